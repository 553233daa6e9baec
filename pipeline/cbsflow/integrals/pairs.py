"""Two-electron integrals packed over pairs p ≥ q and r ≥ s."""

import math
from typing import NamedTuple

import numpy as np

_CACHED_DOUBLES = 2**18  # a batch of matrices that stays in the cache


def pair_index(size: int) -> np.ndarray:
    """[p, q] -> the place of that pair, in either order."""
    p, q = np.indices((size, size))
    return np.maximum(p, q) * (np.maximum(p, q) + 1) // 2 + np.minimum(p, q)


class Pair(NamedTuple):
    """The two orbital spaces on one side of an integral; if `packed`, their lower triangle."""

    left: np.ndarray
    right: np.ndarray
    packed: bool

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = self.left.shape[1], self.right.shape[1]
        return (math.comb(sizes[0] + 1, 2),) if self.packed else sizes

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def transform_rows(rows: np.ndarray, pair: Pair) -> np.ndarray:
    """leftᵀ M right, flat, for each packed symmetric matrix M."""
    left, right, packed = pair
    index = pair_index(len(left))
    kept = np.flatnonzero(np.tri(left.shape[1])) if packed else np.arange(pair.size)
    transformed = np.empty((len(rows), pair.size))
    step = max(1, _CACHED_DOUBLES // index.size)
    for start in range(0, len(rows), step):
        whole = left.T @ rows[start : start + step].take(index, axis=1) @ right
        transformed[start : start + step] = whole.reshape(len(whole), -1).take(kept, axis=1)
    return transformed


def transform_packed(eri: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    """The integrals over the columns of `orbitals`. Reuses the memory of `eri`, which is lost."""
    pair = Pair(orbitals, orbitals, packed=True)
    size, step = pair.size, 256
    for view in (eri, eri.T[:size]):
        for start in range(0, len(view), step):
            rows = view[start : start + step]
            rows[:, :size] = transform_rows(np.ascontiguousarray(rows), pair)
    return eri[:size, :size]
