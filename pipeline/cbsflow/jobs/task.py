"""A job's inputs as its runner sees them, and the output that the runner returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cbsflow.catalogue.method import Method, Role, resolve
from cbsflow.catalogue.quantities import Values
from cbsflow.chemistry.molecule import Molecule
from cbsflow.records.job import OF_ROOT, Value

if TYPE_CHECKING:
    from pyscf import gto

    from cbsflow.integrals.cache import IntegralCache
    from cbsflow.state.selection import StateChooser

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Resources:
    """What a job may use. None of this is part of the job's name.

    Only CIPSI's result can depend on it: if the memory is full and no retry is left, CIPSI stops
    early, with a warning.
    """

    memory_mb: float  # in all
    integrals_mb: float  # the part of the memory that is left for stored integrals
    threads: int = 1
    may_retry: bool = False  # whether the job would run again with more memory, if it ran out
    checkpoint: Path | None = None  # a file in which a long calculation can save its progress
    # Takes a few words on what the job expects to need, to show to the user while it runs.
    report_forecast: Callable[[str], None] = lambda words: None
    # Lets a job reuse the integrals of the one before it, if both run in one process.
    integral_cache: "IntegralCache | None" = None


@dataclass(frozen=True)
class JobOutput:
    """What a runner returns."""

    values: Values
    # Groups of arrays for the jobs that follow, such as orbitals, by the name of each group's file.
    arrays: Mapping[str, Arrays] = field(default_factory=dict)


class Task(ABC):
    """One job with all of its inputs: options, molecule, electronic state and earlier jobs."""

    method: Method
    options: Any  # an instance of the method's options class
    checks: tuple[str, ...]  # those that the state of an SCF job must pass
    resources: Resources

    @property
    @abstractmethod
    def parent(self) -> "Task":
        """The finished job that this one starts from. An SCF job has none."""

    @abstractmethod
    def inputs(self, name: str) -> list["Task"]:
        """Return the finished jobs that are this job's input of that name."""

    @property
    def scf(self) -> "Task":
        """The SCF job that this one goes back to; for an SCF job, itself."""
        return self if self.method.role is Role.REFERENCE else self.parent.scf

    @property
    @abstractmethod
    def molecule(self) -> Molecule: ...

    @abstractmethod
    def mole(self) -> "gto.Mole":
        """Return the molecule for PySCF, in the orientation in which it was given."""

    @abstractmethod
    def states(self) -> "StateChooser":
        """Return what chooses the molecule's electronic state, once for all basis sets and μ."""

    @abstractmethod
    def arrays(self, name: str) -> Arrays:
        """Return a group of arrays from this job's output. Only the jobs that follow it may ask."""

    @abstractmethod
    def values(self) -> Mapping[str, Any]:
        """Return this job's values by name. Only the jobs that follow it may ask."""


def compute(task: Task) -> tuple[dict[str, Value], Mapping[str, Arrays]]:
    """Call the job's runner. Returns the values by name, and the groups of arrays."""
    output = resolve(task.method.runner)(task)
    if task.method.role is Role.PAPER:  # it returns a dataclass of its own, such as a curve
        return vars(output), {}
    names = {quantity.name.partition(OF_ROOT)[0] for quantity in output.values}
    listed = {quantity.name for quantity in task.method.quantities}.union(task.method.arrays)
    if unlisted := sorted(names.union(output.arrays) - listed):
        raise TypeError(f"the entry of {task.method.name} does not list {', '.join(unlisted)}")
    return {quantity.name: value for quantity, value in output.values.items()}, output.arrays


def state_problem(task: Task, check: str) -> str:
    """Return why the state of an SCF job fails this check; empty if it passes."""
    from cbsflow.state.checks import failed_check

    return failed_check(check, task.molecule.system, task.options, task.states())
