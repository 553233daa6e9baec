"""The passes over an array [a, b, c] of (T) that are not matrix products.

`counts` [index, irrep] has the numbers of virtual orbitals, and `offsets` [first irrep, last irrep]
says where each dense block of an array begins.
"""

from typing import NamedTuple

import numpy as np

from cbsflow.numerics.compiled import inline, kernel

_TILE = 16  # values of a that share the cache lines of an array whose last index is a
u = np.uint64  # an index that cannot be negative needs no wrapping, so its loop can be vectorised


class Disconnected(NamedTuple):
    """Of one triple. Each array has two parts, whose products are added."""

    a: np.ndarray  # [part, a]
    b: np.ndarray
    c: np.ndarray
    bc: np.ndarray  # [part, b, c]
    ac: np.ndarray
    ab: np.ndarray
    gap_a: np.ndarray  # ε_a − ε_i
    gap_b: np.ndarray
    gap_c: np.ndarray


@kernel
def add_orders(
    arrays: np.ndarray, sources: np.ndarray, offsets: np.ndarray, counts: np.ndarray, irrep: int
) -> None:
    """arrays[6][a, b, c] = x0[a, b, c] + x1[a, c, b] + ... + x5[c, b, a].

    xn is arrays[sources[n]].
    """
    for ha in range(counts.shape[1]):
        for hc in range(counts.shape[1]):
            hb = ha ^ hc ^ irrep
            na, nb, nc = u(counts[0, ha]), u(counts[1, hb]), u(counts[2, hc])
            abc, acb = (
                arrays[sources[0], offsets[0, ha, hc] :],
                arrays[sources[1], offsets[1, ha, hb] :],
            )
            bac, bca = (
                arrays[sources[2], offsets[2, hb, hc] :],
                arrays[sources[3], offsets[3, hb, ha] :],
            )
            cab, cba = (
                arrays[sources[4], offsets[4, hc, hb] :],
                arrays[sources[5], offsets[5, hc, ha] :],
            )
            out = arrays[6, offsets[0, ha, hc] :]
            for first in range(0, na, _TILE):
                for b in range(nb):
                    for a in range(u(first), min(u(first + _TILE), na)):
                        for c in range(nc):
                            out[(a * nb + b) * nc + c] = (
                                abc[(a * nb + b) * nc + c]
                                + acb[(a * nc + c) * nb + b]
                                + bac[(b * na + a) * nc + c]
                                + bca[(b * nc + c) * na + a]
                                + cab[(c * na + a) * nb + b]
                                + cba[(c * nb + b) * na + a]
                            )


@inline
def _start(counts: np.ndarray, index: int, irrep: int) -> np.uint64:
    start = 0
    for h in range(irrep):
        start += counts[index, h]
    return u(start)


@kernel
def triple_energy(
    w: np.ndarray,
    offsets: np.ndarray,
    counts: np.ndarray,
    irrep: int,
    weights: np.ndarray,
    v: Disconnected,
) -> float:
    """−Σ (w + v) P[w] / Δ, summed in double precision. `weights` gives P, order by order."""
    total, three_alike = 0.0, weights[3] != 0
    for ha in range(counts.shape[1]):
        for hc in range(counts.shape[1]):
            hb = ha ^ hc ^ irrep
            na, nb, nc = u(counts[0, ha]), u(counts[1, hb]), u(counts[2, hc])
            a0, b0, c0 = _start(counts, 0, ha), _start(counts, 1, hb), _start(counts, 2, hc)
            abc, acb, bac = w[offsets[ha, hc] :], w[offsets[ha, hb] :], w[offsets[hb, hc] :]
            bca, cab, cba = w[offsets[hb, ha] :], w[offsets[hc, hb] :], w[offsets[hc, ha] :]
            for first in range(0, na, _TILE):
                for b in range(nb):
                    for a in range(u(first), min(u(first + _TILE), na)):
                        p, q, row = a0 + a, b0 + b, weights[0] - weights[0]
                        for c in range(nc):
                            r, own = c0 + c, abc[(a * nb + b) * nc + c]
                            summed = weights[0] * own + weights[2] * bac[(b * na + a) * nc + c]
                            if three_alike:
                                summed += (
                                    weights[1] * acb[(a * nc + c) * nb + b]
                                    + weights[3] * bca[(b * nc + c) * na + a]
                                    + weights[4] * cab[(c * na + a) * nb + b]
                                    + weights[5] * cba[(c * nb + b) * na + a]
                                )
                            for n in range(2):
                                own += v.a[n, p] * v.bc[n, q, r] + v.b[n, q] * v.ac[n, p, r]
                                own += v.c[n, r] * v.ab[n, p, q]
                            row += own * summed / (v.gap_a[p] + v.gap_b[q] + v.gap_c[r])
                        total -= row
    return total
