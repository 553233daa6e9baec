"""The sets of energy differences that extend the calibration to larger molecules and more elements.

The geometries and reference values of the published sets are not part of this repository. They are
read from a folder that has NAME.xyz and NAME.csv for each set; README.md gives the sources. Our own
sets are in data/own, and their reference values are computed here.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from compute import DATA, FAST
from scipy.spatial.distance import cdist

from cbsflow.chemistry.elements import GHOST_PREFIX, nuclear_charge
from cbsflow.chemistry.system import Atom, System
from cbsflow.io.geometry_files import read_frames
from cbsflow.io.reactions import parse_reaction

# The keys of each calculation, under its name in data/sets. A target uses the same keys.
CALCULATIONS = {
    "mp2": {"method": "mp2", **FAST},
    "canonical": {"method": "ccsd(t)"},
    "local": {"method": "ccsd(t)", "lno": 1e-5, **FAST},
    "medium": {"method": "ccsd(t)", "lno": 3e-6, **FAST},
    "tight": {"method": "ccsd(t)", "lno": 1e-6, **FAST},
    "ladder": {"method": "ccsd"},  # for the ladder term, which published energies lack
    # The difference of these two is the core correlation, which some reference values include.
    "all electrons": {"method": "mp2", "basis": "cc-pwCVXZ", "frozen_core": False, **FAST},
    "frozen core": {"method": "mp2", "basis": "cc-pwCVXZ", **FAST},
    "f12": {"method": "ccsd(t)-f12"},
    # The difference of these two is the relativistic term. They have basis sets of their own.
    "x2c": {"method": "ccsd(t)", "relativity": "x2c"},
    "without x2c": {"method": "ccsd(t)"},
}
Point = tuple[str, int]  # the name of a calculation, and a cardinal number
LOCAL = [("local", 2), ("local", 3)]
MEDIUM, TIGHT = ("medium", 2), ("tight", 2)
TRIPLE_ZETA, QUINTUPLE_ZETA = ("canonical", 3), ("mp2", 5)
USUAL = [*LOCAL, ("mp2", 4), ("canonical", 2)]
# These are for molecules in which canonical coupled cluster takes hours in any basis.
LARGE = [*LOCAL, ("mp2", 4), MEDIUM]
CORE = [("all electrons", 3), ("frozen core", 3)]
F12 = [("f12", x) for x in (2, 3, 4)]
RELATIVITY = [(name, x) for name in ("x2c", "without x2c") for x in (2, 3, 4)]
ALONE = " alone"  # ends the name of a dimer's fragment without the ghost atoms


@dataclass(frozen=True)
class DifferenceSet:
    """The differences that are used of one set. They are numbered from 1, in the set's order."""

    source: str  # the name of its files
    points: list[Point]  # what is computed for all of them
    further_points: Mapping[Point, Collection[int]] = field(default_factory=dict)
    numbers: Collection[int] = ()  # empty if all are used
    diffuse: bool = False  # whether the basis sets are aug-cc-pVXZ, and not cc-pVXZ
    counterpoise: bool | None = None  # None unless they are interaction energies
    keys: Mapping[str, str] = field(default_factory=dict)  # added to those of each calculation

    @property
    def is_of_dimers(self) -> bool:
        return self.counterpoise is not None

    @property
    def table(self) -> str:
        """The name of the file in data/sets that has its energies."""
        return f"{self.source}{'-aug' if self.diffuse else ''}.csv"


