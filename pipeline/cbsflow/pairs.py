"""Two-electron integrals packed over pairs p ≥ q and r ≥ s."""

import math

import numpy as np


def pair_index(size: int) -> np.ndarray:
    """[p, q] -> the place of that pair, in either order."""
    p, q = np.indices((size, size))
    return np.maximum(p, q) * (np.maximum(p, q) + 1) // 2 + np.minimum(p, q)


def turn_rows(rows: np.ndarray, left: np.ndarray, right: np.ndarray, pack: bool) -> np.ndarray:
    """leftᵀ M right for each packed symmetric matrix M, flat; with `pack`, its lower triangle."""
    index = pair_index(len(left))
    kept = (
        np.flatnonzero(np.tri(left.shape[1])) if pack else np.arange(left.shape[1] * right.shape[1])
    )
    turned, step = np.empty((len(rows), kept.size)), max(1, 2**18 // index.size)
    for start in range(0, len(rows), step):
        whole = left.T @ rows[start : start + step].take(index, axis=1) @ right
        turned[start : start + step] = whole.reshape(len(whole), -1).take(kept, axis=1)
    return turned


def transform_packed(eri: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    """The integrals over the columns of `orbitals`. Reuses the memory of `eri`, which is lost."""
    size, step = math.comb(orbitals.shape[1] + 1, 2), 256
    for view in (eri, eri.T[:size]):
        for start in range(0, len(view), step):
            rows = view[start : start + step]
            rows[:, :size] = turn_rows(np.ascontiguousarray(rows), orbitals, orbitals, pack=True)
    return eri[:size, :size]
