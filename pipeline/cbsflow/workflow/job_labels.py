"""What Snakemake prints for a job. A job's own name tells only its formula and size."""

from collections import defaultdict
from typing import TYPE_CHECKING

from cbsflow.catalogue.job import Point
from cbsflow.jobs.resources import Wildcards
from cbsflow.wording import listed
from cbsflow.workflow.study_run import StudyRun

if TYPE_CHECKING:
    from cbsflow.study.plan import Plan

_MOST_NAMES = 3


class JobLabels:
    """Describes each job by the systems and calculations that need it, in any study of the run."""

    def __init__(self) -> None:
        # For each study, how many of its points are in the index. A target adds more in each round.
        self._indexed: dict[StudyRun, int] = {}
        self._points_of_job: dict[str, list[tuple[Plan, Point]]] = defaultdict(list)

    def add(self, study: StudyRun) -> None:
        self._indexed[study] = 0

    def describe(self, wildcards: Wildcards) -> str:
        """Return a label such as "scf of HCN in cc-pVDZ, mu = 0.5, for mp2 (lrMP2)"."""
        self._index_new_points()
        if not (needed_by := self._points_of_job.get(wildcards.job)):
            labels = (
                f"{label}, for the paper {study.plan.study.paper}"
                for study in self._indexed
                for label, job in study.plan.paper_jobs.items()
                if job.name == wildcards.job
            )
            return next(labels, "a job")  # a cluster's node has no plan, and so no label
        first = needed_by[0][1]
        kind = first.all_jobs[wildcards.job].method.name
        systems = _first_few([point.system for _, point in needed_by])
        purposes = _first_few([_purpose(plan, point.calculation) for plan, point in needed_by])
        basis = first.molecule.basis_name
        return f"{kind} of {systems} in {basis}, mu = {first.mu:g}, for {purposes}"

    def _index_new_points(self) -> None:
        for study, count in self._indexed.items():
            plan = study.plan
            for point in plan.points[count:]:
                for name in point.all_jobs:
                    self._points_of_job[name].append((plan, point))
            self._indexed[study] = len(plan.points)


def _purpose(plan: "Plan", calculation: str) -> str:
    """Return the method, with the name of the user's calculation or target."""
    name = plan.target_of.get(calculation, calculation)
    return f"{plan.calculations[calculation].method} ({name})"


def _first_few(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    if len(distinct) > _MOST_NAMES + 1:
        distinct[_MOST_NAMES:] = [f"{len(distinct) - _MOST_NAMES} others"]
    return listed(distinct)
