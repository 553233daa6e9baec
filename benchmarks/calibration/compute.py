"""Compute the series of the calibration, into data/NAME.csv. It goes on where it stopped."""

import argparse
import csv
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from pyscf import gto

import cbsflow
from cbsflow.catalogue import quantities as q
from cbsflow.chemistry import basis_names
from cbsflow.chemistry.elements import ATOMIC_NUMBERS, core_orbitals
from cbsflow.io.basis import library_basis
from cbsflow.io.geometry import Geometry
from cbsflow.io.geometry_files import read_frames

DATA = Path(__file__).parent / "data"
MEMORY_MB = 8000
SECOND_ROW = {"Al", "Si", "P", "S", "Cl"}
TWICE = ("N2_Sym2Pu", "N2_Sym2Sg", "PH2_Sym1A1", "SiH2_Sym1A1")  # also there by another name
COLUMNS = ("e_scf", "e_corr", "e_mp2", "e_triples", "e_ppl", "e_pbe", "e_lda", "e_cabs")
F12_COLUMNS = ("e_scf", "e_corr", "e_mp2", "e_triples", "e_cabs", "e_f12", "e_mp2_f12")
CC, AUG, CORE, FOR_F12 = "cc-pVXZ", "aug-cc-pVXZ", "cc-pCVXZ", "cc-pVXZ-F12"


def elements(geometry: Geometry) -> set[str]:
    return {atom.element for atom in geometry.atoms}


def first_row(geometry: Geometry) -> bool:
    return not elements(geometry) & SECOND_ROW


def second_row(geometry: Geometry) -> bool:
    """The small neutral ones."""
    return not (first_row(geometry) or geometry.charge or len(geometry.atoms) > 3)


def cheap(geometry: Geometry) -> bool:
    """Enough for coupled cluster in quintuple zeta."""
    return up_to(1, 2)(geometry) or (up_to(2, 1)(geometry) and geometry.multiplicity == 1)


def few_electrons(geometry: Geometry) -> bool:
    """Enough for CIPSI in quadruple zeta: atoms, and the smallest diatomic hydrides."""
    numbers = [ATOMIC_NUMBERS[atom.element] for atom in geometry.atoms]
    valence = sum(z - 2 * core_orbitals(z) for z in numbers) - geometry.charge
    return 1 < valence <= 8 - len(numbers) and (up_to(1, 1)(geometry) or numbers == [1, 1])


def up_to(heavy: int, hydrogens: int) -> Callable[[Geometry], bool]:
    def small(geometry: Geometry) -> bool:
        light = sum(atom.element == "H" for atom in geometry.atoms)
        return light <= hydrogens and len(geometry.atoms) - light <= heavy

    return small


@dataclass(frozen=True)
class Run:
    method: str  # or "corrections", or "cabs"
    basis: str
    cardinals: tuple[int, ...]
    only: Callable[[Geometry], bool] = bool
    keys: dict[str, object] = field(default_factory=dict)
    tight_d: bool = True  # for Al to Cl


FAST = {"integrals": "fast"}
ALL = {"frozen_core": False}
long_range = partial(Run, "mp2", only=up_to(2, 3))
# With CH4 and SiH4, this μ has enough reactions to be compared with the other ways to the limit.
usual_mu = partial(Run, "mp2", only=lambda g: up_to(2, 3)(g) or up_to(1, 4)(g), keys={"mu": 0.5})
DATA_SETS = {
    "cc": [Run("ccsd(t)", CC, (2, 3, 4)), Run("mp2", CC, (5,), keys=FAST)],
    "aug-cc": [Run("ccsd(t)", AUG, (2,))],  # to see that our states are the table's
    "aug-cc-cipsi": [Run("cipsi", AUG, (2, 3, 4), few_electrons)],
    "unseen-aug-cc": [
        Run("ccsd(t)", AUG, (2, 3, 4)),
        Run("mp2", AUG, (5,), keys=FAST),
    ],
    "unseen-aug-cc-5": [Run("ccsd(t)", AUG, (5,), cheap)],
    "unseen-cc": [Run("ccsd(t)", CC, (2, 3)), Run("mp2", CC, (4, 5), keys=FAST)],
    "plain-cc": [Run("ccsd(t)", CC, (2, 3, 4), second_row, tight_d=False)],
    "plain-aug-cc": [Run("ccsd(t)", AUG, (2, 3, 4), second_row, tight_d=False)],
    "def2": [Run("ccsd(t)", "def2-XZVPP", (2, 3, 4))],
    "def2-tzvp": [Run("ccsd(t)", "def2-XZVP", (3,))],
    "core": [
        Run("ccsd(t)", CORE, (2, 3, 4), first_row, ALL),
        Run("mp2", CORE, (5,), first_row, ALL),
    ],
    "core-frozen": [Run("ccsd(t)", CORE, (2, 3, 4), first_row), Run("mp2", CORE, (5,), first_row)],
    "cc-corrections": [Run("corrections", CC, (2, 3, 4))],
    "aug-cc-corrections": [Run("corrections", AUG, (2, 3, 4))],
    "cc-cabs": [Run("cabs", CC, (2, 3), up_to(2, 4))],
    "aug-cc-cabs": [Run("cabs", AUG, (2, 3), up_to(2, 4))],
    "cc-mu0.5": [usual_mu(CC, (2, 3, 4, 5))],
    "aug-cc-mu0.5": [usual_mu(AUG, (2, 3, 4, 5, 6))],
    "cc-mu1": [long_range(CC, (2, 3, 4, 5), keys={"mu": 1.0})],
    "aug-cc-mu1": [long_range(AUG, (2, 3, 4, 5, 6), keys={"mu": 1.0})],
    "cc+f12": [Run("ccsd(t)-f12", CC, (2, 3))],
    "aug-cc+f12": [Run("ccsd(t)-f12", AUG, (2, 3))],
    "cc-f12+f12": [Run("ccsd(t)-f12", FOR_F12, (2, 3), tight_d=False)],
    "unseen-cc-f12+f12": [Run("ccsd(t)-f12", FOR_F12, (2, 3), tight_d=False)],
    "cc-f12": [Run("ccsd(t)", FOR_F12, (2, 3), tight_d=False)],  # for F12 with `lno`
}


