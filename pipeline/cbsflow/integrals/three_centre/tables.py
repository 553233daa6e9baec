"""Tables that depend only on angular momenta: Hermite indices, solid harmonics, Boys functions."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from pyscf import gto
from scipy import special

BOYS_STEP = 1 / 8  # the spacing of the arguments at which the Boys function is tabulated
BOYS_TERMS = 8  # a Taylor series of this length is good to 6e-15 within half a step


class Tables(NamedTuple):
    """What the kernels look up. h numbers the Hermite indices (t, u, v) as in `hermite_indices`."""

    # For each h, the recursion R_h = X[axis] R_lower + factor R_second_lower.
    axis: np.ndarray
    lower: np.ndarray
    second_lower: np.ndarray
    factor: np.ndarray
    # The solid harmonic (l, m) is number l² + l + m. Its terms start at this entry.
    first_term: np.ndarray
    coefficient: np.ndarray  # [term]
    # [h, term]: the number of the index h plus the powers of x, y, z in the term.
    shifted: np.ndarray
    # [n, point, k]: (−1)^k F_{n+k}(T)/k! at T = point × BOYS_STEP, and exp(−T) for k = BOYS_TERMS.
    boys: np.ndarray
    far: np.ndarray  # [n]: from this T on, F_n(T) equals its asymptotic form in double precision


def cartesian_powers(l: int) -> np.ndarray:
    """Return the powers [monomial, xyz] of the monomials of degree l, in PySCF's order."""
    return np.array([(x, y, l - x - y) for x in range(l, -1, -1) for y in range(l - x, -1, -1)])


def hermite_indices(order: int) -> np.ndarray:
    """Return all (t, u, v) with t + u + v ≤ `order`, as [h, xyz], by rising t + u + v."""
    return np.concatenate([cartesian_powers(l) for l in range(order + 1)])


def solid_harmonics(l: int) -> np.ndarray:
    """Return the coefficients [monomial, m] of r^l Y_lm, in PySCF's order."""
    return gto.cart2sph(l)


@cache
def tables_for(pair_l: int, fitting_l: int) -> Tables:
    """Return the tables for products of basis functions, and fitting functions, up to these l."""
    order = pair_l + fitting_l
    indices = hermite_indices(order)
    number = np.zeros((order + 1,) * 3, np.int64)
    number[*indices.T] = np.arange(len(indices))
    axis = indices.argmax(axis=1)
    step = np.eye(3, dtype=int)[axis]
    lower, second_lower = (number[*np.maximum(indices - k * step, 0).T] for k in (1, 2))
    counts, coefficients, powers = [0], [], []
    for l in range(fitting_l + 1):
        for harmonic in solid_harmonics(l).T:
            (terms,) = np.nonzero(harmonic)
            counts.append(terms.size)
            coefficients.append(harmonic[terms])
            powers.append(cartesian_powers(l)[terms])
    sums = hermite_indices(pair_l)[:, None] + np.concatenate(powers)
    return Tables(
        axis,
        lower,
        second_lower,
        indices.max(axis=1) - 1.0,
        np.cumsum(counts),
        np.concatenate(coefficients),
        number[*sums.transpose(2, 0, 1)],
        *_boys_tables(order),
    )


def _boys_tables(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `Tables.boys` and `Tables.far` for the Boys functions F_n up to n = `order`."""
    far = special.gammainccinv(np.arange(order + 1) + 0.5, 1e-15)
    t = BOYS_STEP * np.arange(math.ceil(far[-1] / BOYS_STEP) + 2)
    decay, top = np.exp(-t), order + BOYS_TERMS
    # F_n(T) = exp(−T) Σ_k (2T)^k / [(2n + 1)(2n + 3) … (2n + 2k + 1)] has only positive terms.
    divisors = 2 * (top + np.arange(1, 3 * math.ceil(t[-1]))) + 1
    series = 1 + np.cumprod(2 * t[:, None] / divisors, axis=1).sum(axis=1)
    values = np.empty((top + 1, t.size))
    values[top] = decay * series / (2 * top + 1)
    for n in reversed(range(top)):
        values[n] = (2 * t * values[n + 1] + decay) / (2 * n + 1)
    table = np.empty((order + 1, t.size, BOYS_TERMS + 1))
    for k in range(BOYS_TERMS):
        table[:, :, k] = (-1) ** k * values[k : k + order + 1] / math.factorial(k)
    table[:, :, BOYS_TERMS] = decay
    return table, far
