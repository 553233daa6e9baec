"""The index that takes the place of a sparse Hamiltonian.

A remnant is a determinant less two of its electrons. Two determinants are coupled exactly when they
share a remnant, so H c is a sum over small dense products, one for each remnant. The index holds
N(N − 1)/2 entries for each determinant, however many others it is coupled to.
"""

from typing import NamedTuple

import numpy as np

from cbsflow.cipsi.determinants import BLOCK_BITS, PARTS, Pairs, cut, parity_sign
from cbsflow.cipsi.matrix import Elements
from cbsflow.numerics.compiled import inline, kernel
from cbsflow.numerics.threads import Parallel

BYTES_PER_ENTRY = 23


class Remnants(NamedTuple):
    """Entries sorted by the key of their remnant, and within a remnant by their pair."""

    keys: np.ndarray
    pair: np.ndarray
    member: np.ndarray  # 2 × the determinant + whether taking the pair out changes its sign
    directory: np.ndarray  # [the key's leading bits] -> the first such entry
    shift: int


def index_remnants(
    dets: np.ndarray, keys: np.ndarray, pairs: Pairs, parallel: Parallel, threads: int
) -> Remnants:
    count = len(dets) * (dets.shape[1] * (dets.shape[1] - 1) // 2)
    if count >= 2**32:
        raise MemoryError(f"{len(dets):,} determinants of so many electrons are beyond the index")
    bits = max(count // 4, 1).bit_length()
    pair, member = np.empty((2, count), np.int32)
    remnants = Remnants(
        np.empty(count, np.int64), pair, member, np.zeros(2**bits + 1, np.uint32), 63 - bits
    )
    ranges = cut(2**bits, threads)
    parallel(lambda part: _distribute(remnants, pairs, dets, keys, False, *part), ranges)
    np.cumsum(
        remnants.directory, out=remnants.directory
    )  # each bucket's end; filling makes it its start
    parallel(lambda part: _distribute(remnants, pairs, dets, keys, True, *part), ranges)
    parallel(lambda part: _sort_buckets(remnants, *part), cut(2**bits))
    return remnants


@inline
def remnant_key(pairs: Pairs, det_key: int, p: int, q: int) -> int:
    return det_key ^ pairs.codes[p] ^ pairs.codes[q] | pairs.block[pairs.number[p, q]]


@kernel
def _distribute(
    remnants: Remnants,
    pairs: Pairs,
    dets: np.ndarray,
    keys: np.ndarray,
    fill: bool,
    low: int,
    high: int,
) -> None:
    """Count the entries of the buckets from `low` to `high`, or put them in their places."""
    for d in range(len(dets)):
        for j in range(dets.shape[1]):
            for i in range(j):
                key = remnant_key(pairs, keys[d], dets[d, i], dets[d, j])
                bucket = key >> remnants.shift
                if not low <= bucket < high:
                    continue
                if fill:
                    remnants.directory[bucket] -= 1
                    entry = remnants.directory[bucket]
                    remnants.keys[entry] = key
                    remnants.pair[entry] = pairs.number[dets[d, i], dets[d, j]]
                    remnants.member[entry] = 2 * d + ((i + j) & 1)
                else:
                    remnants.directory[bucket] += 1


@kernel
def _sort_buckets(remnants: Remnants, low: int, high: int) -> None:
    """Shell sort: most buckets hold a few entries, and a few hold thousands."""
    keys, pair, member = remnants.keys, remnants.pair, remnants.member
    for bucket in range(low, high):
        start, stop = np.int64(remnants.directory[bucket]), np.int64(remnants.directory[bucket + 1])
        gap = 1
        while 9 * gap < stop - start:
            gap = 3 * gap + 1
        while gap:
            for entry in range(start + gap, stop):
                moved, k = (keys[entry], pair[entry], member[entry]), entry
                while k - gap >= start and (keys[k - gap], pair[k - gap]) > moved[:2]:
                    keys[k], pair[k], member[k] = keys[k - gap], pair[k - gap], member[k - gap]
                    k -= gap
                keys[k], pair[k], member[k] = moved
            gap //= 3


@kernel
def _find_groups(remnants: Remnants, fewest: int, cursor: np.ndarray, out: np.ndarray) -> None:
    """Advance the cursor of each remnant's block, and write its entries' range if there is room."""
    start = 0
    for stop in range(1, len(remnants.keys) + 1):
        if stop == len(remnants.keys) or remnants.keys[stop] != remnants.keys[start]:
            if stop - start >= fewest:
                block = remnants.keys[start] & (2**BLOCK_BITS - 1)
                if len(out):
                    out[cursor[block], 0], out[cursor[block], 1] = start, stop
                cursor[block] += 1
            start = stop


def find_groups(remnants: Remnants, fewest: int) -> np.ndarray:
    """[remnant] -> its range of entries; block by block, so that one of V stays in the cache."""
    counts = np.zeros(2**BLOCK_BITS, np.int64)
    _find_groups(remnants, fewest, counts, np.empty((0, 2), np.uint32))
    groups = np.empty((counts.sum(), 2), np.uint32)
    _find_groups(remnants, fewest, np.cumsum(counts) - counts, groups)
    return groups


@inline
def signed(vector: np.ndarray, member: int) -> float:
    return vector[np.uint64(member >> 1)] * parity_sign(member)


@kernel
def _couple(
    remnants: Remnants,
    elements: Elements,
    groups: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    """Add the off-diagonal part of H `vector` that comes from these remnants to `out`."""
    for g in range(len(groups)):
        start, size = np.uint64(groups[g, 0]), np.uint64(groups[g, 1] - groups[g, 0])
        for i in range(size):
            x[i], y[i] = signed(vector, remnants.member[start + i]), 0.0
        for i in range(np.uint64(1), size):
            row, xi, total = elements.row[np.uint32(remnants.pair[start + i])], x[i], 0.0
            for j in range(i):
                value = elements.values[np.uint64(row + remnants.pair[start + j])]
                total += value * x[j]
                y[j] += value * xi
            y[i] += total
        for i in range(size):
            member = remnants.member[start + i]
            out[np.uint64(member >> 1)] += y[i] * parity_sign(member)


class Coupling:
    """The off-diagonal part of H, as an operator on the variational space."""

    def __init__(self, remnants: Remnants, elements: Elements, parallel: Parallel) -> None:
        self.remnants, self.elements, self.parallel = remnants, elements, parallel
        groups = find_groups(remnants, 2)
        sizes = (groups[:, 1] - groups[:, 0]).astype(np.int64)
        work = np.cumsum(sizes * (sizes + 20))
        self.largest = int(sizes.max(initial=0))
        total = work[-1] if work.size else 0
        parts = PARTS if total > 1e6 else 1
        self.parts = np.split(groups, np.searchsorted(work, total * np.arange(1, parts) / parts))

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        def part(groups: np.ndarray) -> np.ndarray:
            out = np.zeros(len(vector))
            _couple(self.remnants, self.elements, groups, vector, out, *np.empty((2, self.largest)))
            return out

        return sum(self.parallel(part, self.parts), np.zeros(1))
