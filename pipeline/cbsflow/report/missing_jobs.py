"""The jobs of a study that have no result, and the cause for each."""

from pathlib import Path
from typing import NamedTuple

from cbsflow.io import store
from cbsflow.records.study import PlanRecord


class MissingJob(NamedTuple):
    """A job without a result. It has either failed or never started."""

    name: str
    used_by: str  # the first point that needs the job, such as "MP2, water, X = 3"
    cause: str
    log: Path
    was_tried: bool  # False if the run ended before the job could start


def missing_jobs(plan: PlanRecord) -> list[MissingJob]:
    """Return the jobs without a result, except those that need another job without one."""
    users = plan.job_labels
    missing = {name: job for name in users if not (job := store.job_folder(name)).result()}
    return [
        MissingJob(name, users[name], job.why_no_result(), job.path / store.LOG, job.was_tried())
        for name, job in missing.items()
        if missing.keys().isdisjoint(job.spec().needs)
    ]
