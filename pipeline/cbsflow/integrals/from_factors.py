"""What `protocol` describes, made from half-transformed three-index factors of any kind."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pyscf import lib
from scipy.linalg import blas

from cbsflow.integrals.protocol import Factors
from cbsflow.integrals.scratch import BLOCK_BYTES, Scratch, blocks

# From this number of excitations i → a on, integrals for an energy are made in single precision.
# That moves an MP2 energy by about 1e-8 Eh.
_SINGLE_PRECISION_FROM = 1000


def transformed_from(
    factors: Factors, left: np.ndarray, right: np.ndarray, dtype: DTypeLike, scratch: Scratch
) -> Any:
    """Return B between two sets of orbitals, as [left, A, right], in memory or on disk."""
    result = scratch.empty((left.shape[1], sum(factors.ranks.values()), right.shape[1]), dtype)
    done = 0
    for half in factors.half_transformed(left):
        block = (half.reshape(-1, len(right)) @ right).reshape(*half.shape[:2], right.shape[1])
        result[:, done : done + len(half)] = block.transpose(1, 0, 2)
        done += len(half)
    return result


def slabs_from(
    factors: Factors, pairs: Sequence[tuple[np.ndarray, np.ndarray]], for_energy: bool
) -> Iterator[np.ndarray]:
    """Yield (ia|jb) as [j, a, b] for each orbital i in turn."""
    excitations = min(left.shape[1] * right.shape[1] for left, right in pairs)
    single = for_energy and excitations >= _SINGLE_PRECISION_FROM
    triangle = for_energy and len(pairs) == 1
    sides = [factors.transformed(*pair, np.float32 if single else float) for pair in pairs]
    bra, ket = sides[0], sides[-1]
    for i in range(len(bra)):
        left = bra[i].T
        slab = np.empty((i + 1 if triangle else len(ket), len(left), ket.shape[2]), left.dtype)
        for part in blocks(len(slab), math.prod(ket.shape[1:])):
            np.matmul(left, ket[part], out=slab[part])
        yield slab


def packed_from(factors: Factors, orbitals: np.ndarray) -> np.ndarray:
    """Return (pq|rs) in `orbitals`, as a matrix over the pairs p ≥ q and r ≥ s."""
    size = math.comb(orbitals.shape[1] + 1, 2)
    eri = np.zeros((size, size), order="F")
    halves = factors.half_transformed(orbitals)
    for half in _regrouped(lib.pack_tril(h @ orbitals) for h in halves):
        blas.dgemm(1.0, half.T, half.T, 1.0, eri, trans_b=1, overwrite_c=1)
    return eri.T


def _regrouped(parts: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Join small blocks of rows until they are large enough for an efficient matrix product."""
    waiting: list[np.ndarray] = []
    for part in parts:
        waiting.append(part)
        if sum(p.nbytes for p in waiting) > BLOCK_BYTES:
            yield np.concatenate(waiting)
            waiting = []
    if waiting:
        yield np.concatenate(waiting)