_SMALL_ISOMERS = [*range(1, 8), 14, 15, 16, 17, *range(24, 29)]  # up to four heavy atoms
_SMALL_S22 = [1, 2, 3, 4, 8, 9, 10, 16, 17]
# The two dimers that have ethane would cost more in triple zeta than all the others together.
_LADDERS = {("ladder", 3): [*range(1, 17), *range(19, 25)], ("ladder", 4): [2, 3, 4]}
_CANONICAL = [("canonical", 2), TRIPLE_ZETA]
_WITH_K_OR_CA = [5, 6, 10, 12, 16, 17, 23, 24, 28, 30, 34, 36]
_dimers_of = partial(DifferenceSet, diffuse=True)
SETS = {
    "darc": DifferenceSet(
        "darc",
        USUAL + CORE,
        {TRIPLE_ZETA: [1, 2, 3, 4], MEDIUM: range(1, 8), TIGHT: range(1, 8)},
    ),
    "iso34": DifferenceSet(
        "iso34",
        USUAL + CORE,
        {TRIPLE_ZETA: [*_SMALL_ISOMERS, 8, 9, 19, 20], QUINTUPLE_ZETA: _SMALL_ISOMERS},
    ),
    "aconf": DifferenceSet("aconf", USUAL, {TRIPLE_ZETA: [1], QUINTUPLE_ZETA: [1, 2, 3, 4]}),
    "amino": DifferenceSet("amino", LARGE, {("canonical", 2): [5, 6, 7, 8], TIGHT: [5]}),
    "multirx": DifferenceSet(
        "multirx", USUAL, {TRIPLE_ZETA: [1, 2, 13]}, keys={"reference": "restricted"}
    ),
    "isol24": DifferenceSet("isol24", LARGE, numbers=[2, 3, 10, 12]),
    "mconf": DifferenceSet("mconf", LARGE, numbers=[1, 2, 3]),
    "a24": _dimers_of("a24", [("ladder", 2)], _LADDERS, counterpoise=True),
    "a24 without counterpoise": _dimers_of("a24", [("ladder", 2)], _LADDERS, counterpoise=False),
    "s22": _dimers_of("s22", [], dict.fromkeys(LOCAL, (*_SMALL_S22, 11, 12)), counterpoise=True),
    "s22 without counterpoise": _dimers_of("s22", USUAL, numbers=_SMALL_S22, counterpoise=False),
    "metals": DifferenceSet(
        "metals",
        [*_CANONICAL, ("mp2", 4), *F12],
        dict.fromkeys(RELATIVITY, _WITH_K_OR_CA),
        diffuse=True,
    ),
    "chb6": DifferenceSet("chb6", LARGE, diffuse=True),
    "alk8": DifferenceSet("alk8", USUAL, numbers=[1, 4, 5, 6, 7, 8], diffuse=True),
    "bromine": DifferenceSet(
        "bromine", [*_CANONICAL, ("mp2", 4), QUINTUPLE_ZETA, *RELATIVITY], numbers=range(1, 16)
    ),
    "bromine, diffuse": DifferenceSet("bromine", [*_CANONICAL, ("mp2", 4), *F12], diffuse=True),
    "hnbrbde18": DifferenceSet("hnbrbde18", USUAL, numbers=[1, 2, 3, 4, 5, 6, 9, 10, 17]),
}


class Difference(NamedTuple):
    """One energy difference of a set."""

    name: str
    number: int
    terms: dict[str, float]  # the coefficient of each system
    points: list[Point]

    @property
    def is_held_out(self) -> bool:
        """Every third difference of each set is kept out of all fits."""
        return self.number % 3 == 0


@cache
def systems(source: str, folder: Path) -> dict[str, System]:
    """Return a set's systems. The fragments of a dimer are there with and without ghost atoms."""
    geometries = {frame.name: frame.read() for frame in read_frames(_file(f"{source}.xyz", folder))}
    found = {name: System(g.atoms, g.charge, g.multiplicity) for name, g in geometries.items()}
    for name in _dimers(source, folder):
        atoms = geometries[name].atoms
        size = (
            len(geometries[f"{name}a"].atoms) if source == "s22" else geometries[name].fragments[0]
        )
        for letter, own in (("a", atoms[:size]), ("b", atoms[size:])):
            with_ghosts = (a if a in own else Atom(GHOST_PREFIX + a.label, *a[1:]) for a in atoms)
            found[name + letter] = System(tuple(with_ghosts), 0, 1)
            found[name + letter + ALONE] = System(own, 0, 1)
    return found


def _file(name: str, folder: Path) -> Path:
    """Return our own file of this name, or else the published one."""
    own = DATA / "own" / name
    return own if own.exists() else folder / name


def _dimers(source: str, folder: Path) -> list[str]:
    if source not in ("a24", "s22"):
        return []
    names = (frame.name for frame in read_frames(folder / f"{source}.xyz"))
    return [name for name in names if name[-1].isdigit()]


def _are_alike(one: System, other: System) -> bool:
    """Tell whether two systems have the same distances between the same kinds of atom."""

    def weighted_distances(system: System) -> np.ndarray:
        weights = [1 + nuclear_charge(label) for label in system.labels]
        return np.sort((np.outer(weights, weights) * cdist(system.coords, system.coords)).ravel())

    return sorted(one.labels) == sorted(other.labels) and np.allclose(
        weighted_distances(one), weighted_distances(other), rtol=1e-5
    )


def _all_terms(chosen: DifferenceSet, folder: Path) -> Iterator[tuple[str, dict[str, float]]]:
    """Yield the name and the terms of each of a set's differences, whether it is used or not."""
    species = systems(chosen.source, folder)
    if chosen.is_of_dimers:
        for dimer in _dimers(chosen.source, folder):
            first, second = (dimer + x + ("" if chosen.counterpoise else ALONE) for x in "ab")
            if _are_alike(species[first], species[second]):
                yield dimer, {dimer: 1, first: -2}
            else:
                yield dimer, {dimer: 1, first: -1, second: -1}
        return
    for row in pd.read_csv(_file(f"{chosen.source}.csv", folder)).itertuples():
        terms = parse_reaction(row.reaction, species).terms
        yield (
            row.name,
            {name: float(coefficient) for name, coefficient in terms.items() if name in species},
        )


def differences(chosen: DifferenceSet, folder: Path) -> Iterator[Difference]:
    """Yield the differences that are used of a set."""
    for number, (name, terms) in enumerate(_all_terms(chosen, folder), 1):
        if number in chosen.numbers or not chosen.numbers:
            further = [point for point, those in chosen.further_points.items() if number in those]
            yield Difference(name, number, terms, chosen.points + further)
