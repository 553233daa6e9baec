"""The local natural orbitals of each localised orbital I, from approximate first-order amplitudes.

The amplitudes are t(Ij, ab) = (Ia|jb) / (F_II + ε_j − ε_a − ε_b), with canonical j, a and b. With
t̃(ab) = 2 t(ab) − t(ba), the densities of a closed shell are

    D(ab) = Σ_jc t̃(Ij, ac) t(Ij, bc) + t̃(Ij, ca) t(Ij, cb),
    D(jk) = 2 Σ_ab t̃(Ij, ab) t(Ik, ab).

Those of each spin of an open shell are scaled so that they become these if α and β are alike.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from pyscf import gto
from scipy.optimize import linear_sum_assignment

from cbsflow.correlation.local.fragment import SAME_LABEL, Fragment, NaturalOrbitals, count_above
from cbsflow.correlation.local.localisation import localise
from cbsflow.integrals.scratch import SMALL_BLOCKS, blocks
from cbsflow.numerics.threads import Parallel
from cbsflow.scf.reference import OrbitalSpace

log = logging.getLogger(__name__)

OCCUPIED_RATIO = 10  # an occupied orbital must reach this multiple of the threshold
# Symmetry can keep an orbital out of the first-order amplitudes, but not out of coupled cluster. So
# every orbital has at least this weight, and a smaller threshold gives the canonical energy.
_LEAST_WEIGHT = 2e-9
_SAME_SHAPE = 0.5  # an α and a β orbital share a fragment if their overlap is larger than this
# Two fragments are equivalent if they have the same label and size, and their energies F_II agree
# to this tolerance in hartree. If all these agree by chance, so do their shares.
_SAME_LEVEL = 2e-5

# The localised orbital [i] of each spin, in the canonical ones. None if that spin has none.
Centre = Sequence[np.ndarray | None]


@dataclass
class _Densities:
    """The densities of one spin in one fragment."""

    occupied: np.ndarray  # [j, k]
    virtual: np.ndarray  # [a, b]


def find_fragments(
    mol: gto.Mole,
    spaces: Sequence[OrbitalSpace],
    factors: Sequence[np.ndarray],
    threshold: float,
    parallel: Parallel,
) -> list[Fragment]:
    """Return the fragments of a molecule, with only one of any that are equivalent.

    `spaces` holds the correlated orbitals of α and β, or one space for a closed shell. `factors`
    holds B [i, Q, a] of each space. The fragments serve `threshold`, and any larger one.
    """
    overlap = mol.intor_symmetric("int1e_ovlp")
    values, vectors = np.linalg.eigh(overlap)
    root_of_overlap = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    first_functions = mol.aoslice_by_atom()[:, 2]

    def fragment_of(centre: Centre) -> Fragment:
        densities, energy = _densities(spaces, factors, centre)
        of_spins = zip(spaces, centre, densities, strict=True)
        spins = [_natural_orbitals(*of_spin, threshold) for of_spin in of_spins]
        by_function = np.mean(
            [
                (root_of_overlap @ spin.mo_coeff) ** 2
                @ np.minimum(np.append(spin.occupied_weights, spin.virtual_weights), 1)
                for spin in spins
            ],
            axis=0,
        )
        by_atom = np.add.reduceat(by_function, first_functions)
        return Fragment(spins, by_atom, energy)

    fragments = parallel(fragment_of, _centres(mol, spaces, overlap))
    distinct = _without_equivalent(fragments, threshold)
    log.info("%d fragments, of which %d are distinct", len(fragments), len(distinct))
    return distinct


def _centres(mol: gto.Mole, spaces: Sequence[OrbitalSpace], overlap: np.ndarray) -> list[Centre]:
    """Localise each spin's orbitals, and pair those of α and β that have the same shape."""
    rotations = [localise(mol, s.ov[0], s.fock.diagonal()[: s.nocc]) for s in spaces]
    if len(spaces) == 1:
        return [[orbital] for orbital in rotations[0].T]
    alpha, beta = (s.ov[0] @ rotation for s, rotation in zip(spaces, rotations, strict=True))
    overlaps = abs(alpha.T @ overlap @ beta)
    matches = zip(*linear_sum_assignment(overlaps, maximize=True), strict=True)
    partners = {i: j for i, j in matches if overlaps[i, j] > _SAME_SHAPE}
    of_alpha, of_beta = (rotation.T for rotation in rotations)
    centres: list[Centre] = [
        [orbital, of_beta[partners[i]] if i in partners else None]
        for i, orbital in enumerate(of_alpha)
    ]
    return centres + [[None, c] for j, c in enumerate(of_beta) if j not in partners.values()]


