"""Run one job: python -m cbsflow.run.job FOLDER.

A refusal that a retry would only repeat is recorded and ends with status 0, so that the jobs
grouped with this one go on; the workflow's last rule then fails for it. Lack of memory or of disk
ends with 1, and is retried.
"""

import argparse
import logging
import resource
import sys
import time
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

from cbsflow import __version__
from cbsflow.catalogue.method import Role, resolve
from cbsflow.errors import CalculationError, InputError
from cbsflow.io import store
from cbsflow.io.files import lock
from cbsflow.io.records import OF_ROOT, Result, Usage, Value
from cbsflow.numerics.collector import seldom_collecting
from cbsflow.run.machine import machine_memory_mb
from cbsflow.run.task import Task

log = logging.getLogger("cbsflow")


def run(task: Task) -> int:
    """Compute the job unless its result is there. Returns the exit status."""
    with lock(task.path / ".lock", "another process runs this job; waiting for it"):
        if task.folder.result():
            return 0
        for stale in [
            task.path / store.FAILURE,
            task.path / store.FORECAST,
            *task.path.glob(".partial-*"),
        ]:
            stale.unlink(missing_ok=True)
        try:
            task.folder.write_result(_compute(task))
        except Exception as error:
            expected = isinstance(error, CalculationError | InputError | MemoryError | OSError)
            cause = str(error) if expected and str(error) else repr(error)
            log.error("failed: %s", cause, exc_info=not expected)
            task.folder.write_failure(cause)
            return int(isinstance(error, MemoryError | OSError))
    return 0


@seldom_collecting()
def _compute(task: Task) -> Result:
    started = time.perf_counter()
    if task.spec.parent and not task.parent.folder.result():
        raise CalculationError(f"it needs {task.spec.parent}, which has no result")
    needed, there = task.spec.estimate.fixed_mb, machine_memory_mb()
    if needed > there:
        raise CalculationError(f"it needs at least {needed} MB, and this machine has {there}")
    values = _values(task)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    used = Usage(
        seconds=time.perf_counter() - started,
        threads=max((pool["num_threads"] for pool in threadpool_info()), default=task.threads),
        cpu_seconds=usage.ru_utime + usage.ru_stime,
        peak_mb=usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    )
    versions = {"cbsflow": __version__} | {p: metadata.version(p) for p in ("pyscf", "numpy")}
    return Result(values, used, versions)


def _values(task: Task) -> dict[str, Value]:
    """A paper's job gives a record of its own, and any other the quantities of its entry."""
    found = resolve(task.method.runner)(task)
    if task.method.role is Role.PAPER:
        return vars(found)
    names = {quantity.name.partition(OF_ROOT)[0] for quantity in found}
    if unlisted := sorted(names - {quantity.name for quantity in task.method.gives}):
        raise TypeError(f"the entry of {task.method.name} does not list {', '.join(unlisted)}")
    return {quantity.name: value for quantity, value in found.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--memory", type=float, help="MB; by default the job's estimate")
    parser.add_argument("--reserved", type=float, default=0, help="MB of that which others use")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--retries", type=int, default=0, help="that may follow, with more memory")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    log.setLevel(logging.INFO)
    folder = store.JobFolder(arguments.folder)
    memory_mb = (arguments.memory or folder.spec().estimate.mem_mb) - arguments.reserved
    log.info("%s with %.0f MB and %d thread(s)", folder.path.name, memory_mb, arguments.threads)
    return run(Task(folder, memory_mb, arguments.threads, arguments.retries > 0))


if __name__ == "__main__":
    sys.exit(main())
