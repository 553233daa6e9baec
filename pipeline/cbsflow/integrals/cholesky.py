"""Factors of exact integrals, by pivoted Cholesky decomposition over pairs of basis functions."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pyscf import lib
from scipy.linalg import lapack, solve_triangular

from cbsflow.integrals.from_factors import transformed_from
from cbsflow.integrals.protocol import MIXED_IRREPS
from cbsflow.integrals.scratch import SMALL_BLOCKS, Scratch, blocks

_BATCH_SIZE = 256  # the number of pairs that are tried as pivots at a time
# A batch accepts pivots down to this fraction of the largest one (Aquilante et al., 2011).
_SPAN_FACTOR = 1e-2


class CholeskyFactors:
    """Cholesky vectors of the matrix (pq|rs). `protocol.Factors` describes the public methods."""

    def __init__(
        self,
        diagonal: np.ndarray,
        rows_of: Callable[[np.ndarray], np.ndarray],
        threshold: float,
        scratch: Scratch,
    ) -> None:
        """Decompose the integrals until none is in error by more than `threshold`, in hartree.

        `diagonal` [pair] holds (pq|pq) for p ≥ q. `rows_of` takes the indices of some pairs, and
        returns their integrals as [chosen pair, pair].
        """
        self.scratch = scratch
        self.batches: list[np.ndarray] = []  # each is [vector, pair], in memory or on disk
        residual = diagonal.copy()
        while (largest := residual.max()) > threshold:
            smallest_pivot = max(_SPAN_FACTOR * largest, threshold)
            candidates = np.sort(np.argsort(-residual, kind="stable")[:_BATCH_SIZE])
            candidates = candidates[residual[candidates] > smallest_pivot]
            vectors = self._next_vectors(candidates, rows_of, smallest_pivot)
            residual -= np.einsum("kp,kp->p", vectors, vectors)
            if not len(vectors):  # rounding had made these residuals look larger than they are
                residual[candidates] = 0
                continue
            self.batches.append(scratch.empty(vectors.shape))
            self.batches[-1][:] = vectors
        self.ranks = {MIXED_IRREPS: sum(map(len, self.batches))}

    def _next_vectors(
        self,
        candidates: np.ndarray,
        rows_of: Callable[[np.ndarray], np.ndarray],
        smallest_pivot: float,
    ) -> np.ndarray:
        """Return the new vectors [vector, pair] whose pivots are among the `candidates`."""
        rows = rows_of(candidates)
        earlier = [batch[:][:, candidates] for batch in self.batches]
        residual = rows[:, candidates] - sum(k.T @ k for k in earlier)
        if residual.diagonal().max() <= smallest_pivot:
            return rows[:0]
        factor, pivots, rank, _ = lapack.dpstrf(residual, smallest_pivot, lower=1)
        chosen = pivots[:rank] - 1
        rows = rows[chosen]
        for batch, k in zip(self.batches, earlier, strict=True):
            rows -= k[:, chosen].T @ batch[:]
        inverse = solve_triangular(factor[:rank, :rank], np.eye(rank), lower=True)
        return inverse @ rows

    def transformed(self, left: np.ndarray, right: np.ndarray, dtype: DTypeLike) -> Any:
        return transformed_from(self, left, right, dtype, self.scratch)

    def half_transformed(
        self, orbitals: np.ndarray, irrep: int | None = None
    ) -> Iterator[np.ndarray]:
        nao = len(orbitals)
        for batch in self.batches:
            for part in blocks(len(batch), SMALL_BLOCKS * nao**2):
                yield orbitals.T @ lib.unpack_tril(batch[part])
