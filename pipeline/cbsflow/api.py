"""cbsflow without the workflow. Energies are in hartree, and μ in 1/bohr."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cbsflow import catalogue
from cbsflow.catalogue.method import Role
from cbsflow.catalogue.quantities import E_CORR
from cbsflow.chemistry.elements import NUMBERS, core_orbitals
from cbsflow.chemistry.fitting import Products
from cbsflow.chemistry.series import Ladder
from cbsflow.errors import InputError
from cbsflow.io import store
from cbsflow.io.text import suggest

if TYPE_CHECKING:
    import xarray as xr
    from pyscf import gto

    from cbsflow.analysis.limits import Limit
    from cbsflow.scf.reference import Reference


@dataclass(frozen=True)
class Energy:
    e_scf: float
    e_corr: float

    @property
    def e_total(self) -> float:
        return self.e_scf + self.e_corr


def open_results(study: str | Path) -> "xr.Dataset":
    """A study's energies, from its name, its study file, its results folder or energies.nc."""
    from cbsflow.analysis.dataset import open_dataset

    path = Path(study)
    stem = path.stem if path.suffix in (".yaml", ".yml") else path.name
    places = (
        [path]
        if path.suffix == ".nc"
        else [path / "energies.nc", store.RESULTS / stem / "energies.nc"]
    )
    return open_dataset(next((place for place in places if place.is_file()), places[-1]))


def extrapolate(
    cardinals: Sequence[int],
    e_total: Sequence[float],
    e_scf: Sequence[float] | None = None,
    *,
    method: str,
    basis: str,
    mu: float = math.inf,
    frozen_core: bool = True,
    corrected: bool = False,
    difference: bool = False,
) -> "Limit":
    """The recommended limit of a series, with its 95 % half-width. NaN marks a missing point."""
    from cbsflow.analysis.ladder import describe
    from cbsflow.analysis.limits import limits

    if any(len(series) != len(cardinals) for series in (e_total, e_scf) if series is not None):
        raise InputError("every cardinal number needs one energy")
    x, total, scf = np.array([cardinals, e_total, e_total if e_scf is None else e_scf], float)
    if len(set(x)) < len(x) or np.any((x < 1) | (x % 1 != 0)):
        raise InputError("the cardinal numbers must be different positive whole numbers")
    kept = [k for k in np.argsort(x) if np.isfinite(total[k] + scf[k])]
    ladder = Ladder(tuple(map(int, x[kept])), total[kept], None if e_scf is None else scf[kept])
    return limits(ladder, describe(method, basis, mu, frozen_core, corrected, difference))[0]


def energy(
    mol: "gto.Mole",
    method: str = "mp2",
    mu: float = math.inf,
    *,
    functional: str = "srpbe",
    frozen_core: bool | int = True,
    restricted: bool = False,
    integrals: str = "fitted",
) -> Energy:
    """hf, mp2, ccsd, ccsd(t), drpa or rpax-so2; a finite μ makes it range-separated.

    `restricted` chooses the reference of an open shell. Keeps to `mol.max_memory` for integrals.
    """
    from cbsflow.correlation.driver import correlate

    offered = {w: m for w, m in catalogue.choices().items() if m.solver or m.role is Role.REFERENCE}
    chosen = offered.get(method.lower())
    if chosen is None:
        raise InputError(f"{method.lower()!r} is not known; {suggest(method, offered)}")
    frozen = _frozen(mol, frozen_core)
    reference = _reference(mol, mu, functional.lower(), restricted, integrals)
    if chosen.role is Role.REFERENCE:
        return Energy(reference.energy, 0.0)
    options: Any = chosen.options
    values: Any = correlate(reference, chosen, options(frozen=frozen), integrals, mol.max_memory)
    return Energy(reference.energy, values[E_CORR])


def basis_set_correction(
    mol: "gto.Mole",
    functional: str = "pbe",
    *,
    frozen_core: bool | int = True,
    restricted: bool = False,
    integrals: str = "fitted",
) -> float:
    """The `pbe` or `lda` correction from Hartree–Fock, to add to a correlated Coulomb energy."""
    from cbsflow.correction.energy import corrections
    from cbsflow.correction.interaction import determinant_interaction

    functional, frozen = functional.lower(), _frozen(mol, frozen_core)
    if functional not in ("pbe", "lda"):
        raise InputError(f"the correction is pbe or lda, not {functional!r}")
    reference = _reference(mol, math.inf, "srpbe", restricted, integrals)
    interaction = determinant_interaction(
        reference, reference.integrals(Products.OCCUPIED_ANY, integrals, mol.max_memory), frozen
    )
    return corrections(reference.mol, interaction, [reference.occupied(frozen)], functional)[0]


def _reference(
    mol: "gto.Mole", mu: float, functional: str, restricted: bool, integrals: str
) -> "Reference":
    from cbsflow.integrals.mole import oriented
    from cbsflow.scf.solver import run_scf

    return run_scf(oriented(mol), mu, functional, restricted, integrals, mol.max_memory)


def _frozen(mol: "gto.Mole", frozen_core: bool | int) -> int:
    full = min(mol.nelec)
    if frozen_core is True:
        real = [atom for atom in range(mol.natm) if mol.atom_charge(atom)]
        cores = (
            core_orbitals(NUMBERS[mol.atom_pure_symbol(a)], mol.atom_nelec_core(a)) for a in real
        )
        return min(sum(cores), full)
    if not 0 <= frozen_core <= full:
        raise InputError(f"{frozen_core} frozen orbitals, but only {full} are full")
    return int(frozen_core)
