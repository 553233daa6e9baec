"""The records of a planned study: its systems, calculations, points, curves and targets.

They are stored in plan.json, and are all that the analysis knows of the study. The names of their
fields are the keys in that file.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from cbsflow.chemistry.elements import parse_formula
from cbsflow.records.job import Json, Value


@dataclass(frozen=True)
class SystemRecord:
    """A molecule or atom and its electronic state, without the geometry."""

    formula: str
    charge: int
    multiplicity: int
    ghosts: bool = False  # whether it has ghost atoms
    # Whether it is a noncovalent complex: a closed shell in pieces that no covalent bond joins.
    loose: bool = False
    irrep: str = ""  # the irrep of its state, if the user names it
    root: int = 1  # which state of that multiplicity and irrep it is; the lowest is 1

    @property
    def atoms(self) -> int:
        """The number of atoms in the formula."""
        return parse_formula(self.formula).total()

    @property
    def elements(self) -> list[str]:
        """The symbols of the elements in the formula."""
        return list(parse_formula(self.formula))


@dataclass(frozen=True)
class CalculationRecord:
    """A method with its basis sets and options."""

    method: str  # as the study key `method` names it
    basis: dict[str, str]  # the name of the basis for each element, or under "default" for the rest
    family: str  # the family of its basis sets; see `chemistry.basis_names.family`
    keys: dict[str, Json]  # its other keys in the study file, with the defaults filled in
    target: str = ""  # the target that added this calculation; empty if the user wrote it

    @property
    def settings(self) -> dict[str, Json]:
        """The method, the basis, the other keys and the family, together in one dictionary."""
        return {"method": self.method, "basis": {**self.basis}, **self.keys, "family": self.family}


@dataclass(frozen=True)
class PointRecord:
    """One point on the grid of calculation × system × cardinal number × μ."""

    calculation: str
    system: str
    cardinal: int  # the cardinal number X of the basis, or 0 if it has none
    mu: float  # in 1/bohr; inf is the Coulomb interaction
    values: dict[str, Value]  # the quantities that are known without computing
    jobs: dict[str, str]  # the name of each of its jobs, by the name of the job's method
    # A series has "stalled" if an element's basis is no larger than at the previous cardinal
    # number. This is then the text of `study.plan_record.lack_of_growth`, and otherwise empty.
    stalled: str = ""
    inputs: list[str] = field(default_factory=list)  # the names of other jobs that its jobs need

    @property
    def label(self) -> str:
        """A description of the point for messages, such as "MP2, water, X = 3"."""
        size = f", X = {self.cardinal}" if self.cardinal else ""
        mu = f", mu = {self.mu:g}" if self.mu < math.inf else ""
        return f"{self.calculation}, {self.system}{size}{mu}"


@dataclass(frozen=True)
class ScanRecord:
    """The points of one curve: a scanned system, or a difference that contains one."""

    variable: str  # the name of the scanned variable
    values: list[float]  # its value at each point, in the unit in which the user wrote it
    points: list[str]  # the name of the system or difference at each point
    # Whether the variable of a polyatomic scan is a distance, so that the minimum is best found in
    # its reciprocal. A diatomic molecule has `lengths` for that purpose, and leaves this false.
    is_distance: bool = False
    # For a diatomic molecule, the bond length at each point, in bohr.
    lengths: list[float] = field(default_factory=list)
    mass: float = 0.0  # the reduced mass of a diatomic molecule in dalton, and otherwise 0
    is_difference: bool = False  # whether the points are differences rather than systems
    weight: float = 1.0  # the coefficient of the scanned system in that difference


def quantities_refined_together(
    quantities: Collection[str], curves: Mapping[str, ScanRecord]
) -> list[tuple[str, ...]]:
    """Group the systems and differences of a target that must be computed at the same level.

    The points of a whole curve form one group, since a change of level would put a step into the
    curve. Every other quantity is a group of its own.
    """
    whole_curves = [
        tuple(curve.points)
        for curve in curves.values()
        if all(point in quantities for point in curve.points)
    ]
    on_curves = {point for points in whole_curves for point in points}
    return [(name,) for name in quantities if name not in on_curves] + whole_curves


@dataclass(frozen=True)
class TermRecord:
    """One term of a recipe or target: a calculation's energy, or the difference of two."""

    name: str
    calculation: str  # the name of the calculation that gives the term
    minus: str = ""  # the name of a calculation to subtract from it, if any
    cardinals: list[int] | None = None  # the cardinal numbers to use; None means all that there are
    scheme: str = ""  # the extrapolation scheme that the user asks for, if any
    # The cardinal numbers to use of an MP2 series that reaches larger bases. None means all that
    # there are, and an empty list that no such series is used.
    mp2_cardinals: list[int] | None = None


@dataclass(frozen=True)
class TargetRecord:
    """How far a target's search has gone for each of its systems and differences."""

    accuracy: float  # the error bar that is asked for, in hartree
    # For each quantity, every level that it has been computed at, in order, each as its terms. The
    # key "stages" means levels here, and has nothing to do with the stages of the analysis.
    stages: dict[str, list[list[TermRecord]]]
    # The stop reason of each quantity whose search has ended without reaching the accuracy.
    stops: dict[str, str]


@dataclass(frozen=True)
class PlanRecord:
    """Everything that the analysis needs to know about a study."""

    study: str  # the name of the study
    cbsflow: str  # the version of cbsflow, so that an upgrade repeats the analysis
    paper: str | None  # the paper that the study reproduces, if any
    notes: list[str]  # the notes and warnings that are known before computing
    systems: dict[str, SystemRecord]
    calculations: dict[str, CalculationRecord]
    differences: dict[str, dict[str, float]]  # for each difference, the coefficient of each system
    points: list[PointRecord]
    paper_jobs: dict[str, str]  # the name of each of the paper's additional jobs, by its label
    difference_warnings: dict[str, str]  # warnings about a difference itself, not about its systems
    curves: dict[str, ScanRecord]
    references: dict[str, dict[str, float]]  # reference energies in hartree, by set and reaction
    left_out: dict[str, str]  # for each thing that is not computed, the reason
    recipes: dict[str, list[TermRecord]]
    targets: dict[str, TargetRecord]

    @property
    def job_labels(self) -> dict[str, str]:
        """For the name of each job, the label of the paper's job or first point that needs it."""
        labels = {name: label for label, name in self.paper_jobs.items()}
        for point in self.points:
            for name in (*point.jobs.values(), *point.inputs):
                if name not in labels:
                    labels[name] = point.label
        return labels
