"""The part of E_PT2 that the candidates leave out, by importance sampling.

A path is proposed in proportion to x = |V c| and accepted with probability min(1, x/τ). The
determinant that it reaches is evaluated exactly, and divided by the chance of reaching it along
any of its paths. Samples are independent and the estimate has no bias and no threshold, so the
standard error is that of a plain mean; the cost hardly depends on the size of the space.
"""

import math
from typing import NamedTuple

import numpy as np

from cbsflow.cipsi.determinants import (
    PARTS,
    cut,
    hashes_of,
    holds,
    key_from,
    replace_pair,
    slot_of,
    toggled,
)
from cbsflow.cipsi.matrix import CHUNK, path_weight
from cbsflow.cipsi.selection import Psi, gap_of, lookups, numerator
from cbsflow.numerics.compiled import inline, kernel
from cbsflow.numerics.threads import Parallel

FEWEST_HITS = 400  # before a variance is believed
RARE_PROPOSALS = 2_000_000  # after this many, outside determinants are taken to be that rare
_DRAWS = 2**14  # random numbers are made for this many proposals at a time


class Estimate(NamedTuple):
    energy: float
    error: float
    norm: float  # Σ c_α²

    @property
    def renormalised(self) -> float:
        return self.energy / (1 + self.norm)


@kernel
def _weigh(psi: Psi, out: np.ndarray, start: int, stop: int) -> None:
    for d in range(start, stop):
        total = 0.0
        for j in range(psi.dets.shape[1]):
            for i in range(j):
                total += psi.elements.row_weight[psi.dets[d, i], psi.dets[d, j]]
        out[d] = total * abs(psi.coeff[d]) * psi.copies[d]


def cumulative_weights(psi: Psi, parallel: Parallel) -> np.ndarray:
    weights = np.empty(len(psi.dets))
    parallel(lambda part: _weigh(psi, weights, *part), cut(len(weights)))
    return np.cumsum(weights)


@inline
def _first_above(cumulative: np.ndarray, low: int, count: int, value: float) -> int:
    while count > 1:
        half = count // 2
        low += half * (cumulative[np.uint64(low + half - 1)] <= value)
        count -= half
    return low


