"""Run one job: python -m cbsflow.jobs FOLDER.

A refusal that a retry would only repeat is recorded and ends with status 0, so that the jobs
grouped with this one go on; the workflow's last rule then fails for it. Lack of memory or of disk
ends with 1, and is retried.
"""

import argparse
import logging
import resource
import sys
import time
from importlib import import_module, metadata
from pathlib import Path

from threadpoolctl import threadpool_info

from cbsflow import __version__, store
from cbsflow.errors import CalculationError, InputError
from cbsflow.files import lock
from cbsflow.jobs.folder import JobFolder

log = logging.getLogger("cbsflow")

# Kind -> module and function. A job imports only its own.
_TASKS = {
    "scf": "single_reference.scf",
    "cabs": "single_reference.cabs",
    **dict.fromkeys(("mp2", "ccsd", "ccsd(t)", "drpa", "rpax-so2"), "single_reference.correlation"),
    **dict.fromkeys(("fci", "cipsi"), "ci.configuration_interaction"),
    "correction": "correction.correction",
    **{
        kind: f"papers.{kind}" for kind in ("waves", "hylleraas", "helium", "coalescence", "rounds")
    },
    **{kind: f"sixdim.{kind}" for kind in ("sixdim", "quadrature")},
}


def run(job: JobFolder) -> int:
    """Compute the job unless its result is there. Returns the exit status."""
    with lock(job.path / ".lock", "another process runs this job; waiting for it"):
        if store.read_json(job.path / store.RESULT):
            return 0
        for stale in [job.path / store.FAILURE, *job.path.glob(".partial-*")]:
            stale.unlink(missing_ok=True)
        try:
            _compute(job)
        except Exception as error:
            expected = isinstance(error, CalculationError | InputError | MemoryError | OSError)
            cause = str(error) if expected and str(error) else repr(error)
            log.error("failed: %s", cause, exc_info=not expected)
            store.write_json(job.path / store.FAILURE, {"cause": cause})
            return int(isinstance(error, MemoryError | OSError))
    return 0


def _compute(job: JobFolder) -> None:
    started = time.perf_counter()
    if job.spec["parent"] and not store.read_json(job.parent.path / store.RESULT):
        raise CalculationError(f"it needs {job.spec['parent']}, which has no result")
    module, function = _TASKS[job.spec["kind"]].split(".")
    values = getattr(import_module(f"cbsflow.jobs.{module}"), function)(job)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    used = {
        "seconds": time.perf_counter() - started,
        "threads": max(pool["num_threads"] for pool in threadpool_info()),
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mb": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    }
    versions = {"cbsflow": __version__} | {p: metadata.version(p) for p in ("pyscf", "numpy")}
    store.write_json(
        job.path / store.RESULT, {"values": values, "used": used, "versions": versions}
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--memory", type=float, help="MB; by default the job's estimate")
    parser.add_argument("--reserved", type=float, default=0, help="MB of that which others use")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    log.setLevel(logging.INFO)
    job = JobFolder(arguments.folder, arguments.memory, arguments.threads)
    job.memory_mb -= arguments.reserved
    log.info("%s with %.0f MB and %d thread(s)", job.path.name, job.memory_mb, job.threads)
    return run(job)


if __name__ == "__main__":
    sys.exit(main())
