"""The factors B of a large molecule, stored for the pairs of basis functions that matter.

They serve the many cheap cycles of an SCF on a draft, or in the small basis of a state.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from cbsflow.integrals.metric import InverseCholesky
from cbsflow.integrals.scratch import BLOCK_BYTES, Scratch
from cbsflow.integrals.three_centre.evaluation import (
    ThreeCentreIntegrals,
    as_matrix,
    as_rows,
    half_transform,
)
from cbsflow.numerics.threads import Parallel, serial

_BLOCK_WIDTH = 160  # the number of factors that are stored, and transformed, together


class StoredFactors:
    """B = L⁻¹ (A|pq), as blocks [row, A] in memory or on disk."""

    def __init__(
        self,
        integrals: ThreeCentreIntegrals,
        metric: InverseCholesky,
        dtype: DTypeLike,
        scratch: Scratch,
        parallel: Parallel,
    ) -> None:
        rank = metric.functions.size
        # The expansions in Hermite Gaussians are large, and have served once the factors are made.
        self.pairs = integrals.pairs._replace(coefficients=np.empty(0))
        parts = np.array_split(np.arange(rank), math.ceil(rank / _BLOCK_WIDTH))
        self.blocks = [scratch.empty((integrals.row_count, part.size), dtype) for part in parts]

        def fill(pairs: range) -> None:
            factors = metric.times(integrals.of_pairs(pairs).T, dtype)
            for block, part in zip(self.blocks, parts, strict=True):
                block[integrals.rows_of(pairs)] = factors[part[0] : part[-1] + 1].T

        size = 8 * integrals.row_count * rank
        parallel(fill, integrals.pair_ranges(math.ceil(size / BLOCK_BYTES)))

    def half_transformed(self, orbitals: np.ndarray, parallel: Parallel) -> Iterator[np.ndarray]:
        """Yield blocks [AO, orbital, A] of B, with one index transformed to `orbitals`."""
        return (half_transform(block[:], self.pairs, orbitals, parallel) for block in self.blocks)

    def coulomb(self, density: np.ndarray, parallel: Parallel) -> np.ndarray:
        """Return the Coulomb matrix J [AO, AO] of a symmetric `density` [AO, AO]."""
        rows = as_rows(density, self.pairs).astype(self.blocks[0].dtype)

        def of_block(stored: Any) -> np.ndarray:
            block = stored[:]
            return block @ (rows @ block)

        return as_matrix(np.sum(parallel(of_block, self.blocks), axis=0, dtype=float), self.pairs)

    def exchange(self, occupied: Sequence[np.ndarray], parallel: Parallel) -> np.ndarray:
        """Return the exchange matrix K [set, AO, AO] of each set of orbitals."""

        def of_block(stored: Any) -> list[np.ndarray]:
            block = stored[:]
            halves = (half_transform(block, self.pairs, c, serial) for c in occupied)
            return [flat @ flat.T for flat in (half.reshape(len(half), -1) for half in halves)]

        return np.sum(parallel(of_block, self.blocks), axis=0, dtype=float)


@dataclass
class _LatestExchange:
    """What the previous build of one set of orbitals has left."""

    orbitals: np.ndarray  # [AO, orbital]
    halves: list[Any]  # blocks [AO, (orbital, A)] of B, with one index transformed to them
    matrix: np.ndarray  # K [AO, AO]


class IncrementalJK:
    """J and K from factors in single precision, built from the change since the previous call.

    The rounding error of a build is then in proportion to that change, and vanishes as an SCF
    converges. The errors of the earlier builds remain as a constant, which `scf.draft` removes.
    """

    def __init__(self, factors: StoredFactors, scratch: Scratch) -> None:
        self.factors, self.scratch = factors, scratch
        self.density = self.vj = np.zeros(factors.pairs.rows.shape)
        self.latest: dict[int, _LatestExchange] = {}  # by the number of the set of orbitals

    def coulomb(self, density: np.ndarray, parallel: Parallel) -> np.ndarray:
        self.vj = self.vj + self.factors.coulomb(density - self.density, parallel)
        self.density = density
        return self.vj

    def exchange(self, occupied: Sequence[np.ndarray], parallel: Parallel) -> np.ndarray:
        """Return K [set, AO, AO] of each set of orbitals."""
        for k, orbitals in enumerate(occupied):
            if k not in self.latest or self.latest[k].orbitals.shape != orbitals.shape:
                self.latest.pop(k, None)  # first, so that its memory is free
                self.latest[k] = self._without_electrons(orbitals.shape)
            self._move(self.latest[k], orbitals, parallel)
        return np.array([self.latest[k].matrix for k in range(len(occupied))])

    def _without_electrons(self, shape: tuple[int, ...]) -> _LatestExchange:
        nao, count = shape
        halves = [
            self.scratch.empty((nao, count * block.shape[1]), block.dtype)
            for block in self.factors.blocks
        ]
        for half in halves:
            half[:] = 0
        return _LatestExchange(np.zeros(shape), halves, np.zeros((nao, nao)))

    def _move(self, latest: _LatestExchange, orbitals: np.ndarray, parallel: Parallel) -> None:
        """Update `latest` to the new `orbitals`.

        They are first rotated among themselves to lie closest to the old ones, which leaves K as it
        is. With X = B C and the change x = B δC, K then changes by x (X + x/2)ᵀ and its transpose.
        """
        left, _, right = np.linalg.svd(orbitals.T @ latest.orbitals)
        step = orbitals @ (left @ right) - latest.orbitals

        def of_block(arrays: tuple[Any, Any]) -> np.ndarray:
            block, stored = arrays
            half = stored[:]
            change = half_transform(block[:], self.factors.pairs, step / 2, serial).reshape(
                half.shape
            )
            half += change
            product = change @ half.T
            stored[:] = np.add(half, change, out=half)
            return product

        products = parallel(of_block, zip(self.factors.blocks, latest.halves, strict=True))
        change = 2 * np.sum(products, axis=0, dtype=float)
        latest.orbitals, latest.matrix = latest.orbitals + step, latest.matrix + change + change.T
