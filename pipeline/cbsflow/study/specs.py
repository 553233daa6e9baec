"""Job specs: everything that determines a result, and a name that is its hash."""

import hashlib
import json
import math
import re
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from cbsflow.elements import NUMBERS, core_orbitals
from cbsflow.fitting import Centre, count_functions
from cbsflow.study.basis import ElementBasis
from cbsflow.study.system import System

# Raise a number when that kind of job would give another result: its old results are then unused.
CODE_VERSIONS = {
    "scf": 1, "mp2": 1, "ccsd": 1, "ccsd(t)": 1, "drpa": 1, "rpax-so2": 1, "fci": 1, "cipsi": 1,
    "correction": 1, "cabs": 1, "waves": 1, "hylleraas": 1, "helium": 1, "coalescence": 1,
    "rounds": 1, "sixdim": 1, "quadrature": 1,
}  # fmt: skip


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.+-]+", "", text)[:24]


@dataclass(frozen=True, eq=False)
class Molecule:
    """A system in a basis."""

    system: System
    basis: dict[str, ElementBasis]  # by element

    @cached_property
    def content(self) -> dict[str, Any]:
        ecps = {e: self.basis[e].ecp for e in self.system.composition if self.basis[e].ecp}
        return {
            "atoms": [[a.label, *(round(x, 10) + 0.0 for x in a[1:])] for a in self.system.atoms],
            "charge": self.system.charge,
            "multiplicity": self.system.multiplicity,
            "basis": {element: basis.shells for element, basis in self.basis.items()},
            "ecp": ecps,
        }

    @cached_property
    def digest(self) -> str:
        return _digest(self.content)

    @cached_property
    def centres(self) -> list[Centre]:
        return [Centre(self.basis[a.element].shells, NUMBERS[a.element]) for a in self.system.atoms]

    @cached_property
    def functions(self) -> int:
        return sum(count_functions(centre.shells) for centre in self.centres)

    @cached_property
    def nelec(self) -> tuple[int, int]:
        """α and β electrons outside any ECP."""
        counts = self.system.composition.items()
        total = self.system.electrons - sum(n * self.basis[e].ecp_electrons for e, n in counts)
        beta = (total - self.system.multiplicity + 1) // 2
        return total - beta, beta

    @property
    def label(self) -> str:
        """Readable, and like the hash independent of the names that the user chose."""
        charge = f"{self.system.charge:+d}" if self.system.charge else ""
        return f"{slug(self.system.formula)}{charge}_{self.functions}ao"

    def determinants(self, frozen: int) -> int:
        """About how many the full CI space has, in one irrep."""
        alpha, beta = (math.comb(self.functions - frozen, n - frozen) for n in self.nelec)
        return max(1, alpha * beta // self.system.group.order)

    def frozen_orbitals(self, frozen_core: bool | int | dict[str, int]) -> int:
        """Raises ValueError if a given number exceeds the doubly occupied orbitals."""
        if isinstance(frozen_core, bool):
            frozen_core = {} if frozen_core else 0
        if isinstance(frozen_core, int):
            if frozen_core > self.nelec[1]:
                raise ValueError(
                    f"{frozen_core} frozen orbitals, but only {self.nelec[1]} are full"
                )
            return frozen_core
        total = 0
        for element, count in self.system.composition.items():
            usual = core_orbitals(NUMBERS[element], self.basis[element].ecp_electrons)
            total += count * frozen_core.get(element, frozen_core.get("default", usual))
        return min(total, self.nelec[1])


@dataclass(frozen=True)
class Estimate:
    threads: int
    mem_mb: int
    fixed_mb: int  # the part of the memory that is not for stored integrals
    most_mb: int  # for CIPSI, whose size is a guess: the memory at its limit on determinants
    seconds: float  # on one core


@dataclass(frozen=True, eq=False)
class Job:
    kind: str
    settings: dict[str, Any]
    molecule: Molecule | None = None
    parent: "Job | None" = None

    @cached_property
    def name(self) -> str:
        origin = self.parent.name if self.parent else self.molecule and self.molecule.digest
        digest = _digest([self.kind, CODE_VERSIONS[self.kind], self.settings, origin])
        words = [slug(self.kind), digest]
        if self.molecule:
            words[1:1] = [self.molecule.label, "mu" + slug(self.scf.settings["mu"])]
        return "_".join(words)

    @property
    def scf(self) -> "Job":
        return self.parent.scf if self.parent else self

    def then(self, kind: str, **settings: Any) -> "Job":
        return Job(kind, settings, self.molecule, self)

    def spec(self, estimate: Estimate) -> dict[str, Any]:
        """What the job's folder records. Only an SCF holds the molecule; others name a parent."""
        return {
            "kind": self.kind,
            "version": CODE_VERSIONS[self.kind],
            "settings": self.settings,
            "parent": self.parent and self.parent.name,
            "molecule": self.molecule.content if self.molecule and not self.parent else None,
            "estimate": asdict(estimate),
        }


@dataclass(frozen=True)
class Point:
    """One place on the grid of calculation × system × cardinal × μ."""

    calculation: str
    system: str
    cardinal: int
    mu: float
    frozen: int
    jobs: dict[str, Job]  # scf, and as needed cabs, correlation and correction

    @property
    def molecule(self) -> Molecule:
        molecule = self.jobs["scf"].molecule
        assert molecule is not None
        return molecule

    def record(self) -> dict[str, Any]:
        names = {element: basis.name for element, basis in self.molecule.basis.items()}
        mixed = ", ".join(f"{element}: {name}" for element, name in names.items())
        return {
            "calculation": self.calculation,
            "system": self.system,
            "cardinal": self.cardinal,
            "mu": repr(self.mu),
            "basis": mixed if len(set(names.values())) > 1 else next(iter(names.values())),
            "basis_functions": self.molecule.functions,
            "frozen_orbitals": self.frozen,
            "correlated_core": max(0, self.molecule.frozen_orbitals(True) - self.frozen),
            "jobs": {part: job.name for part, job in self.jobs.items()},
        }
