"""Two-electron integrals packed over pairs p ≥ q and r ≥ s."""

import numpy as np


def pair_index(size: int) -> np.ndarray:
    """[p, q] -> the place of that pair, in either order."""
    p, q = np.indices((size, size))
    return np.maximum(p, q) * (np.maximum(p, q) + 1) // 2 + np.minimum(p, q)


def transform_packed(eri: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    """The integrals over the columns of `orbitals`. Reuses the memory of `eri`, which is lost."""
    index = pair_index(len(orbitals))
    kept = np.ravel_multi_index(np.tril_indices(orbitals.shape[1]), (orbitals.shape[1],) * 2)
    step = max(1, 2**20 // index.size)
    for view in (eri, eri.T[: kept.size]):
        for start in range(0, len(view), step):
            rows = view[start : start + step]
            turned = orbitals.T @ np.ascontiguousarray(rows).take(index, axis=1) @ orbitals
            rows[:, : kept.size] = turned.reshape(len(rows), -1).take(kept, axis=1)
    return eri[: kept.size, : kept.size]