def _densities(
    spaces: Sequence[OrbitalSpace], factors: Sequence[np.ndarray], centre: Centre
) -> tuple[list[_Densities], float]:
    """Return the densities of each spin, and the direct second-order energy in hartree."""
    densities = [_Densities(*(np.zeros((n, n)) for n in space.gaps.shape)) for space in spaces]
    energy = 0.0
    for s, orbital in enumerate(centre):
        if orbital is None:
            continue
        dtype, gaps = factors[s].dtype, orbital**2 @ spaces[s].gaps  # ε_a − F_II
        localised = sum(float(c) * factors[s][i] for i, c in enumerate(orbital))  # [Q, a]
        singles = orbital @ spaces[s].fock[: orbital.size, orbital.size :] / gaps
        densities[s].virtual += 2 * np.outer(singles, singles)
        for u, space in enumerate(spaces):
            t = np.empty((space.nocc, gaps.size, space.gaps.shape[1]), dtype)  # [j, a, b]
            for j, gaps_j in enumerate(space.gaps.astype(dtype)):
                integrals = np.transpose(localised) @ factors[u][j]
                np.divide(integrals, gaps.astype(dtype)[:, None] + gaps_j, out=t[j])
                energy -= np.vecdot(integrals, t[j]).sum(dtype=float)
            if len(spaces) == 1:
                _add_closed_shell(densities[0], t)
            elif s == u:
                _add_same_spin(densities[s], t)
            else:
                densities[s].virtual += np.tensordot(t, t, ((0, 2), (0, 2)))
                _add_squares(densities[u], t, occupied_factor=2)
    return densities, float(energy)


def _add_squares(densities: _Densities, t: np.ndarray, occupied_factor: float = 1) -> None:
    """Add Σ_ja t[j, a, b] t[j, a, c] to the virtual density, and Σ_ab t[j] t[k] to the occupied."""
    j, a, b = t.shape
    by_virtual, by_occupied = t.reshape(j * a, b), t.reshape(j, a * b)
    # The small occupations would be lost in the rounding of one long sum in single precision.
    for part in blocks(j * a, SMALL_BLOCKS * b):
        densities.virtual += by_virtual[part].T @ by_virtual[part]
    for part in blocks(a * b, SMALL_BLOCKS * j):
        densities.occupied += occupied_factor * (by_occupied[:, part] @ by_occupied[:, part].T)


def _add_same_spin(densities: _Densities, t: np.ndarray) -> None:
    """Add the densities of the antisymmetrised amplitudes. This overwrites `t` [j, a, b]."""
    for pair in t:
        pair -= pair.T
    _add_squares(densities, t)


def _add_closed_shell(densities: _Densities, t: np.ndarray) -> None:
    """Add the densities of a closed shell. This overwrites `t` [j, a, b].

    With S = t + tᵀ and A = t − tᵀ, both densities are ½ S² + (3/2) A². These are squares, and so
    take half the work of the products in the module's formulas.
    """
    antisymmetric = np.empty_like(t)
    for pair, difference in zip(t, antisymmetric, strict=True):
        np.subtract(pair, pair.T, out=difference)
        pair -= difference / 2
        pair *= 2**0.5
        difference *= 1.5**0.5
    _add_squares(densities, t)
    _add_squares(densities, antisymmetric)


def _natural_orbitals(
    space: OrbitalSpace, localised: np.ndarray | None, densities: _Densities, threshold: float
) -> NaturalOrbitals:
    """Return the localised orbital [i] with the natural orbitals that `threshold` keeps."""

    def kept(density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights, vectors = (array[..., ::-1] for array in np.linalg.eigh(density))
        weights = np.maximum(weights, _LEAST_WEIGHT)
        count = count_above(weights, threshold)
        return weights[:count], vectors[:, :count]

    own = np.empty((space.nocc, 0)) if localised is None else localised[:, None]
    others = np.linalg.qr(own, mode="complete")[0][:, own.shape[1] :]
    of_others = others.T @ densities.occupied @ others
    occupied_weights, occupied = kept(of_others / OCCUPIED_RATIO)
    virtual_weights, virtual = kept(densities.virtual)
    rotation = scipy.linalg.block_diag(np.hstack([own, others @ occupied]), virtual)
    return NaturalOrbitals(
        space.mo_coeff @ rotation,
        rotation.T @ space.fock @ rotation,
        np.append(np.full(own.shape[1], np.inf), occupied_weights),
        virtual_weights,
    )


def _without_equivalent(fragments: Sequence[Fragment], threshold: float) -> list[Fragment]:
    """Keep one of each set of equivalent fragments, and count its copies.

    Fragments are compared by numbers that no rotation or reflection changes. So this finds the
    equivalences of any point group, and also those of like molecules that lie far apart.
    """

    def are_equivalent(one: Fragment, other: Fragment) -> bool:
        return abs(one.label - other.label) < SAME_LABEL and all(
            a.counts(threshold) == b.counts(threshold)
            and a.has_localised_orbital == b.has_localised_orbital
            and (not a.has_localised_orbital or abs(a.fock[0, 0] - b.fock[0, 0]) < _SAME_LEVEL)
            for a, b in zip(one.spins, other.spins, strict=True)
        )

    distinct: list[Fragment] = []
    for fragment in fragments:
        for k, earlier in enumerate(distinct):
            if are_equivalent(earlier, fragment):
                distinct[k] = replace(earlier, copies=earlier.copies + 1)
                break
        else:
            distinct.append(fragment)
    return distinct
