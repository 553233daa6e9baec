"""Localised occupied orbitals that do not depend on the orientation or on the order of the atoms.

They maximise Σ_I [Σ_A (Q^A_II)⁴ + w F_II²], where Q^A is the population on the atom A. The first
term is Pipek and Mezey's, with the fourth power of Knizia, J. Chem. Theory Comput. 9, 4834 (2013).
With squares, benzene's π orbitals could turn freely around the ring. The small second term, from
the Fock matrix, decides between orbitals on one atom, such as its lone pairs, which the populations
leave open. PySCF's localisation has no such term, and can stop at a saddle point.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from pyscf import gto
from pyscf.data.elements import CONFIGURATION

from cbsflow.integrals.mole import element_of, real_atoms

_FOCK_WEIGHT = 0.01  # w, in 1/hartree²
_CONVERGED = 1e-9  # the norm of the gradient
_FLAT = 1e-10  # a rotation that changes the sum by less than this is not made
_MOST_SWEEPS = 300
# An orbital with less than this fraction of its population on two atoms is delocalised. Such
# orbitals can have several maxima, as the Kekulé structures of a ring are.
_TWO_CENTRE = 0.97
_RESTARTS = 48  # from random mixtures of the delocalised orbitals, to find the highest maximum


def localise(mol: gto.Mole, orbitals: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the rotation [i, I] that localises the canonical `orbitals` [AO, i].

    `levels` holds their energies in hartree. The localised orbitals are sorted by F_II.
    """
    if levels.size < 2:
        return np.eye(levels.size)
    matrices = np.array([*_populations(mol, orbitals), math.sqrt(_FOCK_WEIGHT) * np.diag(levels)])
    random = np.random.default_rng(0)
    # Canonical orbitals are often a saddle point, from which a random start is sure to get away.
    rotation = _maximise(matrices, _random_rotations(random, 1, levels.size))[0]
    populations = np.sort(np.einsum("pi,api->ai", rotation, matrices[:-1] @ rotation), axis=0)
    is_delocalised = populations[-2:].sum(axis=0) < _TWO_CENTRE * populations.sum(axis=0)
    if (count := int(is_delocalised.sum())) > 1:
        part = rotation[:, is_delocalised]
        within = part.T @ matrices @ part
        maxima = _maximise(within, _random_rotations(random, _RESTARTS, count))
        rotation[:, is_delocalised] = part @ max(maxima, key=lambda u: _locality(within, u))
        rotation = _maximise(matrices, rotation[None])[0]
    return rotation[:, np.argsort(levels @ rotation**2, kind="stable")]


def _populations(mol: gto.Mole, orbitals: np.ndarray) -> list[np.ndarray]:
    """Return the matrix Q^A [i, j] of each real atom.

    These are Löwdin's populations in the orbitals of the free atoms. So they hardly depend on the
    basis, its diffuse functions or any ghost atoms.
    """
    atoms = real_atoms(mol)
    # A label with the atom's number lets two atoms of one element have different ECPs.
    labels = [f"{element_of(mol, atom)}{atom}" for atom in atoms]
    free_atoms = gto.M(
        atom=list(zip(labels, mol.atom_coords()[atoms], strict=True)),
        basis={
            label: _occupied_shells(element_of(mol, atom), mol.atom_nelec_core(atom))
            for label, atom in zip(labels, atoms, strict=True)
        },
        unit="bohr",
        spin=None,
        verbose=0,
    )
    values, vectors = np.linalg.eigh(free_atoms.intor_symmetric("int1e_ovlp"))
    overlaps = gto.intor_cross("int1e_ovlp", free_atoms, mol) @ orbitals
    orthogonal = vectors / np.sqrt(values) @ vectors.T @ overlaps
    return [part.T @ part for part in np.split(orthogonal, free_atoms.aoslice_by_atom()[1:, 2])]


@cache
def _occupied_shells(element: str, ecp_electrons: int) -> list[list]:
    """Return the free atom's occupied shells outside its ECP, from the ANO-RCC basis."""
    replaced = gto.ecp.core_configuration(ecp_electrons, element)
    shells = []
    # PySCF ignores the dashes in the name. They keep it from reading a stray file called ano.
    for l, *primitives in gto.basis.load("--ano", element)[: len(replaced)]:
        occupied = math.ceil(CONFIGURATION[gto.charge(element)][l] / (4 * l + 2))
        if occupied > replaced[l]:
            rows = [[exponent, *row[replaced[l] : occupied]] for exponent, *row in primitives]
            shells.append([l, *rows])
    return shells


def _random_rotations(random: np.random.Generator, count: int, size: int) -> np.ndarray:
    return np.linalg.qr(random.normal(size=(count, size, size)))[0]


def _locality(matrices: np.ndarray, rotation: np.ndarray) -> float:
    """Return the sum that is to be maximised. `matrices` holds each Q^A, and last √w F."""
    diagonals = np.einsum("pi,api->ai", rotation, matrices @ rotation)
    return float(np.sum(diagonals[:-1] ** 4) + np.sum(diagonals[-1] ** 2))


def _disjoint_pairs(size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield all pairs (i, j) in rounds, in none of which an index occurs twice."""
    i = np.arange(size)
    for total in range(size):
        j = (total - i) % size
        yield i[i < j], j[i < j]


def _maximise(matrices: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Climb by Jacobi rotations from each of the `starts` [start, i, I], and return the maxima."""
    rotations, size = starts.copy(), starts.shape[1]
    q = rotations.transpose(0, 2, 1)[:, None] @ matrices @ rotations[:, None]  # [start, A, I, J]
    for _ in range(_MOST_SWEEPS):
        largest_slope = 0.0
        for i, j in _disjoint_pairs(size):
            slope, curvature = _slope_and_curvature(q[..., i, i], q[..., j, j], q[..., i, j])
            is_flat = np.hypot(slope, curvature) < _FLAT
            angle = np.where(is_flat, 0, np.arctan2(slope, -curvature) / 4)
            step = np.tile(np.eye(size), (len(q), 1, 1))
            step[:, i, i] = step[:, j, j] = np.cos(angle)
            step[:, j, i], step[:, i, j] = np.sin(angle), -np.sin(angle)
            rotations = rotations @ step
            q = step.transpose(0, 2, 1)[:, None] @ q @ step[:, None]
            # At a saddle point the slope vanishes, but the curvature is positive.
            largest_slope = max(largest_slope, np.maximum(abs(slope), curvature).max(initial=0))
        if largest_slope < _CONVERGED:
            break
    return rotations


def _slope_and_curvature(
    ii: np.ndarray, jj: np.ndarray, ij: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return B and A [start, pair]: a rotation by φ adds about (B sin 4φ + A (1 − cos 4φ))/4.

    The arguments are elements [start, A, pair] of each Q^A, and last of √w F.
    """
    ii2, jj2 = ii * ii, jj * jj
    slope = 4 * ij * (ii2 * ii - jj2 * jj)
    curvature = (ii2 + jj2) * (6 * ij * ij + ii * jj) - ii2 * ii2 - jj2 * jj2
    gap, coupling = (ii - jj)[:, -1], ij[:, -1]
    slope[:, -1], curvature[:, -1] = 2 * coupling * gap, 2 * coupling**2 - gap**2 / 2
    return slope.sum(axis=1), curvature.sum(axis=1)
