"""Cheap SCF cycles on a draft Fock matrix, which has a small fitting set and a coarse grid.

The draft differs from the true Fock matrix by nearly the same offset for all nearby determinants.
So an occasional full build measures that offset, and the cycles in between add it to the draft.

The offset is exact only for the determinant at which it was measured. If the gradient there is g,
the orbitals have yet to change in proportion to g, and the offset drifts with them. The cycles then
converge to a point whose true gradient is about drift × g, where the drift is a small ratio. So:

1. The first full build comes once the gradient is below _FIRST_BUILD_GRADIENT.
2. The next is due once the gradient has fallen to _USUAL_DRIFT × g, since further cycles would gain
   nothing, or to the SCF's threshold if that is larger.
3. With fitted integrals that build is skipped if even the largest drift leaves a harmless error.

In a large molecule, most of a full build goes to the exchange between two virtual orbitals. Only
the orbital energies need that part, so it is left to the last build.
"""

import math
from dataclasses import dataclass

import numpy as np

from cbsflow.scf.problem import Determinant, ScfProblem

_FIRST_BUILD_GRADIENT = 2e-3  # the offset is first measured once the gradient is this small,
_FEW_ORBITALS = 6  # times the root of the number of occupied orbitals over this number
# The usual drift, and a bound on the drift that held in all tests. Both are ratios of gradients.
_USUAL_DRIFT, _LARGEST_DRIFT = 3e-3, 2e-2
# An error is harmless if its bound is at most this multiple of the SCF's threshold. The usual error
# is several times smaller than the bound, and so is then below the threshold.
_ALLOWED_ERROR_FACTOR = 2
_NEGLIGIBLE_GRADIENT = 3e-6  # this moves correlation energies far less than density fitting does


@dataclass
class DraftCycles:
    """Gives the energies and Fock matrices during one run of SCF cycles, mostly from the draft."""

    problem: ScfProblem
    threshold: float  # the gradient at which the SCF has converged
    offset: np.ndarray | float = 0.0  # [spin, function, function]: the full F less the draft's
    # The previous determinant with its energy and Fock matrices, from the first full build on.
    latest: tuple[Determinant, float, np.ndarray] | None = None
    gradient_at_build: float = math.inf  # g, the gradient at the last full build
    drift: float = _LARGEST_DRIFT  # the bound on the drift; raised if a larger one is observed

    def evaluate(self, det: Determinant) -> tuple[float, np.ndarray]:
        """Estimate the energy and F [spin, function, function] from the draft and its offset."""
        energy, fock = self.problem.evaluate(det, draft=True)
        fock += self.offset
        if self.latest:
            # Integrate dE = F dD by the trapezoid rule. That is exact for Hartree–Fock, and keeps
            # the rounding of a single-precision draft out of the energy.
            before, energy, fock_before = self.latest
            step = det.densities - before.densities
            energy += float(np.vdot(fock + fock_before, step)) / len(det.occupied)
            self.latest = det, energy, fock
        return energy, fock

    def needs_full_build(self, gradient: float) -> bool:
        """Tell whether a full build is due, now that the draft's gradient has this norm."""
        if math.isinf(self.gradient_at_build):
            return gradient <= max(self._first_build_gradient, self.threshold)
        # With exact integrals the SCF always ends on a full build, because the user then expects a
        # gradient that is known to be below the threshold, and not just estimated to be.
        if self._is_harmless(self.gradient_at_build) and self.problem.build.fitted:
            return False
        return gradient <= max(_USUAL_DRIFT * self.gradient_at_build, self.threshold)

    @property
    def _first_build_gradient(self) -> float:
        """The gradient at the first full build, most of which is then the draft's own error."""
        return _FIRST_BUILD_GRADIENT * math.sqrt(max(1, self.problem.nelec[0] / _FEW_ORBITALS))

    def _is_harmless(self, gradient_at_build: float) -> bool:
        """Tell whether a full build at this gradient is accurate enough to be the last."""
        allowed = max(_ALLOWED_ERROR_FACTOR * self.threshold, _NEGLIGIBLE_GRADIENT)
        return self.drift * gradient_at_build <= allowed or gradient_at_build <= self.threshold

    def full_build(self, det: Determinant, fock: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the true energy and F, and update the offset. `fock` is what `evaluate` gave."""
        problem = self.problem
        expected = min(_USUAL_DRIFT * self.gradient_at_build, self._first_build_gradient)
        may_be_last = self._is_harmless(expected)
        gradient_only = problem.build.has_cheap_gradient and not may_be_last
        energy, full = problem.evaluate(det, gradient_only=gradient_only)
        self.offset, self.latest = self.offset + full - fock, (det, energy, full)
        change = problem.gradient_norm(problem.gradient(det, full - fock))
        self.drift = max(self.drift, change / self.gradient_at_build)
        self.gradient_at_build = problem.gradient_norm(problem.gradient(det, full))
        if gradient_only and self._is_harmless(self.gradient_at_build):
            return self.full_build(det, full)  # it was the last after all, so it must be complete
        return energy, full
