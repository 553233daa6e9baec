"""A plan: the points of a study and the jobs that they need. Making one writes nothing."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from cbsflow import catalogue
from cbsflow.catalogue.job import Job, Point
from cbsflow.catalogue.methods.scf import SCF
from cbsflow.chemistry import basis_names
from cbsflow.errors import InputError
from cbsflow.io.store import can_name_a_study
from cbsflow.study.basis_lookup import BasisError, molecule_in_basis
from cbsflow.study.calculation import Calculation
from cbsflow.study.load import load_study
from cbsflow.study.points import make_points
from cbsflow.study.relativity_terms import mismatched_relativity
from cbsflow.study.remarks import Remarks
from cbsflow.study.study import Study

MAX_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that is to be computed so far. A target's next round gives a new, larger plan."""

    study: Study
    remarks: Remarks  # those of the study, and those that planning added
    calculations: Mapping[str, Calculation]  # the study's own, and then those of its targets
    points: tuple[Point, ...]
    paper_jobs: Mapping[str, Job] = field(default_factory=dict)  # by the paper's label for each
    # For each calculation that a target added, the name of that target.
    target_of: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """Every job by its name. Each comes after the jobs that it needs."""
        jobs = {name: job for point in self.points for name, job in point.all_jobs.items()}
        return jobs | {job.name: job for job in self.paper_jobs.values()}

    @property
    def notes(self) -> list[str]:
        """The notes and warnings that are known before anything is computed, each once."""
        notes = set(self.remarks.notes)
        for point in self.points:
            notes.update(point.notes)
            notes.update(f"Warning: {point.system}: {text}." for text in point.warnings)
        for name, reason in self.remarks.left_out.items():
            notes.add(f"Warning: {name} is left out: {reason}.")
        return sorted(notes)

    def first_points(self) -> dict[str, Point]:
        """Return the first point that needs each job. A paper's own jobs belong to no point."""
        return {name: point for point in reversed(self.points) for name in point.all_jobs}

    def with_target_points(
        self, target: str, calculations: Mapping[str, Calculation], points: Iterable[Point]
    ) -> "Plan":
        """Return this plan with more points of a target. Those that it has are not repeated."""
        by_place = {point.place: point for point in self.points}
        for point in points:
            by_place.setdefault(point.place, point)
        return replace(
            self,
            calculations={**self.calculations, **calculations},
            points=tuple(by_place.values()),
            target_of={**self.target_of, **dict.fromkeys(calculations, target)},
        )


def make_plan(path: Path, folder: Path | None = None) -> Plan:
    """Read a study file, and plan its calculations but not its targets.

    Relative paths in the file start from `folder`, or else from the file's own folder.
    """
    return plan_calculations(load_study(path, folder))


def plan_calculations(study: Study, other_problems: Iterable[str] = ()) -> Plan:
    """Return the plan of the calculations that a study names.

    Raises InputError, with all the problems of the study and any that the caller has found.
    """
    remarks, path = study.remarks.copy(), study.document.path
    remarks.problems += other_problems
    if not can_name_a_study(study.name):
        remarks.problems.append(f"{path}: its name cannot name a results folder; rename the file")
    count = sum(
        len(study.systems_of(calculation)) * len(calculation.cardinals or [0]) * len(calculation.mu)
        for calculation in study.calculations.values()
    )
    if count > MAX_POINTS:
        raise InputError(f"{path}: {count:,} points, beyond the limit of {MAX_POINTS:,}")
    points: list[Point] = []
    for name, calculation in study.calculations.items():
        with remarks.checking("calculations", name):
            for cardinal in _cardinals(calculation):
                points += _points_in_one_basis(study, name, cardinal, remarks)
    if remarks.problems:
        raise InputError(*remarks.problems)
    if not (points or study.targets):
        raise InputError(*remarks.left_out.values())
    remarks.notes += mismatched_relativity(study, points)
    paper_jobs = catalogue.every_paper()[study.paper].jobs(points) if study.paper else {}
    return Plan(study, remarks, study.calculations, tuple(points), paper_jobs)


def _cardinals(calculation: Calculation) -> list[int]:
    if any(map(basis_names.names_a_series, calculation.basis.values())):
        if not calculation.cardinals:
            raise ValueError("a series of basis sets needs 'cardinals', such as [2, 3, 4]")
        return calculation.cardinals
    fixed = [calculation.fixed_cardinal]
    if calculation.cardinals not in (None, fixed):
        raise ValueError("'cardinals' needs a basis with X for the cardinal, such as cc-pVXZ")
    return fixed


def _points_in_one_basis(study: Study, name: str, cardinal: int, remarks: Remarks) -> list[Point]:
    """Return a calculation's points at one cardinal number. Problems are added to `remarks`."""
    calculation, points = study.calculations[name], []
    for system in study.systems_of(calculation):
        with remarks.checking("calculations", name):
            try:
                basis_location = ("calculations", name, "basis")
                points += points_of(study, name, calculation, system, cardinal, basis_location)
            except ValueError as error:
                if system not in study.systems.only_in_sets:
                    raise
                remarks.leave_out(f"{system} in {name}", error)
    if not points and remarks.left_out and not remarks.problems:
        # No molecule at all can be computed, so the mistake is in the calculation.
        raise InputError(list(remarks.left_out.values())[-1])
    for difference in unbalanced_cores(study, study.differences_of(calculation), points):
        remarks.add_problem(
            ("calculations", name, "frozen_core"),
            f"the frozen cores of {difference} do not add up; use false, or a count for each "
            "element",
        )
    return points


def unbalanced_cores(study: Study, names: Iterable[str], points: Iterable[Point]) -> Iterator[str]:
    """Yield each named difference whose atoms balance but whose frozen orbitals do not."""
    frozen = {point.system: point.frozen for point in points if point.method is not SCF}
    for name in names:
        difference = study.differences.get(name)
        if difference and frozen.keys() >= difference.terms.keys():
            excess = sum(c * frozen[system] for system, c in difference.terms.items())
            if abs(excess) > 1e-6 and not difference.imbalance(study.systems):
                yield name


def points_of(
    study: Study,
    name: str,
    calculation: Calculation,
    system: str,
    cardinal: int,
    basis_location: tuple[str, ...] = (),
) -> list[Point]:
    """Return the points of one calculation on one system in one basis: one for each μ.

    A problem with the basis is reported at `basis_location`, the keys that lead to its line in the
    study file, such as ("calculations", "MP2", "basis").
    Raises InputError or ValueError.
    """
    try:
        molecule, notes = molecule_in_basis(
            system, study.systems[system], calculation, cardinal, study.folder
        )
    except BasisError as error:
        where = study.document.where(*basis_location)
        raise InputError(*(f"{where}: {problem}" for problem in error.problems)) from None
    try:
        return make_points(
            calculation,
            molecule,
            place=(name, system, cardinal),
            roots=study.roots_to_compute(system, calculation),
            warnings=study.systems.warnings.get(system, []),
            notes=notes,
        )
    except ValueError as error:
        raise ValueError(f"{system}: {error}") from None
