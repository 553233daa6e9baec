"""S² in a space of determinants, and spaces that it does not lead out of."""

import math

import numpy as np

from cbsflow.cipsi.determinants import Pairs, holds, keys_of, replace_pair
from cbsflow.numerics.compiled import kernel


@kernel
def _exchange(
    dets: np.ndarray, n: int, source: np.ndarray, out: np.ndarray, signs: np.ndarray
) -> int:
    """Count, and write if there is room, each exchange of an unpaired α with an unpaired β."""
    count = 0
    for d in range(len(dets)):
        det = dets[d]
        for p in det:
            if p >= n or holds(det, p + n, p + n):
                continue
            for q in det:
                if q >= n and not holds(det, q - n, q - n):
                    if len(out):
                        source[count] = d
                        signs[count] = replace_pair(det, p, q, q - n, p + n, out[count])
                    count += 1
    return count


def _exchanges(dets: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = 0
    for _ in range(2):
        source, signs = np.empty(count, np.int32), np.empty(count, np.int8)
        out = np.empty((count, dets.shape[1]), np.int16)
        count = _exchange(dets, n, source, out, signs)
    return source, out, signs


def _unpaired_beta(dets: np.ndarray, n: int) -> np.ndarray:
    doubly = np.count_nonzero(np.diff(np.sort(dets % n, axis=1), axis=1) == 0, axis=1)
    return np.count_nonzero(dets[0] >= n) - doubly


class SpinExcess:
    """S² − M_S(M_S + 1) = S₋S₊ on the space: zero for S = M_S, and at least 2 for any other S."""

    def __init__(self, dets: np.ndarray, keys: np.ndarray, pairs: Pairs) -> None:
        n = len(pairs.codes) // 2
        self.diagonal = _unpaired_beta(dets, n).astype(float)
        source, flipped, signs = _exchanges(dets, n)
        wanted, order = keys_of(flipped, pairs), np.argsort(keys)
        target = order[np.searchsorted(keys[order], wanted) % len(keys)]
        inside = keys[target] == wanted
        self.source, self.target, self.signs = source[inside], target[inside], signs[inside]

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        exchanged = np.bincount(self.source, self.signs * vector[self.target], len(vector))
        return self.diagonal * vector - exchanged


def spin_complete(dets: np.ndarray, pairs: Pairs, wanted: int, limit: int) -> np.ndarray:
    """Every arrangement of the spins over the leading determinants' spatial occupations.

    Takes occupations in the order of `dets` until there are `wanted`, but not beyond `limit`.
    """
    n = len(pairs.codes) // 2
    occupation = pairs.codes[dets % n].sum(axis=1)
    found = dets[np.sort(np.unique(occupation, return_index=True)[1])]
    excess = np.count_nonzero(dets[0] < n) - np.count_nonzero(dets[0] >= n)
    arrangements = np.array([math.comb(2 * b + excess, b) for b in range(dets.shape[1])], float)
    totals = np.cumsum(arrangements[_unpaired_beta(found, n)])
    count = min(np.searchsorted(totals, wanted) + 1, np.searchsorted(totals, limit, side="right"))
    found = fresh = found[:count]
    while len(fresh):
        both = np.concatenate([found, _exchanges(fresh, n)[1]])
        first = np.sort(np.unique(keys_of(both, pairs), return_index=True)[1])
        found, fresh = both[first], both[first[len(found) :]]
    return found
