"""A molecule with its charge and spin, checked."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cbsflow.chemistry.elements import (
    GHOST,
    ground_configuration,
    nuclear_charge,
    unpaired_electrons,
)
from cbsflow.chemistry.symmetry import PointGroup, find_group, standard_orientation
from cbsflow.chemistry.units import BOHR

CLOSEST_NUCLEI = 0.1  # ångström
CLOSEST_GHOST = 1e-4


class Atom(NamedTuple):
    label: str  # an element's symbol, or ghost- and one
    x: float  # bohr
    y: float
    z: float

    @property
    def element(self) -> str:
        return self.label.removeprefix(GHOST)

    @property
    def is_ghost(self) -> bool:
        return self.label.startswith(GHOST)


@dataclass(frozen=True)
class System:
    atoms: tuple[Atom, ...]
    charge: int
    multiplicity: int

    @property
    def electrons(self) -> int:
        return sum(nuclear_charge(atom.label) for atom in self.atoms) - self.charge

    @property
    def composition(self) -> Counter[str]:
        return Counter(atom.element for atom in self.atoms if not atom.is_ghost)

    @property
    def formula(self) -> str:
        """In Hill's order."""
        counts = self.composition
        order = sorted(counts, key=lambda e: (e != "C", e != "H" or "C" not in counts, e))
        return "".join(e + (str(counts[e]) if counts[e] > 1 else "") for e in order)

    @cached_property
    def group(self) -> PointGroup:
        labels = [atom.label for atom in self.atoms]
        return find_group(labels, standard_orientation(labels, _coords(self.atoms)))


def _coords(atoms: tuple[Atom, ...]) -> np.ndarray:
    return np.array([atom[1:] for atom in atoms])


def make_system(atoms: tuple[Atom, ...], charge: int, multiplicity: int | None) -> System:
    """Raises ValueError, with the cause, for a system that cannot exist."""
    ghost = np.array([atom.is_ghost for atom in atoms])
    if ghost.all():
        raise ValueError("there are only ghost atoms")
    distance = BOHR * np.linalg.norm(_coords(atoms)[:, None] - _coords(atoms), axis=2)
    closest = np.where(ghost[:, None] | ghost, CLOSEST_GHOST, CLOSEST_NUCLEI)
    for i, j in np.argwhere(np.triu(distance < closest, 1)):
        raise ValueError(
            f"atoms {i + 1} ({atoms[i].label}) and {j + 1} ({atoms[j].label}) are at the same "
            f"place ({distance[i, j]:.2g} Å apart)"
        )
    electrons = System(atoms, charge, 1).electrons
    if electrons < 1:
        raise ValueError(f"a charge of {charge:+d} leaves no electrons")
    if multiplicity is None:
        multiplicity = 1 + electrons % 2
        if np.count_nonzero(~ghost) == 1:
            configuration = ground_configuration(electrons + charge, charge)
            if configuration is None:
                raise ValueError(
                    "the ground state of this atom is not known; give its multiplicity"
                )
            multiplicity = 1 + sum(unpaired_electrons(configuration))
    if multiplicity > electrons + 1 or (electrons + multiplicity) % 2 == 0:
        raise ValueError(f"multiplicity {multiplicity} is impossible with {electrons} electrons")
    if len(atoms) == 1:  # an atom is the same job wherever it was put
        atoms = (Atom(atoms[0].label, 0.0, 0.0, 0.0),)
    return System(atoms, charge, multiplicity)
