"""Integrals over Hermite Gaussians Λ_NLM = ∂^N/∂A_x^N ∂^L/∂A_y^L ∂^M/∂A_z^M exp(−α |r − A|²).

Every one is a derivative of a function of a single distance, so McMurchie and Davidson's recursion
serves them all. These replace the damaged Eqs. 19 to 28 of the paper's appendix.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special


class Shell(NamedTuple):
    centre: np.ndarray
    exponent: float
    powers: tuple[tuple[int, int, int], ...]  # N, L, M of each function

    @property
    def degree(self) -> int:
        return max(map(sum, self.powers))


def boys(order: int, x: np.ndarray) -> list[np.ndarray]:
    """F_n(x) for n up to `order`, by the stable downward recursion."""
    a, wide = order + 0.5, np.maximum(x, 1e-8)
    values = [
        np.where(
            x < 1e-8,
            0.5 / a - x / (2 * a + 2),
            special.gamma(a) * special.gammainc(a, wide) / (2 * wide**a),
        )
    ]
    for n in range(order, 0, -1):
        values.append((2 * x * values[-1] + np.exp(-x)) / (2 * n - 1))
    return values[::-1]


def _derivatives(q: float, gamma: float, d: np.ndarray, order: int) -> Callable[..., np.ndarray]:
    """(N, L, M) -> that derivative, along D, of ∫ exp(−q |u − D|² − γ u²) / u du.

    The integral is 2π/(q + γ) exp(−κ D²) F₀(λ D²), with κ = qγ/(q + γ) and λ = q²/(q + γ).
    """
    kappa, lam, d2 = q * gamma / (q + gamma), q**2 / (q + gamma), np.sum(d**2, axis=-1)
    f, prefactor = boys(order, lam * d2), 2 * np.pi / (q + gamma) * np.exp(-kappa * d2)

    @cache
    def r(*powers: int, n: int = 0) -> np.ndarray:
        if not any(powers):  # (2 d/dD²)^n
            terms = (math.comb(n, k) * kappa ** (n - k) * lam**k * f[k] for k in range(n + 1))
            return (-2) ** n * prefactor * sum(terms)
        axis = next(k for k, power in enumerate(powers) if power)
        lower = [[p - step * (k == axis) for k, p in enumerate(powers)] for step in (1, 2)]
        value = d[..., axis] * r(*lower[0], n=n + 1)
        return value + (powers[axis] - 1) * r(*lower[1], n=n + 1) if powers[axis] > 1 else value

    return r


def values(shell: Shell, coords: np.ndarray) -> np.ndarray:
    """[function, point] (Eq. 12)."""
    root = math.sqrt(shell.exponent)
    x = root * (coords - shell.centre)
    polynomials = special.eval_hermite(np.array(shell.powers)[:, None], x).prod(axis=-1)
    return (
        root ** np.sum(shell.powers, axis=1)[:, None] * polynomials * np.exp(-np.sum(x**2, axis=1))
    )


def potentials(shell: Shell, coords: np.ndarray, beta: float = 0.0) -> np.ndarray:
    """[function, point]: ξ(r) = ∫ Λ(r′) exp(−β |r − r′|²) / |r − r′| dr′ (Eqs. 19 and 24)."""
    r = _derivatives(shell.exponent, beta, shell.centre - coords, shell.degree)
    return np.array([r(*powers) for powers in shell.powers])


def repulsion(one: Shell, other: Shell, gamma: float = 0.0) -> np.ndarray:
    """∬ Λ(r) Λ′(r′) exp(−γ |r − r′|²) / |r − r′|: Eq. 23, and with γ = β + β′ Eq. 28."""
    a, b = one.exponent, other.exponent
    r = _derivatives(a * b / (a + b), gamma, one.centre - other.centre, one.degree + other.degree)
    block = [
        [(-1) ** sum(q) * r(p[0] + q[0], p[1] + q[1], p[2] + q[2]) for q in other.powers]
        for p in one.powers
    ]
    return (np.pi / (a + b)) ** 1.5 * np.array(block)
