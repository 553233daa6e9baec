"""What is stored of a job: what it was asked, and what it found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from cbsflow.chemistry.molecule import Molecule

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"
# The value of a quantity. A list has one number for each round of CIPSI.
Value: TypeAlias = float | str | list[float]
# Joins the name of a quantity to the number of an excited root, as in "e_corr of root 2".
OF_ROOT = " of root "


@dataclass(frozen=True)
class ResourceEstimate:
    """What a job is expected to need."""

    threads: int
    mem_mb: int  # the memory that its first attempt asks for
    # The least memory that it can run in: the fixed part, which remains with all integrals on disk.
    fixed_mb: int
    most_mb: int  # for CIPSI, whose size is a guess: the memory at its limit on determinants
    seconds: float  # on one core


@dataclass(frozen=True)
class JobSpec:
    """What a job is asked to compute. An SCF job has a molecule, and most others have a parent."""

    kind: str  # the name of its method in the catalogue
    version: int  # that of the method's entry
    settings: dict[str, Json]  # its options, as they are hashed
    parent: str | None  # the name of the job that it starts from
    molecule: Molecule | None
    estimate: ResourceEstimate
    checks: tuple[str, ...] = ()  # those that the state of an SCF job must pass
    inputs: dict[str, list[str]] = field(default_factory=dict)  # the names of its further inputs

    @property
    def needs(self) -> list[str]:
        """The names of the jobs that must have ended before this one starts."""
        inputs = [name for names in self.inputs.values() for name in names]
        return [self.parent, *inputs] if self.parent else inputs


@dataclass(frozen=True)
class ResourceUsage:
    """What a job really took."""

    seconds: float
    threads: int
    cpu_seconds: float
    peak_mb: float


@dataclass(frozen=True)
class JobResult:
    """What a job found, and how it was computed."""

    values: dict[str, Value]  # by the name of a quantity, or of a field of a paper's own record
    used: ResourceUsage
    versions: dict[str, str]  # of the packages that computed it

    def number(self, name: str) -> float:
        value = self.values[name]
        assert isinstance(value, int | float)
        return value


# Given a job's name, returns its result, or None if it has none.
ResultLookup: TypeAlias = Callable[[str], JobResult | None]


def values_of_root(values: Mapping[str, Value], root: int) -> dict[str, Value]:
    """Return a job's values for one root, under the plain names of their quantities.

    Values that all roots share, such as the name of the state, are kept. So are those of a job
    that knows no roots, such as the SCF. A CI job has every root that its points need, since its
    solver fails if it finds too few.
    """
    suffix = f"{OF_ROOT}{root}"
    plain = {name: value for name, value in values.items() if OF_ROOT not in name}
    return plain | {n.removesuffix(suffix): v for n, v in values.items() if n.endswith(suffix)}
