"""The minimum of a curve that is known at a few points."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from cbsflow.chemistry.units import DALTON, WAVENUMBERS

NEIGHBOURS = 7  # the points that a polynomial goes through
_ROUNDING = 1e-9


class Minimum(NamedTuple):
    position: float
    energy: float
    curvature: float


def minimum_of(
    x: np.ndarray, energies: np.ndarray, reciprocal: bool, points: int = NEIGHBOURS
) -> Minimum | None:
    """Near the lowest point; None if the curve still falls at an end of `x`.

    A bond's curve is nearly a parabola in 1/x (Simons, Parr and Finlan), hence `reciprocal`.
    """
    lowest = int(np.argmin(energies))
    u = 1 / x if reciprocal else x
    near = np.lexsort((energies, abs(np.arange(len(x)) - lowest)))[:points]
    curve = Polynomial.fit(u[near], energies[near] - energies[lowest], len(near) - 1)
    curve = curve.trim(_ROUNDING * np.abs(curve.coef).max())  # a vanishing lead spoils the roots
    bracket = u[max(lowest - 1, 0) : lowest + 2]
    slope, bend = curve.deriv(), curve.deriv(2)
    roots = [root.real for root in map(complex, slope.roots()) if not root.imag]
    minima = [r for r in roots if bracket.min() < r < bracket.max() and bend(r) > 0]
    if not minima:
        return None
    best = min(minima, key=curve)
    energy = float(curve(best) + energies[lowest])
    if reciprocal:
        return Minimum(1 / best, energy, float(bend(best)) * best**4)
    return Minimum(best, energy, float(bend(best)))


def wavenumber(curvature: float, mass: float) -> float:
    """The harmonic ω in 1/cm, from hartree/bohr² and a reduced mass in dalton."""
    return WAVENUMBERS * math.sqrt(curvature / (mass * DALTON))
