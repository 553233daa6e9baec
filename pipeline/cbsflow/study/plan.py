"""The points of a study, and the jobs that they need."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from cbsflow import __version__, ladders
from cbsflow.errors import InputError
from cbsflow.study import basis as library
from cbsflow.study.basis import ElementBasis
from cbsflow.study.load import Study, load_study
from cbsflow.study.paper_jobs import paper_jobs
from cbsflow.study.resources import estimate
from cbsflow.study.schema import CI_METHODS, Calculation
from cbsflow.study.specs import Estimate, Job, Molecule, Point

MAX_POINTS = 100_000
MAX_FUNCTIONS = 3000
MAX_FCI_DETERMINANTS = 3_000_000
MAX_CI_ORBITALS = 255


@dataclass
class Plan:
    study: Study
    points: list[Point] = field(default_factory=list)
    paper_jobs: dict[str, Job] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.study.document.path.stem

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """By name; a job follows the one that it needs."""
        every = [job for point in self.points for job in point.jobs.values()]
        return {job.name: job for job in [*every, *self.paper_jobs.values()]}

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return {name: estimate(job) for name, job in self.jobs.items()}

    def record(self) -> dict[str, Any]:
        """All that the analysis needs to know of the study, as plain JSON values."""
        study = self.study
        return {
            "study": self.name,
            "cbsflow": __version__,
            "paper": study.paper,
            "notes": sorted(set(study.notes)),
            "systems": {
                name: {"formula": s.formula, "charge": s.charge, "multiplicity": s.multiplicity}
                for name, s in study.systems.items()
            },
            "calculations": {
                name: c.model_dump(exclude={"mu", "systems"}) | {"family": _family(c)}
                for name, c in study.calculations.items()
            },
            "differences": {name: d.terms for name, d in study.differences.items()},
            "points": [point.record() for point in self.points],
            "paper_jobs": {label: job.name for label, job in self.paper_jobs.items()},
        }


def make_plan(path: Path) -> Plan:
    """Raises InputError, with every problem that the study has."""
    study = load_study(path)
    plan = Plan(study)
    if plan.name.lower() in ("jobs", ".", "..") or set(plan.name) & set("{}"):
        study.problems.append(f"{path}: its name cannot name a results folder; rename the file")
    count = sum(
        len(study.systems_of(c)) * len(c.cardinals or [0]) * len(c.mu)
        for c in study.calculations.values()
    )
    if count > MAX_POINTS:
        raise InputError(f"{path}: {count:,} points, beyond the limit of {MAX_POINTS:,}")
    for name, calculation in study.calculations.items():
        with study.checking("calculations", name):
            for cardinal in _cardinals(calculation):
                plan.points += _points(study, name, cardinal)
    if study.problems:
        raise InputError(*study.problems)
    plan.paper_jobs = paper_jobs(study, plan.points)
    return plan


def _family(calculation: Calculation) -> str:
    families = {ladders.family(name) for name in calculation.basis.values()}
    if families == {"cc", "aug-cc"}:
        return "cc"
    return families.pop() if len(families) == 1 else "other"


def _cardinals(calculation: Calculation) -> list[int]:
    names = calculation.basis.values()
    if any(map(ladders.is_ladder, names)):
        if not calculation.cardinals:
            raise ValueError("a ladder of basis sets needs 'cardinals', such as [2, 3, 4]")
        return calculation.cardinals
    own = {ladders.cardinal_of(name) for name in names}
    fixed = [own.pop() if len(own) == 1 else 0]
    if calculation.cardinals not in (None, fixed):
        raise ValueError("'cardinals' needs a basis with X for the cardinal, such as cc-pVXZ")
    return fixed


def _points(study: Study, name: str, cardinal: int) -> list[Point]:
    calculation = study.calculations[name]
    points = {}
    for system in study.systems_of(calculation):
        with study.checking("calculations", name):
            molecule = _molecule(study, name, system, cardinal)
            try:
                frozen = molecule.frozen_orbitals(calculation.frozen_core)
                _require_possible(calculation, molecule, frozen)
                points[system] = [
                    Point(
                        name, system, cardinal, mu, frozen, _jobs(calculation, molecule, mu, frozen)
                    )
                    for mu in calculation.mu
                ]
            except ValueError as error:
                raise ValueError(f"{system}: {error}") from None
    for label, difference in study.differences_of(calculation).items():
        if calculation.method != "hf" and points.keys() >= difference.terms.keys():
            left = sum(c * points[system][0].frozen for system, c in difference.terms.items())
            if abs(left) > 1e-6 and not difference.imbalance(study.systems):
                study.problems.append(
                    f"{study.document.where('calculations', name, 'frozen_core')}: the frozen "
                    f"cores of {label} do not add up; use false, or a count for each element"
                )
    return [point for group in points.values() for point in group]


def _molecule(study: Study, name: str, system: str, cardinal: int) -> Molecule:
    wishes = study.calculations[name].basis
    where = study.document.where("calculations", name, "basis")
    found: dict[str, ElementBasis] = {}
    missing = []
    for element in sorted({atom.element for atom in study.systems[system].atoms}):
        wish = ladders.member(wishes.get(element, wishes.get("default", "")), cardinal)
        if not wish:
            missing.append(f"{where}: {system} has {element}, for which the map gives no basis")
            continue
        path = library.basis_file(wish, study.folder)
        basis = library.file_basis(path, element) if path else library.library_basis(wish, element)
        if basis is None:
            hint = "" if path else library.name_hint(wish)
            missing.append(f"{where}: {system} has {element}, which {wish} lacks{hint}")
            continue
        found[element] = basis
        if not path and basis.name != wish:
            study.notes.append(f"{element} has no {wish} and takes {basis.name}.")
        if basis.ecp and element in study.systems[system].composition:
            study.notes.append(f"An ECP replaces {basis.ecp_electrons} electrons of {element}.")
    if missing:
        raise InputError(*missing)
    return Molecule(study.systems[system], found)


def _require_possible(calculation: Calculation, molecule: Molecule, frozen: int) -> None:
    (alpha, beta), method = molecule.nelec, calculation.method
    if beta < 0 or not 0 < alpha <= molecule.functions:
        raise ValueError(f"the basis cannot hold {alpha} α and {beta} β electrons")
    if molecule.functions > MAX_FUNCTIONS:
        raise ValueError(f"{molecule.functions} basis functions; the limit is {MAX_FUNCTIONS}")
    if method == "rpax-so2" and alpha != beta and alpha + beta - 2 * frozen > 1:
        raise ValueError("rpax-so2 is offered for closed shells only; drpa takes open shells")
    orbitals = molecule.functions - frozen
    if method in CI_METHODS and orbitals > MAX_CI_ORBITALS * molecule.system.group.order**0.25:
        raise ValueError(f"the integrals over {orbitals} orbitals are too many for {method}")
    if method == "fci" and molecule.determinants(frozen) > MAX_FCI_DETERMINANTS:
        raise ValueError(
            f"fci would need about 10^{math.log10(molecule.determinants(frozen)):.0f} "
            f"determinants, beyond the limit of {MAX_FCI_DETERMINANTS:,}; use cipsi"
        )


def _jobs(calculation: Calculation, molecule: Molecule, mu: float, frozen: int) -> dict[str, Job]:
    """The jobs behind one point, by the part of the energy that they give.

    A setting enters a job only where it changes the result, so that calculations share jobs.
    """
    alpha, beta = molecule.nelec
    settings = {
        "mu": repr(mu),
        "functional": calculation.functional if math.isfinite(mu) else None,
        "restricted": calculation.restricted or alpha == beta,
        "integrals": calculation.integrals,
    }
    jobs = {"scf": (scf := Job("scf", settings, molecule))}
    if calculation.cabs:
        jobs["cabs"] = scf.then("cabs", frozen=frozen, basis=_complementary(molecule))
    fewest = 1 if calculation.method == "drpa" else 2  # in dRPA an electron correlates with itself
    if calculation.method == "hf" or mu == 0 or alpha + beta - 2 * frozen < fewest:
        return jobs
    selection = {"pt2_max", "pt2_error", "max_determinants", "seed"}
    options = calculation.model_dump(include=selection) if calculation.method == "cipsi" else {}
    jobs["correlation"] = scf.then(calculation.method, frozen=frozen, **options)
    if calculation.correction != "none" and beta > frozen:
        ci_density = calculation.method in CI_METHODS and calculation.correction == "lda"
        parent = jobs["correlation"] if ci_density or calculation.mu_from == "ci" else scf
        jobs["correction"] = parent.then(
            "correction",
            functional=calculation.correction,
            mu_from=calculation.mu_from,
            density="ci" if ci_density else "scf",
            frozen=frozen,
        )
    return jobs


def _complementary(molecule: Molecule) -> dict[str, Any]:
    shells = {}
    for element, basis in molecule.basis.items():
        found = library.complementary_basis(basis.name, element)
        if found is None:
            raise ValueError(f"no auxiliary basis for cabs is known for {element}")
        shells[element] = found.shells
    return shells
