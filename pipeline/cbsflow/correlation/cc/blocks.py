"""Matrix products that skip what symmetry makes zero."""

import numpy as np

from cbsflow.numerics.threads import Parallel

_SHARED_FLOPS = 2e8  # a larger product is cut up for the threads
_PIECES = 4  # always the same, so that no sum depends on the threads


class Index:
    """One or two orbital indices taken together, and where each irrep lies among them."""

    def __init__(self, *irreps: np.ndarray) -> None:
        labels = irreps[0] if len(irreps) == 1 else np.bitwise_xor.outer(*irreps).ravel()
        self.size = labels.size
        self.places = {int(h): np.flatnonzero(labels == h) for h in np.unique(labels)}


def product(
    left: np.ndarray, right: np.ndarray, indices: tuple[Index, Index, Index], parallel: Parallel
) -> np.ndarray:
    """left @ right for totally symmetric tensors, as [rows, inner] and [inner, columns]."""
    rows, inner, columns = indices
    left, right = left.reshape(rows.size, inner.size), right.reshape(inner.size, columns.size)
    common = rows.places.keys() & inner.places.keys() & columns.places.keys()
    if common and all(len(index.places) == 1 for index in indices):
        return _whole(left, right, parallel)
    result = np.zeros((rows.size, columns.size), left.dtype)

    def block(h: int) -> None:
        r, k, c = (index.places[h] for index in indices)
        result[r[:, None], c] = _part(left, r, k) @ _part(right, k, c)

    parallel(block, sorted(common))
    return result


def _part(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    if matrix.flags.f_contiguous and not matrix.flags.c_contiguous:
        return _part(matrix.T, columns, rows).T
    return matrix.take(rows, axis=0).take(columns, axis=1)


def _whole(left: np.ndarray, right: np.ndarray, parallel: Parallel) -> np.ndarray:
    if 2 * left.size * right.shape[1] < _SHARED_FLOPS:
        return left @ right
    result = np.empty((len(left), right.shape[1]), left.dtype)
    pieces = zip(np.array_split(left, _PIECES), np.array_split(result, _PIECES), strict=True)
    parallel(lambda piece: np.matmul(piece[0], right, out=piece[1]), pieces)
    return result


def runs(irreps: np.ndarray) -> dict[int, slice]:
    """Where each irrep lies among labels that are sorted."""
    labels, starts, counts = np.unique(irreps, return_index=True, return_counts=True)
    return {
        int(h): slice(int(s), int(s + n)) for h, s, n in zip(labels, starts, counts, strict=True)
    }


def tiles(count: int, size: int) -> list[slice]:
    """Even slices of at most `size`."""
    pieces = -(-count // max(size, 1))
    return [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]


def shifted(tile: slice, run: slice) -> slice:
    return slice(run.start + tile.start, run.start + tile.stop)
