"""The energy differences on which the error bar of local coupled cluster is fitted and tested."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyscf import gto
from scipy.spatial.distance import pdist

from cbsflow.io.geometry import Geometry
from cbsflow.io.geometry_files import read_frames
from cbsflow.io.reactions import parse_reaction

DATA = Path(__file__).parent / "data"
MEMORY_MB = 7000


class Sample(NamedTuple):
    """A published set in one basis."""

    name: str  # that of the files NAME.xyz and NAME.csv
    basis: str
    kind: str
    most_heavy_atoms: int = 99  # larger molecules are left out, for the cost of canonical CCSD(T)


SAMPLES = {
    "iso34": Sample("iso34", "cc-pVDZ", "reactions"),
    "aconf": Sample("aconf", "cc-pVDZ", "conformers"),
    "dbh22": Sample("dbh22", "aug-cc-pVTZ", "barriers"),
    "darc": Sample("darc", "cc-pVDZ", "reactions"),
    "iso34-tz": Sample("iso34", "cc-pVTZ", "reactions", most_heavy_atoms=4),
    "s22": Sample("s22", "aug-cc-pVDZ", "dimers"),
}


class Difference(NamedTuple):
    name: str
    terms: dict[str, float]  # the coefficient of each species
    is_held_out: bool  # every third one of a set is kept out of all tuning


def geometries(sample: Sample, folder: Path) -> dict[str, Geometry]:
    return {frame.name: frame.read() for frame in read_frames(folder / f"{sample.name}.xyz")}


def differences(sample: Sample, folder: Path) -> Iterator[Difference]:
    """Yield the set's differences. Those of dimers are counterpoise corrected."""
    species = geometries(sample, folder)
    table = pd.read_csv(folder / f"{sample.name}.csv")
    for number, (name, text) in enumerate(zip(table["name"], table["reaction"], strict=True), 1):
        terms = {key: float(c) for key, c in parse_reaction(text, species).terms.items()}
        if sample.kind == "dimers":
            dimer, first, second = sorted(terms)
            if _are_alike(species[first], species[second], species[dimer]):
                terms = {dimer: terms[dimer], first: 2 * terms[first]}
        heavy = max(sum(atom.element != "H" for atom in species[key].atoms) for key in terms)
        if heavy <= sample.most_heavy_atoms:
            yield Difference(name, terms, is_held_out=number % 3 == 0)


def _are_alike(first: Geometry, second: Geometry, dimer: Geometry) -> bool:
    """Tell whether a symmetry of the dimer exchanges its two monomers."""

    def distances(monomer: Geometry) -> np.ndarray:
        own, every = ([atom[1:] for atom in geometry.atoms] for geometry in (monomer, dimer))
        return np.sort(pdist([*own, np.mean(every, axis=0)]))

    is_same_size = len(first.atoms) == len(second.atoms)
    return is_same_size and np.allclose(distances(first), distances(second), atol=1e-4)


def molecules(sample: Sample, folder: Path) -> dict[str, gto.Mole]:
    """Return the species of the set's differences, the smallest first."""
    species, found = geometries(sample, folder), {}
    for name in {name for difference in differences(sample, folder) for name in difference.terms}:
        geometry = species[name]
        atoms = [(atom.element, atom[1:]) for atom in geometry.atoms]
        if sample.kind == "dimers":
            partner = set(species[name.rstrip("ab")].atoms) - set(geometry.atoms)
            atoms += [(f"ghost-{atom.element}", atom[1:]) for atom in sorted(partner)]
        found[name] = gto.M(
            atom=atoms,
            unit="bohr",
            basis=sample.basis,
            charge=geometry.charge,
            spin=geometry.multiplicity - 1,
            max_memory=MEMORY_MB,
            verbose=0,
        )
    return dict(sorted(found.items(), key=lambda item: (item[1].nao, item[0])))
