"""The points of one calculation on one molecule, and the jobs that compute them."""

from collections.abc import Sequence

from cbsflow.catalogue.job import Job, Point
from cbsflow.catalogue.method import PointSetting, Role
from cbsflow.catalogue.methods.scf import SCF, ScfOptions, state_checks
from cbsflow.chemistry.basis_warnings import basis_warnings
from cbsflow.chemistry.frozen_core import core_is_lowest_orbitals, ions_without_valence
from cbsflow.chemistry.molecule import Molecule
from cbsflow.study.calculation import Calculation


def make_points(
    calculation: Calculation,
    molecule: Molecule,
    place: tuple[str, str, int] = ("", "", 0),
    roots: int = 1,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> list[Point]:
    """Return the calculation's points on this molecule, one for each μ. Raises ValueError.

    `place` is the name of the calculation, the name of the system and the cardinal number. A CI
    finds `roots` states in one job. `warnings` are about the system, and `notes` about its basis.
    """
    frozen = molecule.frozen_orbitals(calculation.frozen_core)
    if frozen and "frozen_core" not in calculation.model_fields_set:
        _require_valence_electrons(calculation, molecule)
    relativity = str(calculation.keys["relativity"])
    warnings = (*warnings, *basis_warnings(molecule.system, molecule.basis, relativity))
    method = calculation.main_method
    cores = _frozen_orbitals_by_element(calculation, molecule)
    points = []
    for mu in calculation.mu:
        jobs = _make_jobs(calculation, PointSetting(method, molecule, mu, frozen, cores, roots))
        points.append(Point(*place, mu, method, frozen, molecule, jobs, warnings, tuple(notes)))
    return points


def _require_valence_electrons(calculation: Calculation, molecule: Molecule) -> None:
    """Refuse an ion whose correlation energy the default frozen core would silently make zero."""
    is_correlated = calculation.main_method is not SCF and any(mu > 0 for mu in calculation.mu)
    if is_correlated and ions_without_valence(molecule.system):
        raise ValueError(
            "the default frozen core holds all of this ion's electrons, so none would be "
            "correlated; give frozen_core: false with a core-valence basis such as cc-pCVXZ, "
            "or frozen_core: true to leave them frozen"
        )


def _frozen_orbitals_by_element(
    calculation: Calculation, molecule: Molecule
) -> dict[str, int] | None:
    """Return how many orbitals each element freezes, or None if the total says which they are.

    The total is enough for the usual core, and for a core that is sure to be the lowest orbitals.
    """
    cores = molecule.cores(calculation.frozen_core)
    usual = molecule.cores(frozen_core=True)
    return None if cores == usual or core_is_lowest_orbitals(cores, usual) else cores


def _make_jobs(calculation: Calculation, point: PointSetting) -> dict[str, Job]:
    """Return the jobs of one point, by the name of each job's method.

    Raises ValueError if the point cannot be computed.
    """
    if not point.molecule.system.electrons:  # a bare nucleus has the energy 0
        return {}
    jobs: dict[str, Job] = {}
    for method in calculation.methods:
        options = method.prepare(calculation.options(method), point)
        if options is None:  # the method has nothing to compute at this point
            continue
        starts_from: Job | Molecule
        if method.role is Role.REFERENCE:
            starts_from = point.molecule
        elif method.starts_from_correlation(options):
            starts_from = jobs[point.method.name]
        else:
            starts_from = jobs[SCF.name]
        checks = state_checks(options, point) if isinstance(options, ScfOptions) else ()
        jobs[method.name] = method.split(Job(method, options, starts_from, checks))
    return jobs