@inline
def _propose(psi: Psi, cumulative: np.ndarray, draw: np.ndarray) -> tuple[int, int, int, float]:
    """A determinant, the pair that leaves it, the pair that enters, and the path's weight."""
    pairs, elements = psi.pairs, psi.elements
    d = _first_above(cumulative, 0, len(cumulative), draw[0] * cumulative[-1])
    det = psi.dets[d]
    left = draw[1] * (cumulative[d] - (cumulative[d - 1] if d else 0.0))
    left /= abs(psi.coeff[d]) * psi.copies[d]
    i, j = 0, 1
    while left >= elements.row_weight[det[i], det[j]] and i + 2 < len(det):
        left -= elements.row_weight[det[i], det[j]]
        i, j = (i + 1, j) if i + 1 < j else (0, j + 1)
    out = pairs.number[det[i], det[j]]
    begin, end = pairs.starts[pairs.block[out]], pairs.starts[pairs.block[out] + 1]
    first = elements.first_chunk[out]
    chunk = _first_above(elements.chunk_cumulative, first, (end - begin + CHUNK - 1) // CHUNK, left)
    left -= elements.chunk_cumulative[chunk - 1] if chunk > first else 0.0
    low = begin + (chunk - first) * CHUNK
    for into in range(low, min(low + CHUNK, end)):
        weight = path_weight(pairs, out, into, elements.values[elements.row[out] + into])
        left -= weight
        if left < 0:
            return d, out, into, weight * abs(psi.coeff[d])
    return d, out, begin, 0.0  # rounding at the very end of a row


@inline
def _leads_outside(psi: Psi, excluded: np.ndarray, d: int, out: int, into: int) -> bool:
    """Whether a path reaches a determinant, and one that is not excluded."""
    pairs, det = psi.pairs, psi.dets[d]
    r, s, p, q = pairs.first[out], pairs.second[out], pairs.first[into], pairs.second[into]
    for orbital in (p, q):
        if orbital != r and orbital != s and holds(det, orbital, orbital):
            return False
    key = key_from(toggled(pairs, toggled(pairs, hashes_of(pairs, det), r, s), p, q))
    return not excluded[slot_of(excluded, key)]


@kernel
def _outside_weights(
    psi: Psi, cumulative: np.ndarray, inside: np.ndarray, draws: np.ndarray, weights: np.ndarray
) -> None:
    for k in range(len(draws)):
        d, out, into, x = _propose(psi, cumulative, draws[k])
        weights[k] = x if _leads_outside(psi, inside, d, out, into) else 0.0


def screening_threshold(
    psi: Psi,
    cumulative: np.ndarray,
    inside: np.ndarray,
    paths: int,
    seed: list[int],
    parallel: Parallel,
) -> float:
    """The |V c| above which about `paths` paths leave the space; 0 if hardly any do."""
    random, found, proposals = np.random.default_rng(seed), np.zeros(0), 0
    while found.size < FEWEST_HITS and proposals < RARE_PROPOSALS and cumulative[-1] > 0:
        draws, weights = (
            random.random((PARTS, _DRAWS // PARTS, 3)),
            np.empty((PARTS, _DRAWS // PARTS)),
        )
        parallel(
            lambda rows: _outside_weights(psi, cumulative, inside, *rows),
            zip(draws, weights, strict=True),
        )
        found, proposals = np.append(found, weights[weights > 0]), proposals + _DRAWS
    if not found.size:
        return 0.0
    found = np.sort(found)[::-1]
    counts = np.cumsum(cumulative[-1] / (proposals * found))
    return float(found[min(int(np.searchsorted(counts, paths)), found.size - 1)])


@kernel
def _sample(
    psi: Psi,
    cumulative: np.ndarray,
    excluded: np.ndarray,
    thinning: float,
    draws: np.ndarray,
    det: np.ndarray,
    spare: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to the sums of the energy, its square, the norm, and the hits."""
    pairs = psi.pairs
    for k in range(len(draws)):
        d, out, into, x = _propose(psi, cumulative, draws[k])
        if draws[k, 2] * thinning < x and _leads_outside(psi, excluded, d, out, into):
            r, s, p, q = pairs.first[out], pairs.second[out], pairs.first[into], pairs.second[into]
            replace_pair(psi.dets[d], r, s, p, q, det)
            coupling, weight = numerator(psi, det, thinning, spare)
            gap = gap_of(psi, det)
            energy = -(coupling**2) / gap * cumulative[-1] / weight
            sums[0] += energy
            sums[1] += energy**2
            sums[2] -= energy / gap
            sums[3] += 1


def sample_remainder(
    psi: Psi,
    cumulative: np.ndarray,
    excluded: np.ndarray,
    thinning: float,
    known: float,
    relative: float,
    absolute: float,
    seed: list[int],
    parallel: Parallel,
) -> Estimate:
    """Sample until the error is below `absolute`, and `relative` of `known` + the estimate."""
    streams = np.random.default_rng(seed).spawn(PARTS)
    sums, proposals, each = np.zeros(4), 0, 512

    def part(random: np.random.Generator) -> np.ndarray:
        mine, det = np.zeros(4), np.empty(psi.dets.shape[1], np.int16)
        for done in range(0, each, _DRAWS):
            draws = random.random((min(_DRAWS, each - done), 3))
            _sample(psi, cumulative, excluded, thinning, draws, det, lookups(psi), mine)
        return mine

    while True:
        sums += np.sum(parallel(part, streams), axis=0)
        proposals += PARTS * each
        mean, square, norm, _ = sums / proposals
        error = math.sqrt(max(square - mean**2, 0.0) / proposals)
        wanted = min(absolute, relative * abs(known + mean))
        if proposals >= RARE_PROPOSALS and sums[3] < FEWEST_HITS:
            wanted = absolute
        elif sums[3] < FEWEST_HITS:
            each *= 2
            continue
        if error <= wanted:
            return Estimate(float(mean), error, float(norm))
        missing = min(1.1 * (error / wanted) ** 2 - 1, 8.0)
        each = max(64, int(missing * proposals / PARTS))
