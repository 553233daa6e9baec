"""From a plan to its plain record, which is stored and is all that the analysis sees."""

from collections.abc import Iterable, Mapping

from cbsflow import __version__
from cbsflow.catalogue import quantities as q
from cbsflow.catalogue.job import Point
from cbsflow.chemistry import basis_names
from cbsflow.chemistry.shells import count_functions
from cbsflow.chemistry.system import System
from cbsflow.io.basis_versions import versions_in_words
from cbsflow.records.study import (
    CalculationRecord,
    PlanRecord,
    PointRecord,
    SystemRecord,
    TargetRecord,
)
from cbsflow.records.warning_cells import SEPARATOR
from cbsflow.study.calculation import Calculation
from cbsflow.study.plan import Plan
from cbsflow.wording import listed


def plan_record(plan: Plan, targets: Mapping[str, TargetRecord] | None = None) -> PlanRecord:
    """Return the record of a plan, together with the records of its targets' searches."""
    study, no_growth = plan.study, _bases_that_do_not_grow(plan.points)
    return PlanRecord(
        study=study.name,
        cbsflow=__version__,
        paper=study.paper,
        notes=plan.notes,
        systems={name: system_record(system) for name, system in study.systems.items()},
        calculations={
            name: calculation_record(calculation, plan.target_of.get(name, ""))
            for name, calculation in plan.calculations.items()
        },
        differences={name: difference.terms for name, difference in study.differences.items()},
        points=[point_record(point, no_growth.get(point.place, "")) for point in plan.points],
        paper_jobs={label: job.name for label, job in plan.paper_jobs.items()},
        difference_warnings={name: d.warning for name, d in study.differences.items() if d.warning},
        curves=study.curves,
        references=study.references,
        left_out=plan.remarks.left_out,
        recipes=study.recipes,
        targets=dict(targets or {}),
    )


def system_record(system: System) -> SystemRecord:
    return SystemRecord(
        system.formula,
        system.charge,
        system.multiplicity,
        ghosts=any(atom.is_ghost for atom in system.atoms),
        loose=system.is_noncovalent_complex,
        irrep=system.irrep,
        root=system.root,
    )


def lack_of_growth(smaller: Point, larger: Point) -> str:
    """Name the elements whose basis is no larger at the second point; empty if there are none."""
    elements = [
        element
        for element, basis in smaller.molecule.basis.items()
        if count_functions(larger.molecule.basis[element].shells) <= count_functions(basis.shells)
    ]
    step = f"from X = {smaller.cardinal} to {larger.cardinal}"
    return f"the basis of {listed(elements)} does not grow {step}" if elements else ""


def _bases_that_do_not_grow(points: Iterable[Point]) -> dict[tuple[str, str, int, float], str]:
    """Find the points whose basis is no larger than the one before it in their series."""
    reasons = {}
    previous: dict[tuple[str, str, float], Point] = {}
    for point in sorted(points, key=lambda point: point.cardinal):
        series = (point.calculation, point.system, point.mu)
        if series in previous and (reason := lack_of_growth(previous[series], point)):
            reasons[point.place] = reason
        previous[series] = point
    return reasons


def calculation_record(calculation: Calculation, target: str = "") -> CalculationRecord:
    """Return the record of a calculation. `target` names the target that added it, if one did."""
    families = {basis_names.family(name) for name in calculation.basis.values()}
    if families == {"cc", "aug-cc"}:
        # With diffuse functions on only some elements, the plain sets are the cautious choice. The
        # limit is marked uncalibrated in any case, if its systems mix the two families.
        family = "cc"
    elif len(families) == 1:
        family = families.pop()
    else:
        family = "other"
    return CalculationRecord(
        calculation.method, calculation.basis, family, calculation.keys, target
    )


def point_record(point: Point, no_growth: str = "") -> PointRecord:
    """Return the record of a point. `no_growth` says why its basis is no step up, if it is not."""
    usual_core = point.molecule.frozen_orbitals(frozen_core=True)
    known: q.Values = {
        q.WARNING: SEPARATOR.join(point.warnings),
        q.BASIS: point.molecule.basis_name,
        q.BASIS_VERSION: versions_in_words(point.molecule.basis),
        q.BASIS_FUNCTIONS: point.molecule.functions,
        q.FROZEN_ORBITALS: point.frozen,
        q.CORRELATED_CORE: max(0, usual_core - point.frozen),
    }
    jobs = {kind: job.name for kind, job in point.jobs.items()}
    return PointRecord(
        point.calculation,
        point.system,
        point.cardinal,
        point.mu,
        {quantity.name: value for quantity, value in known.items()},
        jobs,
        no_growth,
        [name for name in point.all_jobs if name not in jobs.values()],
    )