def species(data_set: str = "") -> dict[str, Geometry]:
    path = DATA / ("unseen.xyz" if data_set.startswith("unseen") else "ccsdt_species.xyz")
    return {frame.name: frame.read() for frame in read_frames(path) if frame.name not in TWICE}


def basis_name(run: Run, cardinal: int, element: str) -> str:
    tight = run.tight_d and element in SECOND_ROW and cardinal < 6  # no library has 6+d
    return basis_names.series_member(
        run.basis.replace("pVXZ", "pV(X+d)Z") if tight else run.basis, cardinal
    )


def mole(geometry: Geometry, run: Run, cardinal: int) -> gto.Mole:
    basis = {element: basis_name(run, cardinal, element) for element in elements(geometry)}
    if not run.method.endswith(("cabs", "f12")):  # which find their auxiliary sets by the name
        basis = {element: library_basis(name, element).shells for element, name in basis.items()}
    return gto.M(
        atom=[(atom.element, atom[1:]) for atom in geometry.atoms],
        unit="bohr",
        basis=basis,
        charge=geometry.charge,
        spin=geometry.multiplicity - 1,
        max_memory=MEMORY_MB,
        verbose=0,
    )


def energies(mol: gto.Mole, run: Run) -> dict[str, float]:
    values = cbsflow.energy(mol, run.method, multiplicity=mol.spin + 1, **run.keys).values
    parts = [q.E_SCF, q.E_CORR, q.E_MP2, q.E_TRIPLES, q.E_PPL, q.E_CABS, q.E_F12, q.E_MP2_F12]
    return {part.name: values.get(part.name, math.nan) for part in parts}


def selected_ci(mol: gto.Mole) -> dict[str, float]:
    """Return the frozen-core CIPSI energy, extrapolated to full CI."""
    found = cbsflow.energy(mol, "cipsi", multiplicity=mol.spin + 1)
    return {"e_scf": found.e_scf, "e_corr": found.values.get(q.E_EXTRAPOLATED.name, found.e_corr)}


def additions(mol: gto.Mole, method: str) -> dict[str, float]:
    """Return the CABS singles, or else both basis-set corrections, with a frozen core."""
    state = {"multiplicity": mol.spin + 1}
    if method == "cabs":
        found = cbsflow.energy(mol, "hf", cabs=True, **state)
        return {"e_scf": found.e_scf - found.e_cabs, "e_cabs": found.e_cabs}
    corrections = {f"e_{f}": cbsflow.basis_set_correction(mol, f, **state) for f in ("pbe", "lda")}
    return {"e_scf": cbsflow.energy(mol, "hf", **state).e_scf} | corrections


def points(data_set: str) -> Iterator[tuple[str, Geometry, Run, int]]:
    for name, geometry in species(data_set).items():
        for run in DATA_SETS[data_set]:
            if run.only(geometry):
                yield from ((name, geometry, run, cardinal) for cardinal in run.cardinals)


def lacking(data_set: str, folder: Path = DATA) -> list[tuple[str, Geometry, Run, int]]:
    path = folder / f"{data_set}.csv"
    done = (
        {tuple(row[:3]) for row in csv.reader(path.read_text().splitlines())}
        if path.exists()
        else set()
    )
    return [p for p in points(data_set) if (p[0], p[2].method, str(p[3])) not in done]


def compute(data_set: str, folder: Path) -> None:
    path = folder / f"{data_set}.csv"
    columns = F12_COLUMNS if data_set.endswith("+f12") else COLUMNS
    if not path.exists():
        path.write_text(",".join(["system", "method", "cardinal", *columns]) + "\n")
    for name, geometry, run, cardinal in lacking(data_set, folder):
        place = (name, run.method, str(cardinal))
        print(data_set, *place, flush=True)
        mol = mole(geometry, run, cardinal)
        if run.method in ("corrections", "cabs"):
            found = additions(mol, run.method)
        else:
            found = selected_ci(mol) if run.method == "cipsi" else energies(mol, run)
        numbers = (found.get(column, math.nan) for column in columns)
        cells = ["" if math.isnan(number) else f"{number:.7f}" for number in numbers]
        with path.open("a") as table:
            print(*place, *cells, sep=",", file=table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_set", nargs="*", default=list(DATA_SETS), help=", ".join(DATA_SETS))
    parser.add_argument("--folder", type=Path, default=DATA)
    arguments = parser.parse_args()
    for data_set in arguments.data_set:
        compute(data_set, arguments.folder)


if __name__ == "__main__":
    main()
