"""The input, threads, memory, time and group that a job's rule requests from Snakemake.

They are read from the job's stored spec, because a cluster's node does not load the study.
Snakemake counts attempts from 1. A job gets these attempts:

    1                      the first run
    RETRIES more           with more memory and time, if the job was killed or ran out of memory
    GIVE_UP_ATTEMPTS more  in which a job that has used up its retries only records its failure

The last kind is needed because Snakemake never runs what depends on a failed job, and because of
groups. On a cluster, quick jobs share one submission. If one of them is killed, the whole group has
failed, and all its jobs are submitted again with the next attempt number, even those that had not
yet started. So a group that has used up its retries may hold jobs that have never run.
"""

import math
from functools import cache
from typing import Protocol

from cbsflow.io import store
from cbsflow.records.job import ResourceEstimate

WRAPPER_MB = 200  # measured: the memory of Snakemake's own processes on a cluster's node
_WRAPPER_SECONDS = 15  # the time that is allowed for those processes
QUICK_SECONDS = 30.0  # on a cluster, jobs shorter than this are submitted together in a group
RETRIES = 2  # how often a job is run again, with more memory and time, after it was killed
# In each of these attempts, a job that was killed before records its failure and ends with status
# 0, and the jobs of its group that have not started yet run. One of those may be killed in turn,
# and need the next attempt. So this is the most killed jobs that one group can get past.
GIVE_UP_ATTEMPTS = 5
_TIME_MARGIN = 1.7  # × the estimated time, for the time limit
_MEMORY_PER_RETRY, _TIME_PER_RETRY = 2.0, 3  # each retry multiplies the request by these factors


class Wildcards(Protocol):
    """Snakemake's wildcards for the rule of a job. `job` is the job's name."""

    job: str


def marker(name: str) -> str:
    """Return the path of the empty file by which Snakemake knows that this job has ended."""
    return str(store.JOBS / name / store.MARKER)


@cache
def _needs_and_estimate(name: str) -> tuple[list[str], ResourceEstimate]:
    spec = store.job_folder(name).spec()
    return spec.needs, spec.estimate


def _needs(name: str) -> list[str]:
    return _needs_and_estimate(name)[0]


def _estimate(name: str) -> ResourceEstimate:
    return _needs_and_estimate(name)[1]


def job_input(wildcards: Wildcards) -> list[str]:
    """Return the markers of the jobs whose output this job needs."""
    return list(map(marker, _needs(wildcards.job)))


def job_threads(wildcards: Wildcards) -> int:
    return _estimate(wildcards.job).threads


def job_memory(wildcards: Wildcards, attempt: int) -> int:
    """Return the memory in MB to request for this attempt.

    The request at least doubles with each retry. It grows faster if that is needed for the last
    retry to reach the most that the job can need.
    """
    estimate = _estimate(wildcards.job)
    if _only_gives_up(estimate, attempt):
        return WRAPPER_MB
    growth = max(_MEMORY_PER_RETRY, (estimate.most_mb / estimate.mem_mb) ** (1 / RETRIES))
    return int(estimate.mem_mb * growth ** min(attempt - 1, RETRIES))


def is_grouped(estimate: ResourceEstimate) -> bool:
    """Tell whether a job is so short that it shares a submission with others on a cluster."""
    return estimate.seconds < QUICK_SECONDS


def _only_gives_up(estimate: ResourceEstimate, attempt: int) -> bool:
    """Tell whether this attempt will only record a failure, and so needs almost no resources.

    That is not certain for a job in a group, which may never have started, and then runs now.
    """
    return attempt > RETRIES + 1 and not is_grouped(estimate)


def attempt_number(wildcards: Wildcards, attempt: int) -> int:
    """Return the attempt as a resource, which is the only way to pass it to a rule's command."""
    return attempt


def job_minutes(wildcards: Wildcards, threads: int, attempt: int) -> int:
    """Return the time limit in minutes to request for this attempt."""
    estimate = _estimate(wildcards.job)
    if _only_gives_up(estimate, attempt):
        return minutes(0, threads)
    return minutes(estimate.seconds, threads) * _TIME_PER_RETRY ** min(attempt - 1, RETRIES)


def minutes(seconds: float, threads: int) -> int:
    """Return the time limit in minutes for a job that is expected to take `seconds` on one core.

    The speed is assumed to grow as the square root of the number of threads.
    """
    return math.ceil((_TIME_MARGIN * seconds / math.sqrt(threads) + _WRAPPER_SECONDS) / 60)


def job_group(wildcards: Wildcards) -> str | None:
    """Return the name of the group that a quick job is submitted in, or None for a longer job.

    The jobs of a group have the same depth in the graph, so that none of them waits for another.
    """
    return f"quick{_depth(wildcards.job)}" if is_grouped(_estimate(wildcards.job)) else None


def _depth(name: str) -> int:
    """Return the length of the longest chain of jobs that must end before this one starts."""
    return 1 + max(map(_depth, _needs(name)), default=-1)
