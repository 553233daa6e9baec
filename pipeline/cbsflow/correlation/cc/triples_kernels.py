"""Compiled kernels for the steps of (T) that are not matrix products.

They work on arrays [a, b, c] of one total `irrep`, stored as dense blocks in a flat buffer.
`counts` [index, irrep] holds the numbers of virtual orbitals for each of the three indices, and
`offsets` [irrep of the first index, irrep of the last] says where each block begins.
"""

from typing import NamedTuple

import numpy as np

from cbsflow.numerics.compiled import inline, kernel

# An unsigned index needs no check for a negative value, so Numba can vectorise its loop.
unsigned = np.uint64


class DisconnectedTerms(NamedTuple):
    """The arrays that make up the disconnected part v of one triple, and its denominators.

        v[a, b, c] = Σ_n a[n, a] bc[n, b, c] + b[n, b] ac[n, a, c] + c[n, c] ab[n, a, b]

    The term n = 0 multiplies the singles by integrals, and n = 1 the Fock matrix by the doubles.
    """

    a: np.ndarray  # [n, a]
    b: np.ndarray
    c: np.ndarray
    bc: np.ndarray  # [n, b, c]
    ac: np.ndarray
    ab: np.ndarray
    gap_a: np.ndarray  # [a] ε_a − ε_i
    gap_b: np.ndarray
    gap_c: np.ndarray


@kernel
def add_orders(
    total: np.ndarray,
    arrays: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
    counts: np.ndarray,
    irrep: int,
    slab: np.ndarray,
) -> None:
    """Set total[a, b, c] to x0[a, b, c] + x1[a, c, b] + ... + x5[c, b, a], over the six orders.

    xn is weights[n] times arrays[sources[n]], and its blocks begin at offsets[n]. If weights[1] is
    zero, only the orders abc and bac are added. Memory is read in whole rows: two orders with the
    same last index are added in `slab`, which fits in the CPU's cache, and only that is transposed.
    """
    x_abc, x_acb, x_bac = weights[0], weights[1], weights[2]
    x_bca, x_cab, x_cba = weights[3], weights[4], weights[5]
    moves_c = x_acb != 0
    for ha in range(counts.shape[1]):
        for hc in range(counts.shape[1]):
            hb = ha ^ hc ^ irrep
            na, nb, nc = unsigned(counts[0, ha]), unsigned(counts[1, hb]), unsigned(counts[2, hc])
            abc = arrays[sources[0], offsets[0, ha, hc] :]
            acb = arrays[sources[1], offsets[1, ha, hb] :]
            bac = arrays[sources[2], offsets[2, hb, hc] :]
            bca = arrays[sources[3], offsets[3, hb, ha] :]
            cab = arrays[sources[4], offsets[4, hc, hb] :]
            cba = arrays[sources[5], offsets[5, hc, ha] :]
            out = total[offsets[0, ha, hc] :]
            for a in range(na):
                for c in range(nc if moves_c else unsigned(0)):
                    for b in range(nb):
                        slab[c * nb + b] = (
                            x_acb * acb[(a * nc + c) * nb + b] + x_cab * cab[(c * na + a) * nb + b]
                        )
                for b in range(nb):
                    for c in range(nc):
                        out[(a * nb + b) * nc + c] = (
                            x_abc * abc[(a * nb + b) * nc + c] + x_bac * bac[(b * na + a) * nc + c]
                        )
                    for c in range(nc if moves_c else unsigned(0)):
                        out[(a * nb + b) * nc + c] += slab[c * nb + b]
            for b in range(nb if moves_c else unsigned(0)):
                for c in range(nc):
                    for a in range(na):
                        slab[c * na + a] = (
                            x_bca * bca[(b * nc + c) * na + a] + x_cba * cba[(c * nb + b) * na + a]
                        )
                for a in range(na):
                    for c in range(nc):
                        out[(a * nb + b) * nc + c] += slab[c * na + a]


@inline
def _first_orbital(counts: np.ndarray, index: int, irrep: int) -> np.uint64:
    """Return the number of virtual orbitals that come before those of `irrep`, along `index`."""
    start = 0
    for h in range(irrep):
        start += counts[index, h]
    return unsigned(start)


@kernel
def triple_energy(
    w: np.ndarray,
    permuted: np.ndarray,
    offsets: np.ndarray,
    counts: np.ndarray,
    irrep: int,
    v: DisconnectedTerms,
) -> float:
    """Return −Σ (w + v) P[w] / Δ, adding the rows in double precision. `permuted` is P[w]."""
    total = 0.0
    for ha in range(counts.shape[1]):
        for hc in range(counts.shape[1]):
            hb = ha ^ hc ^ irrep
            na, nb, nc = unsigned(counts[0, ha]), unsigned(counts[1, hb]), unsigned(counts[2, hc])
            a0, b0, c0 = (
                _first_orbital(counts, 0, ha),
                _first_orbital(counts, 1, hb),
                _first_orbital(counts, 2, hc),
            )
            for a in range(na):
                for b in range(nb):
                    p, q, row = a0 + a, b0 + b, w.dtype.type(0)
                    first = unsigned(offsets[ha, hc]) + (a * nb + b) * nc
                    for c in range(nc):
                        r, w_plus_v = c0 + c, w[first + c]
                        for n in range(2):
                            w_plus_v += v.a[n, p] * v.bc[n, q, r] + v.b[n, q] * v.ac[n, p, r]
                            w_plus_v += v.c[n, r] * v.ab[n, p, q]
                        row += (
                            w_plus_v * permuted[first + c] / (v.gap_a[p] + v.gap_b[q] + v.gap_c[r])
                        )
                    total -= row
    return total


@kernel
def combine_triples(
    w: np.ndarray,
    coefficients: np.ndarray,
    shifts: np.ndarray,
    v: DisconnectedTerms,
    scaled: np.ndarray,
) -> None:
    """Combine the arrays w[m], which have no symmetry, for an orbital that is not canonical.

    With the denominator Δ of `v`, this sets `scaled` to Σ_m c_m w[m] Δ / (Δ + shifts[m]), and
    overwrites w[0] with Σ_m c_m w[m].
    """
    nb, nc = unsigned(v.gap_b.size), unsigned(v.gap_c.size)
    for a in range(unsigned(v.gap_a.size)):
        for b in range(nb):
            first, gap_ab = (a * nb + b) * nc, v.gap_a[a] + v.gap_b[b]
            total, out = w[0, first : first + nc], scaled[first : first + nc]
            for c in range(nc):
                gap = gap_ab + v.gap_c[c]
                total[c] *= coefficients[0]
                out[c] = total[c] * gap / (gap + shifts[0])
            for m in range(1, len(w)):
                row, coefficient, shift = w[m, first : first + nc], coefficients[m], shifts[m]
                for c in range(nc):
                    gap, term = gap_ab + v.gap_c[c], coefficient * row[c]
                    total[c] += term
                    out[c] += term * gap / (gap + shift)
