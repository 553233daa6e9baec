"""The jobs that cannot fit into the available memory, and what would make them fit."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from cbsflow.catalogue.job import Point
from cbsflow.chemistry.basis_names import series_of
from cbsflow.chemistry.fitting import FAST
from cbsflow.study.plan import Plan, points_of
from cbsflow.wording import memory

# Finding a cheaper calculation means planning several, so only the first jobs get such advice.
_MOST_JOBS_WITH_ADVICE = 20
_LNO_TO_SUGGEST = 1e-5, 1e-4


@dataclass(frozen=True)
class OversizedJob:
    """A job that needs more memory than there is, with a message for the user."""

    job: str
    message: str
    # True if the job's molecule occurs only in a set, so that the study can go on without it.
    is_only_in_a_set: bool


def oversized_jobs(
    plan: Plan, job_names: Collection[str], memory_mb: float, memory_owner: str
) -> list[OversizedJob]:
    """Return those of the named jobs whose least possible memory is more than `memory_mb`.

    `memory_owner` says in the messages what has that memory, such as "this machine".
    """
    first_points = plan.first_points()
    oversized: list[OversizedJob] = []
    for name in job_names:
        estimate = plan.jobs[name].estimate
        if estimate.fixed_mb <= memory_mb:
            continue
        point = first_points.get(name)  # None for the job of a paper
        remedies: list[str] = []
        if point and len(oversized) < _MOST_JOBS_WITH_ADVICE:
            remedies += _changes_that_would_fit(plan, point, memory_mb)
        remedies.append(f"{memory(estimate.mem_mb)} of memory, here or through a cluster profile")
        label = f"{name} ({point.system} in {point.calculation})" if point else name
        message = (
            f"{label} needs at least {estimate.fixed_mb:,} MB, and {memory_owner} has "
            f"{memory_mb:,.0f} MB; it would fit with {', or with '.join(remedies)}"
        )
        is_only_in_a_set = point is not None and point.system in plan.study.systems.only_in_sets
        oversized.append(OversizedJob(name, message, is_only_in_a_set))
    return oversized


def _changes_that_would_fit(plan: Plan, point: Point, memory_mb: float) -> Iterator[str]:
    """Yield, in words, each change of the calculation with which all the point's jobs would fit.

    The changes that are tried are fast integrals, the smaller bases of the same series, local
    natural orbitals or a looser threshold for them, and MP2 in place of coupled cluster.
    """
    calculation = plan.calculations[point.calculation].model_copy(update={"mu": [point.mu]})

    def point_if_it_fits(cardinal: int, **changed_keys: object) -> Point | None:
        changed = calculation.model_copy(update=changed_keys)
        try:
            (cheaper,) = points_of(plan.study, point.calculation, changed, point.system, cardinal)
            fits = all(job.estimate.fixed_mb <= memory_mb for job in cheaper.all_jobs.values())
        except ValueError:  # the changed calculation is not possible for this system
            return None
        return cheaper if fits else None

    if point_if_it_fits(point.cardinal, integrals=FAST):
        yield "integrals: fast"
    series = {element: series_of(name) for element, name in calculation.basis.items()}
    for cardinal in reversed(range(2, point.cardinal)):
        if smaller := point_if_it_fits(cardinal, basis=series):
            yield f"the basis {smaller.molecule.basis_name}"
            break
    if not calculation.method.startswith("ccsd"):
        return
    for lno in _LNO_TO_SUGGEST:
        if point_if_it_fits(point.cardinal, lno=lno, fno=0.0):
            yield f"lno: {lno:.0e}"
            break
    if point_if_it_fits(point.cardinal, method="mp2", integrals=FAST):
        yield "MP2 in this basis"
