"""What is stored of a job and of a study. `store` writes these as JSON, and reads them back."""

import re
from dataclasses import dataclass, field
from typing import TypeAlias

from cbsflow.chemistry.molecule import Molecule

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"
Value: TypeAlias = float | str | list[float]  # of a quantity; a list has one for each round
SEPARATOR = " | "  # between the warnings in one cell


@dataclass(frozen=True)
class Estimate:
    threads: int
    mem_mb: int
    fixed_mb: int  # the part of the memory that is not for stored integrals
    most_mb: int  # for CIPSI, whose size is a guess: the memory at its limit on determinants
    seconds: float  # on one core


@dataclass(frozen=True)
class Spec:
    """What a job is asked. Only an SCF holds the molecule; the others name a parent."""

    kind: str
    version: int
    settings: dict[str, Json]
    parent: str | None
    molecule: Molecule | None
    estimate: Estimate


@dataclass(frozen=True)
class Usage:
    seconds: float
    threads: int
    cpu_seconds: float
    peak_mb: float


@dataclass(frozen=True)
class Result:
    values: dict[str, Value]  # by the name of a quantity, or of a field of a paper's record
    used: Usage
    versions: dict[str, str]  # by package

    @property
    def is_of_first_release(self) -> bool:
        return self.versions["cbsflow"] == "0.1.0"

    def number(self, name: str) -> float:
        value = self.values[name]
        assert isinstance(value, int | float)
        return value


@dataclass(frozen=True)
class Review:
    """The verdict on a result of the first release."""

    fault: str  # why it is computed again; empty if it stands
    values: dict[str, Value] = field(default_factory=dict)  # what that release did not store


@dataclass(frozen=True)
class SystemRecord:
    formula: str
    charge: int
    multiplicity: int

    @property
    def elements(self) -> list[str]:
        return re.findall("[A-Z][a-z]?", self.formula)


@dataclass(frozen=True)
class CalculationRecord:
    method: str
    basis: dict[str, str]  # by element, or for `default`
    family: str  # see ladders.family
    keys: dict[str, Json]  # its other keys in the study file, with their defaults

    @property
    def settings(self) -> dict[str, Json]:
        return {"method": self.method, "basis": {**self.basis}, **self.keys, "family": self.family}


@dataclass(frozen=True)
class PointRecord:
    calculation: str
    system: str
    cardinal: int
    mu: float
    values: dict[str, Value]  # the quantities that are known without computing
    jobs: dict[str, str]  # the name of its job of each kind


@dataclass(frozen=True)
class PlanRecord:
    """All that the analysis needs to know of a study."""

    study: str
    cbsflow: str  # the version, so that an upgrade analyses again
    paper: str | None
    notes: list[str]
    systems: dict[str, SystemRecord]
    calculations: dict[str, CalculationRecord]
    differences: dict[str, dict[str, float]]  # the coefficient of each system
    points: list[PointRecord]
    paper_jobs: dict[str, str]  # by label
    difference_warnings: dict[str, str]  # those that no system has
