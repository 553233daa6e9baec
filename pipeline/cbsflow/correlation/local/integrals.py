"""The three-index factors B of a fragment.

A small molecule's factors are made once, in all its correlated orbitals, and each fragment takes
its part of them. In a large molecule each fragment computes its own, with only the basis and
fitting functions near it. Either way they are then compressed. These approximations shrink with
the threshold `lno`. Most of their error cancels, since the same factors give the share of MP2 that
is subtracted.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pyscf import gto

from cbsflow.chemistry import local_settings
from cbsflow.chemistry.fitting import DRAFT, FAST, Products, make_fit
from cbsflow.chemistry.linear_dependence import DROPPED_BELOW
from cbsflow.chemistry.small_fitting_sets import draft_shells
from cbsflow.correlation.cc.factors import SpinFactors
from cbsflow.correlation.local.fragment import Fragment
from cbsflow.integrals.cache import IntegralCache
from cbsflow.integrals.choice import screened_integrals, two_electron_integrals
from cbsflow.integrals.compression import compressed
from cbsflow.integrals.mole import centres, fitting_mole, point_group, with_shells
from cbsflow.integrals.protocol import Factors
from cbsflow.integrals.scratch import Scratch, blocks
from cbsflow.scf.reference import OrbitalSpace, Reference

_CHOLESKY_THRESHOLD = 1e-7  # hartree, for exact integrals
# An atom's weight in a fragment, as a multiple of the threshold, decides what it has there: its
# basis functions, the few fitting functions of a draft, and its whole fitting set.
_BASIS_FROM, _SMALL_SET_FROM, _FULL_SET_FROM = 0.1, 3.0, 1000.0

# Returns B [p, Q, q] among a fragment's natural orbitals, for each spin.
FragmentFactors = Callable[[Fragment], list[Any]]


def molecular_factors(
    reference: Reference,
    choice: str,
    threshold: float,
    scratch: Scratch,
    cache: IntegralCache | None,
) -> Factors:
    """Return the factors over basis functions. `choice` is the study's value of `integrals`."""
    products = Products.CUSP
    if local_settings.has_small_fitting_set(threshold, choice):
        products, choice = Products.OCCUPIED_ANY, FAST
    integrals = two_electron_integrals(
        reference.mol, reference.mu, products, choice, scratch, cache
    )
    return integrals.factorised(_CHOLESKY_THRESHOLD)


def rotated(factors: Any, rotation: np.ndarray) -> np.ndarray:
    """Transform both orbital indices of `factors` [p, Q, q] by `rotation` [p, new p]."""
    rotation = rotation.astype(factors.dtype)
    (old, new), rank = rotation.shape, factors.shape[1]
    result = np.zeros((new, rank * new), factors.dtype)
    for part in blocks(old, rank * old // 8):
        half = factors[part].reshape(-1, old) @ rotation
        result += rotation[part].T @ half.reshape(part.stop - part.start, rank * new)
    return result.reshape(new, rank, new)


def from_whole_molecule(
    source: Factors,
    spaces: Sequence[OrbitalSpace],
    overlap: np.ndarray,
    threshold: float,
    dtype: DTypeLike,
    scratch: Scratch,
) -> FragmentFactors:
    """Transform `source` to all the correlated orbitals, for any fragment to take its part."""
    whole = [source.transformed(s.mo_coeff, s.mo_coeff, dtype) for s in spaces]
    whole = compressed(whole, local_settings.compression(threshold), scratch)
    projectors = [space.mo_coeff.T @ overlap for space in spaces]

    def factors_of(fragment: Fragment) -> list[Any]:
        parts = zip(whole, projectors, fragment.spins, strict=True)
        return [rotated(b, projector @ spin.mo_coeff) for b, projector, spin in parts]

    return factors_of


def from_nearby_atoms(
    mol: gto.Mole, mu: float, threshold: float, dtype: DTypeLike, scratch: Scratch
) -> FragmentFactors:
    """Prepare for each fragment to compute its own factors, in the fitting functions near it."""
    atoms = centres(mol)
    fit = make_fit(atoms, point_group(mol), mu, Products.OCCUPIED_ANY, FAST)
    auxmol, overlap = fitting_mole(mol, fit), mol.intor_symmetric("int1e_ovlp")
    atom_of_shell = np.repeat(np.arange(len(atoms)), list(map(len, fit.shells)))
    is_in_draft = np.concatenate(
        [
            [shell in of_draft for shell in shells]
            for shells, of_draft in zip(fit.shells, map(draft_shells, atoms), strict=True)
        ]
    )

    def factors_of(fragment: Fragment) -> list[Any]:
        weights = fragment.atom_weights / threshold
        is_fitting = weights[atom_of_shell] > np.where(is_in_draft, _SMALL_SET_FROM, _FULL_SET_FROM)
        is_kept = weights[mol._bas[:, gto.ATOM_OF]] > _BASIS_FROM
        integrals = screened_integrals(
            with_shells(mol, is_kept), with_shells(auxmol, is_fitting), mu, DRAFT, scratch
        )
        # Each orbital is replaced by its least-squares fit in the basis functions that are kept.
        kept = np.repeat(is_kept, np.diff(mol.ao_loc_nr()))
        inverse = np.linalg.pinv(overlap[np.ix_(kept, kept)], DROPPED_BELOW / 100, hermitian=True)
        fitted = (inverse @ (overlap[kept] @ spin.mo_coeff) for spin in fragment.spins)
        return [integrals.transformed(orbitals, orbitals, dtype) for orbitals in fitted]

    return factors_of


def spin_factors(factors: np.ndarray, fock: np.ndarray, nocc: int) -> SpinFactors:
    """Arrange `factors` [p, Q, q] for the coupled-cluster equations, without any symmetry."""
    by_pair, o = factors.transpose(0, 2, 1), nocc
    occupied, virtual, q = (np.zeros(n, int) for n in (o, len(fock) - o, factors.shape[1]))
    oo, ov, vv = (
        np.ascontiguousarray(b) for b in (by_pair[:o, :o], by_pair[:o, o:], by_pair[o:, o:])
    )
    no_singles = np.zeros(ov.shape[:2], ov.dtype)
    vv_blocks = {(0, 0): vv} if vv.size else {}
    return SpinFactors(occupied, virtual, q, fock, oo, ov, vv_blocks, no_singles)
