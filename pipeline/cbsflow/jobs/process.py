"""The process that computes one job: python -m cbsflow.jobs.process FOLDER.

If the job fails in a way that a retry would only repeat, the failure is recorded and the process
ends with status 0, so that the other jobs of its group go on. The workflow's last rule then fails
for it. A MemoryError or any OSError, such as a full disk, ends with status 1, and Snakemake retries
the job. In the attempt after its last retry, the job only records that it has failed.
`jobs.resources` explains the attempts.
"""

import argparse
import logging
import os
import resource
import sys
import time
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

from cbsflow import __version__
from cbsflow.errors import CalculationError, InputError
from cbsflow.integrals.scratch_folder import scratch_folder
from cbsflow.io import store
from cbsflow.io.files import NO_DISK_SPACE_ERRORS, PARTIAL_PATTERN, SCRATCH_PREFIX
from cbsflow.jobs.in_folder import FolderTask
from cbsflow.jobs.machine import LIBRARIES_MB, address_space_mb, machine_memory_mb, peak_memory_mb
from cbsflow.jobs.resources import RETRIES, is_grouped
from cbsflow.jobs.task import compute, state_problem
from cbsflow.numerics.garbage_collection import (
    rare_garbage_collection,
    skip_final_garbage_collection,
)
from cbsflow.records.job import JobResult, ResourceUsage

log = logging.getLogger("cbsflow")


def run(task: FolderTask) -> int:
    """Compute the job and store its result, unless it has one. Returns the exit status."""
    folder = task.folder
    with task.lock():
        if folder.result():
            return 0
        for stale in (store.FAILURE, store.FORECAST, PARTIAL_PATTERN):
            for path in folder.path.glob(stale):
                path.unlink()
        (folder.path / store.BEGUN).touch()
        try:
            folder.write_result(_compute_result(task))
        except Exception as error:
            cause = _cause_in_words(error, folder)
            log.error("failed: %s", cause or repr(error), exc_info=not cause)
            folder.write_failure(cause or repr(error))
            if isinstance(error, MemoryError | OSError):
                return 1
        (folder.path / store.BEGUN).unlink()
    return 0


def give_up(folder: store.JobFolder) -> bool:
    """Record the job as failed, now that its retries are used up. Returns whether it did so.

    A job that has a result has not failed. Nor has a job in a group that has not started yet: its
    attempts were used up by another job of the group, so it must still run.
    """
    has_started = (folder.path / store.BEGUN).exists()
    if folder.result() or (is_grouped(folder.spec().estimate) and not has_started):
        return False
    cause = folder.failure() or store.STOPPED_FROM_OUTSIDE
    folder.write_failure(cause)
    log.error("given up: %s; attempts.log has each attempt", cause)
    return True


def _cause_in_words(error: Exception, folder: store.JobFolder) -> str:
    """Explain an error to the user. Returns nothing for one that only a bug can raise."""
    if isinstance(error, OSError) and error.errno in NO_DISK_SPACE_ERRORS:
        reason = os.strerror(error.errno)
        if SCRATCH_PREFIX in str(error):  # HDF5's message names the file, among much else
            advice = "point TMPDIR to a larger disk, or give the job more memory"
            return f"no disk space for a scratch file in {scratch_folder()}: {reason}; {advice}"
        return f"no disk space to write in {folder.path}: {reason}"
    if isinstance(error, MemoryError):
        return f"it ran out of memory: {error}" if str(error) else "it ran out of memory"
    return str(error) if isinstance(error, CalculationError | InputError | OSError) else ""


@rare_garbage_collection()
def _compute_result(task: FolderTask) -> JobResult:
    started = time.perf_counter()
    for name in task.spec.needs:
        if not task.folder.sibling(name).result():
            raise CalculationError(f"it needs {name}, which has no result")
    needed, available = task.spec.estimate.fixed_mb, machine_memory_mb()
    if needed > available:
        raise CalculationError(f"it needs at least {needed} MB, and this machine has {available}")
    for check in task.checks:
        if problem := state_problem(task, check):
            raise CalculationError(problem)
    values, arrays = compute(task)
    task.store_arrays(arrays)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    threads = [pool["num_threads"] for pool in threadpool_info()]
    used = ResourceUsage(
        seconds=time.perf_counter() - started,
        threads=max(threads, default=task.resources.threads),
        cpu_seconds=usage.ru_utime + usage.ru_stime,
        peak_mb=peak_memory_mb(),
    )
    versions = {"cbsflow": __version__} | {p: metadata.version(p) for p in ("pyscf", "numpy")}
    return JobResult(values, used, versions)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--memory", type=float, help="MB; by default the job's estimate")
    parser.add_argument("--reserved", type=float, default=0, help="MB of that for other processes")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument(
        "--attempt", type=int, default=RETRIES + 1, help="from 1; by default the last retry"
    )
    arguments = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    log.setLevel(logging.INFO)
    folder = store.JobFolder(arguments.folder)
    if arguments.attempt > RETRIES + 1 and give_up(folder):
        return 0
    memory_mb = (arguments.memory or folder.spec().estimate.mem_mb) - arguments.reserved
    memory_mb = min(memory_mb, address_space_mb() - LIBRARIES_MB)
    log.info("%s with %.0f MB and %d thread(s)", folder.path.name, memory_mb, arguments.threads)
    return run(FolderTask(folder, memory_mb, arguments.threads, arguments.attempt <= RETRIES))


if __name__ == "__main__":
    status = main()
    skip_final_garbage_collection()
    sys.exit(status)
