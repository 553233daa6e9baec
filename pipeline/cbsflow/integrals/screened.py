"""Density-fitted integrals of a large molecule, (pq|rs) = Σ_A B^A_pq B^A_rs with B = L⁻¹ (A|pq).

Unlike `fitted`, this uses no symmetry, and leaves out the pairs pq of distant basis functions. The
integrals (A|pq) are not stored, but computed anew for each use. They are transformed to orbitals at
once, and only then is L⁻¹ applied. What has been transformed goes to disk if the memory is short.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pyscf import gto, lib

from cbsflow.chemistry.fitting import DRAFT, FAST, FITTED
from cbsflow.integrals.from_factors import packed_from, slabs_from
from cbsflow.integrals.metric import InverseCholesky, smallest_pivot
from cbsflow.integrals.protocol import MIXED_IRREPS
from cbsflow.integrals.scratch import SMALL_BLOCKS, Scratch, blocks
from cbsflow.integrals.stored_factors import IncrementalJK, StoredFactors
from cbsflow.integrals.three_centre.evaluation import (
    ThreeCentreIntegrals,
    as_matrix,
    as_rows,
    half_transform,
)
from cbsflow.integrals.three_centre.shell_pairs import ShellPairs, shell_pairs
from cbsflow.numerics.threads import Parallel, serial, thread_pool

# The orbitals of the smallest eigenvalue λ of the overlap magnify an error in the integrals by 1/λ.
# So a product of basis functions is left out if it is below the first number, and below λ times the
# second.
_NEGLIGIBLE_PRODUCT = {FITTED: (1e-11, 1e-6), FAST: (1e-9, 1e-4), DRAFT: (1e-7, 1e-3)}
_SINGLE_PRECISION_EIGENVALUE = 1e-6  # K of a loose fit is in single precision above this λ
_NO_DENSITY = np.empty(0)


def _threads() -> AbstractContextManager[Parallel]:
    """Provide as many threads as PySCF has, which a job and a user both set by OMP_NUM_THREADS."""
    return thread_pool(lib.num_threads()) if lib.num_threads() > 1 else nullcontext(serial)


class ScreenedIntegrals:
    """Fitted integrals. `protocol.Integrals` and `protocol.Factors` describe the methods."""

    is_screened = True

    def __init__(
        self, mol: gto.Mole, auxmol: gto.Mole, mu: float, choice: str, scratch: Scratch
    ) -> None:
        """Prepare for the fitting functions of `auxmol`. `choice` says how tightly to screen."""
        self.mol, self.auxmol, self.mu, self.scratch = mol, auxmol, mu, scratch
        overlap = mol.intor_symmetric("int1e_ovlp")
        self._smallest_pivot = smallest_pivot(overlap)
        smallest_eigenvalue = max(np.linalg.eigvalsh(overlap)[0], 1e-10)
        largest, per_eigenvalue = _NEGLIGIBLE_PRODUCT[choice]
        self.threshold = min(largest, per_eigenvalue * smallest_eigenvalue)
        self._allows_single_precision = smallest_eigenvalue > _SINGLE_PRECISION_EIGENVALUE
        is_loose = choice != FITTED and self._allows_single_precision
        self._exchange_precision = np.float32 if is_loose else np.float64
        self._stored: StoredFactors | None = None
        self._incremental: IncrementalJK | None = None

    @property
    def factors(self) -> "ScreenedIntegrals":
        return self

    @cached_property
    def metric(self) -> InverseCholesky:
        return InverseCholesky(self.auxmol, self.mu, self._smallest_pivot)

    @property
    def rank(self) -> int:
        return self.metric.functions.size

    @property
    def ranks(self) -> dict[int, int]:
        return {MIXED_IRREPS: self.rank}

    @cached_property
    def pairs(self) -> ShellPairs:
        return shell_pairs(self.mol, self.threshold)

    @cached_property
    def three_centre(self) -> ThreeCentreIntegrals:
        return ThreeCentreIntegrals(self.pairs, self.auxmol, self.metric.functions, self.mu)

    def _store(self, dtype: DTypeLike) -> StoredFactors:
        with _threads() as parallel:
            stored = StoredFactors(self.three_centre, self.metric, dtype, self.scratch, parallel)
        del self.three_centre, self.pairs
        return stored

    def expect_many_cycles(self, as_draft: bool = False) -> None:
        if self._stored or self._incremental:
            return
        if as_draft and self._allows_single_precision:
            self._incremental = IncrementalJK(self._store(np.float32), self.scratch)
        else:
            self._stored = self._store(np.float64)

    def jk(
        self,
        occupied: Sequence[np.ndarray],
        with_j: bool = True,
        with_k: bool = True,
        estimate_of_k: np.ndarray | None = None,
    ) -> tuple[Any, Any]:
        orbitals = np.hstack(occupied)
        density = orbitals @ orbitals.T
        with _threads() as parallel:
            if kept := self._incremental or self._stored:
                vj = kept.coulomb(density, parallel) if with_j else None
                return vj, kept.exchange(occupied, parallel) if with_k else None
            rows = as_rows(density, self.three_centre.pairs) if with_j else _NO_DENSITY
            left = orbitals if with_k else None
            halves, projection = self._integrate(left, None, rows, parallel)
            vj = self._coulomb(projection, parallel) if with_j else None
            if not with_k:
                return vj, None
            vk, first = np.empty((len(occupied), *density.shape)), 0
            for k, c in enumerate(occupied):
                chosen, first = slice(first, first + c.shape[1]), first + c.shape[1]
                if estimate_of_k is None:
                    vk[k] = self._exchange(halves, chosen, parallel)
                else:
                    product = self._exchange_times_orbitals(halves, chosen, c, parallel)
                    vk[k] = self._corrected(estimate_of_k[k], c, product)
            return vj, vk

    def _integrate(
        self,
        left: np.ndarray | None,
        right: np.ndarray | None,
        density: np.ndarray,
        parallel: Parallel,
    ) -> tuple[list[Any], np.ndarray]:
        """Compute all the integrals once. Returns (ip|A), and Σ_row density (pq|A) as [A].

        (ip|A) is an array [i, A, p] for each block of fitting functions, in memory or on disk. The
        orbitals i are `left`; without them the list is empty. p is a basis function, or else one of
        the orbitals `right`.
        """
        source, halves, projections = self.three_centre, [], []
        widest = max(block.functions.size for block in source.blocks)
        buffer = np.empty(0 if left is None else source.row_count * widest)
        for block in source.blocks:
            width = block.functions.size
            integrals = (
                None if left is None else buffer[: source.row_count * width].reshape(-1, width)
            )
            projections.append(source.of_block(block, integrals, density, parallel))
            if left is not None and integrals is not None:
                halves.append(self._transform(integrals, left, right, parallel))
        return halves, source.by_function(projections)

    def _transform(
        self, integrals: np.ndarray, left: np.ndarray, right: np.ndarray | None, parallel: Parallel
    ) -> Any:
        """Transform one block of `integrals` [row, A] to [i, A, p], as `_integrate` describes."""
        half = half_transform(integrals, self.three_centre.pairs, left, parallel)
        nao, count, width = half.shape
        result = self.scratch.empty((count, width, nao if right is None else right.shape[1]))

        def of_orbital(i: int) -> None:
            result[i] = half[:, i].T if right is None else half[:, i].T @ right

        parallel(of_orbital, range(count))
        return result

    def _factors_of(self, halves: list[Any], i: int, dtype: DTypeLike) -> np.ndarray:
        """Return B [A, p] of the orbital i, from the result of `_integrate`."""
        integrals = self.three_centre.stacked((half[i] for half in halves), halves[0].shape[2])
        return self.metric.times(integrals, dtype)

    def _coulomb(self, projection: np.ndarray, parallel: Parallel) -> np.ndarray:
        """Return J [AO, AO] of the density whose integrals with the fitting functions are given."""
        potential = self.three_centre.potential(self.metric.solve(projection), parallel)
        return as_matrix(potential, self.three_centre.pairs)

    def _exchange(self, halves: list[Any], chosen: slice, parallel: Parallel) -> np.ndarray:
        """Return K [AO, AO] of the `chosen` orbitals."""

        def of_orbitals(indices: np.ndarray) -> np.ndarray:
            vk = np.zeros((halves[0].shape[2],) * 2)
            for i in indices:
                factors = self._factors_of(halves, i, self._exchange_precision).astype(float)
                vk += factors.T @ factors
            return vk

        groups = np.array_split(np.arange(chosen.start, chosen.stop), SMALL_BLOCKS)
        return np.sum(parallel(of_orbitals, groups), axis=0)

    def _exchange_times_orbitals(
        self, halves: list[Any], chosen: slice, orbitals: np.ndarray, parallel: Parallel
    ) -> np.ndarray:
        """Return K C [AO, j], where K belongs to the `chosen` orbitals, whose coefficients are C.

        This is the occ-RI-K of Manzer, Horn, Mardirossian and Head-Gordon, J. Chem. Phys. 143,
        024113 (2015). The metric is needed only for the pairs ij of two occupied orbitals.
        """
        source, count = self.three_centre, orbitals.shape[1]
        i, j = np.tril_indices(count)
        pairs = source.by_function(parallel(lambda h: (h[chosen] @ orbitals)[i, :, j], halves))
        fits = np.empty_like(pairs)

        def solve(part: slice) -> None:
            fits[part] = self.metric.solve(pairs[part].T).T

        parallel(solve, blocks(len(pairs), self.rank))
        pair_of = np.empty((count, count), int)
        pair_of[i, j] = pair_of[j, i] = np.arange(i.size)

        def of_block(arrays: tuple[Any, np.ndarray]) -> np.ndarray:
            half, fit = arrays
            return np.sum(fit[pair_of] @ half[chosen], axis=0).T

        return np.sum(parallel(of_block, zip(halves, source.by_block(fits), strict=True)), axis=0)

    def _corrected(
        self, estimate: np.ndarray, orbitals: np.ndarray, product: np.ndarray
    ) -> np.ndarray:
        """Change the `estimate` of K so that K C = `product`, but not among virtual orbitals."""
        dual = self.mol.intor_symmetric("int1e_ovlp") @ orbitals
        error = product - estimate @ orbitals
        half = (error - dual @ (orbitals.T @ error) / 2) @ dual.T
        return estimate + half + half.T

    def transformed(self, left: np.ndarray, right: np.ndarray, dtype: DTypeLike) -> Any:
        result = self.scratch.empty((left.shape[1], self.rank, right.shape[1]), dtype)
        with _threads() as parallel:
            if self._stored:
                done = 0
                for half in self._stored.half_transformed(left, parallel):
                    result[:, done : done + half.shape[2]] = half.transpose(1, 2, 0) @ right
                    done += half.shape[2]
                return result
            halves, _ = self._integrate(left, right, _NO_DENSITY, parallel)

            def of_orbital(i: int) -> None:
                result[i] = self._factors_of(halves, i, dtype)

            parallel(of_orbital, range(len(result)))
        return result

    def half_transformed(
        self, orbitals: np.ndarray, irrep: int | None = None
    ) -> Iterator[np.ndarray]:
        stored = self._stored or self._store(np.float64)
        for block in stored.blocks:
            for part in blocks(block.shape[1], orbitals.size):
                half = half_transform(
                    np.ascontiguousarray(block[:, part]), stored.pairs, orbitals, serial
                )
                yield np.ascontiguousarray(half.T)

    def slabs(
        self, *pairs: tuple[np.ndarray, np.ndarray], for_energy: bool = False
    ) -> Iterator[np.ndarray]:
        return slabs_from(self, pairs, for_energy)

    def packed(self, orbitals: np.ndarray) -> np.ndarray:
        return packed_from(self, orbitals)

    def factorised(self, threshold: float) -> "ScreenedIntegrals":
        return self

    def release(self) -> None:
        self._stored = self._incremental = None
        for name in ("metric", "pairs", "three_centre"):
            vars(self).pop(name, None)
