"""The energy as a function of a determinant, in an orthonormal symmetry-adapted basis.

In the shapes of arrays, "function" is a function of that basis. "Spin" runs over α and β, or has
length 1 for a closed shell. "Set" runs over the sets of orbitals: two if they are unrestricted, and
otherwise one.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyscf import gto, scf

from cbsflow.chemistry.linear_dependence import DROPPED_BELOW
from cbsflow.chemistry.symmetry import MAX_IRREPS
from cbsflow.errors import InputError
from cbsflow.integrals.basis_symmetry import symmetry_orbitals
from cbsflow.integrals.mole import point_group
from cbsflow.scf import atom
from cbsflow.scf.fock import FockBuilder
from cbsflow.scf.reference import Reference

_LEVEL_DECIMALS = 7  # rounding lets degenerate levels fill in the same order in every basis


@dataclass(frozen=True)
class Determinant:
    """A determinant, given by orbitals in the orthonormal basis and their occupations."""

    orbitals: np.ndarray  # [set, function, orbital]; column k belongs to the irrep of function k
    occupied: np.ndarray  # [spin, orbital], true or false

    def of_spin(self, spin: int) -> np.ndarray:
        """Return all the orbitals [function, orbital] of the spin 0 (α) or 1 (β)."""
        return self.orbitals[min(spin, len(self.orbitals) - 1)]

    @cached_property
    def densities(self) -> np.ndarray:
        """Return the density matrices [spin, function, function]."""
        occupied = [self.of_spin(spin)[:, o] for spin, o in enumerate(self.occupied)]
        return np.array([c @ c.T for c in occupied])

    @property
    def filling(self) -> np.ndarray:
        """Return the occupation numbers [set, orbital]. For a closed shell they count one spin."""
        return self.occupied.reshape(len(self.orbitals), -1, self.occupied.shape[1]).sum(axis=1)


class ScfProblem:
    """The SCF equations of one molecule, and the operations on determinants that a solver needs.

    `basis` [AO, function] is the orthonormal basis, sorted by `irreps` [function]. `nelec` holds
    the number of electrons of each spin, and `sets` is the number of sets of orbitals.
    """

    def __init__(
        self, mol: gto.Mole, build: FockBuilder, restricted: bool, two_spins: bool = False
    ) -> None:
        """Set up the basis. With `two_spins`, the α and β orbitals of a singlet may differ."""
        self.mol, self.build = mol, build
        self.overlap = mol.intor("int1e_ovlp")
        parts = []
        for block in symmetry_orbitals(mol, point_group(mol)):
            values, vectors = np.linalg.eigh(block.T @ self.overlap @ block)
            kept = values > DROPPED_BELOW
            parts.append(block @ vectors[:, kept] / np.sqrt(values[kept]))
        self.basis = np.hstack(parts)
        self.irreps = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        self.nelec = mol.nelec if mol.spin or two_spins else mol.nelec[:1]
        self.sets = 1 if restricted else len(self.nelec)
        if self.irreps.size < self.nelec[0]:
            raise InputError(
                f"{self.irreps.size} orbitals cannot hold {mol.nelectron} electrons; "
                "use a larger 'basis'"
            )

    def evaluate(
        self, det: Determinant, draft: bool = False, gradient_only: bool = False
    ) -> tuple[float, np.ndarray]:
        """Return the energy and F [spin, function, function], in hartree.

        With `draft`, they come from the draft Fock builder if there is one. `FockBuilder` explains
        `gradient_only`.
        """
        occupied = [self.basis @ det.of_spin(s)[:, o] for s, o in enumerate(det.occupied)]
        build = self.build.draft if draft and self.build.draft else self.build
        energy, fock = build(occupied, gradient_only)
        return energy, self.basis.T @ fock @ self.basis

    def gradient(self, det: Determinant, fock: np.ndarray) -> np.ndarray:
        """Return the commutator FD − DF [set, function, function], which vanishes at a solution."""
        fd = fock @ det.densities
        commutator = (fd - fd.transpose(0, 2, 1)) * np.equal.outer(self.irreps, self.irreps)
        return commutator.sum(axis=0, keepdims=True) if self.sets == 1 else commutator

    @staticmethod
    def gradient_norm(gradient: np.ndarray) -> float:
        """Return the norm of the occupied–virtual block F_ia, from the commutator `gradient`."""
        return float(np.linalg.norm(gradient)) / math.sqrt(2)

    def effective_fock(self, det: Determinant, fock: np.ndarray) -> np.ndarray:
        """Return the matrices [set, function, function] whose eigenvectors are the orbitals.

        For a restricted open shell that is Roothaan's effective Fock matrix, and otherwise `fock`.
        """
        if self.sets == len(fock):
            return fock
        unit = np.eye(self.irreps.size)
        return np.array([scf.rohf.get_roothaan_fock(fock, det.densities, unit)])

    def eigenpairs(self, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Diagonalise `matrices` [set, function, function] within each irrep.

        Returns the eigenvalues [set, orbital], which rise within each irrep, and the eigenvectors
        [set, function, orbital].
        """
        orbitals, levels = np.zeros_like(matrices), np.zeros(matrices.shape[:2])
        for irrep in np.unique(self.irreps):
            (rows,) = np.nonzero(self.irreps == irrep)
            block = (slice(None), rows[:, None], rows)
            levels[:, rows], orbitals[block] = np.linalg.eigh(matrices[block])
        return levels, orbitals

    def lowest_filled(self, effective: np.ndarray, fock: np.ndarray | None = None) -> Determinant:
        """Diagonalise the `effective` Fock matrices, and fill the lowest levels (aufbau).

        If `fock` is given, a restricted open shell puts its unpaired electrons in the orbitals with
        the lowest α energies.
        """
        levels, orbitals = self.eigenpairs(effective)
        occupied = np.zeros((len(self.nelec), self.irreps.size), bool)
        for spin in reversed(range(len(self.nelec))):
            level = levels[min(spin, self.sets - 1)]
            if spin == 0 and self.sets < len(self.nelec) and fock is not None:
                level = np.einsum("pi,pi->i", orbitals[0], fock[0] @ orbitals[0])
                level[occupied[1]] = -np.inf
            order = np.argsort(level.round(_LEVEL_DECIMALS), kind="stable")
            occupied[spin, order[: self.nelec[spin]]] = True
        return Determinant(orbitals, occupied)

    def filled_like(self, effective: np.ndarray, target: Determinant) -> Determinant:
        """Diagonalise the `effective` Fock matrices, and fill by maximum overlap with `target`.

        Each irrep gets as many electrons of each spin as it has in `target`.
        """
        orbitals, densities = self.eigenpairs(effective)[1], target.densities
        if self.sets == 1:
            densities = densities.sum(axis=0, keepdims=True)
        weights = np.einsum("spi,spi->si", orbitals, densities @ orbitals)
        occupied = np.zeros_like(target.occupied)
        for spin, filled in enumerate(target.occupied):
            for irrep in np.unique(self.irreps):
                (k,) = np.nonzero(self.irreps == irrep)
                order = np.argsort(-weights[min(spin, self.sets - 1), k], kind="stable")
                occupied[spin, k[order[: filled[k].sum()]]] = True
        return Determinant(orbitals, occupied)

    def filled_by_irrep(self, effective: np.ndarray, target: Determinant) -> Determinant:
        """Diagonalise the `effective` Fock matrices, and fill the lowest levels of each irrep.

        Each irrep gets as many electrons of each spin as it has in `target`.
        """
        same_irrep = self.irreps[:, None] == self.irreps
        # Count the earlier orbitals of the same irrep, which are those with lower levels.
        rank_in_irrep = np.tril(same_irrep, -1).sum(axis=1)
        electrons_in_irrep = target.occupied @ same_irrep.astype(int)  # [spin, orbital]
        return Determinant(self.eigenpairs(effective)[1], rank_in_irrep < electrons_in_irrep)

    def filled_by_subshell(self, effective: np.ndarray, counts: np.ndarray) -> Determinant:
        """Diagonalise an atom's `effective` Fock matrices, and fill the levels by irrep and l.

        `counts` [spin, irrep + 8 l] gives the numbers of electrons, which take the lowest levels.
        """
        orbitals = self.eigenpairs(effective)[1]
        # Give each function the l of its largest AO, and each orbital the l with the most weight.
        function_l = atom.angular_momenta(self.mol)[abs(self.basis).argmax(axis=0)]
        has_l = np.arange(function_l.max() + 1)[:, None] == function_l  # [l, function]
        leading_l = (has_l @ orbitals**2).argmax(axis=1)  # [set, orbital]
        subshells = self.irreps + MAX_IRREPS * leading_l  # [set, orbital]
        # Count the lower levels with the same irrep and l, as [set, orbital]. An orbital is filled
        # if there are fewer of those than there are electrons [spin, orbital] of that kind.
        same_subshell = subshells[:, :, None] == subshells[:, None, :]
        rank_in_subshell = np.tril(same_subshell, -1).sum(axis=2)
        electrons = np.take_along_axis(counts[: len(self.nelec)], subshells, axis=1)
        return Determinant(orbitals, rank_in_subshell < electrons)

    def canonical(self, det: Determinant, fock: np.ndarray) -> tuple[Determinant, np.ndarray]:
        """Return the same determinant in canonical orbitals, and their energies [set, orbital].

        The effective Fock matrix is diagonalised among orbitals of the same irrep and occupation.
        """
        orbitals, levels = det.orbitals.copy(), np.zeros(det.orbitals.shape[:2])
        effective = self.effective_fock(det, fock)
        for c, f, level, filling in zip(orbitals, effective, levels, det.filling, strict=True):
            spaces = 3 * self.irreps + filling  # one label for each irrep and occupation
            for space in np.unique(spaces):
                (k,) = np.nonzero(spaces == space)
                level[k], rotation = np.linalg.eigh(c[:, k].T @ f @ c[:, k])
                c[:, k] = c[:, k] @ rotation
        return replace(det, orbitals=orbitals), levels

    def reference(self, det: Determinant, energy: float, fock: np.ndarray) -> Reference:
        """Turn a solution into a Reference, with orbitals sorted by occupation and then energy."""
        det, levels = self.canonical(det, fock)
        by_level = zip(levels.round(_LEVEL_DECIMALS), det.filling, strict=True)
        orders = [np.lexsort((level, -filling)) for level, filling in by_level]
        orbitals = np.array([c[:, order] for c, order in zip(det.orbitals, orders, strict=True)])
        return Reference(
            mol=self.mol,
            mu=self.build.mu,
            energy=energy,
            mo_coeff=self.basis @ orbitals,
            fock=orbitals.transpose(0, 2, 1) @ fock @ orbitals,
            irreps=self.irreps[np.array(orders)],
            fitted=self.build.fitted,
        )
