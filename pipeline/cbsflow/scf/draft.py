"""Most cycles of a large SCF run on a draft: a small fitting set and a coarse grid.

The draft's Fock matrix is off by nearly the same matrix for all nearby determinants. So a full
build now and then measures that offset, and the cycles in between add it.
"""

import math
from dataclasses import dataclass

import numpy as np

from cbsflow.scf.problem import Determinant, Problem

_FIRST_BUILD = 2e-3  # the gradient at which the offset is first measured
# The gradient that the offset's own change leaves, as a share of that at the last full build:
# what is usual, and a bound that held in all tests.
_USUAL_DRIFT, _LARGEST_DRIFT = 3e-3, 2e-2
_BELOW_THE_FIT = 3e-6  # a gradient that moves correlation energies far less than any fit does


@dataclass
class Drafted:
    """The energy and the Fock matrices along one run of cycles."""

    problem: Problem
    threshold: float
    offset: np.ndarray | float = 0.0  # [spin, function, function]
    constant: float = 0.0  # hartree
    last_error: float = math.inf  # the gradient at the last full build
    drift: float = _LARGEST_DRIFT

    def evaluate(self, det: Determinant) -> tuple[float, np.ndarray]:
        energy, fock = self.problem.evaluate(det, draft=True)
        return energy + self.constant + self._linear_term(det), fock + self.offset

    def needs_full_build(self, error: float) -> bool:
        """At a determinant where the draft has this gradient."""
        if math.isinf(self.last_error):
            return error <= max(_FIRST_BUILD, self.threshold)
        # Exact integrals promise more than an estimate of the drift.
        harmless = self.drift * self.last_error <= max(self.threshold, _BELOW_THE_FIT)
        if harmless and self.problem.build.fitted:
            return False
        return error <= max(_USUAL_DRIFT * self.last_error, self.threshold)

    def correct(
        self, det: Determinant, energy: float, fock: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The full build, where `evaluate` gave this energy and these matrices."""
        plain = energy - self.constant - self._linear_term(det)
        full_energy, full = self.problem.evaluate(det)
        self.offset = self.offset + full - fock
        self.constant = full_energy - plain - self._linear_term(det)
        change = self.problem.error(self.problem.gradient(det, full - fock))
        self.drift = max(self.drift, change / self.last_error)
        self.last_error = self.problem.error(self.problem.gradient(det, full))
        return full_energy, full

    def _linear_term(self, det: Determinant) -> float:
        return 2 / len(det.occupied) * float(np.sum(self.offset * det.densities))
