"""Stability analysis: whether a determinant is a minimum among real unrestricted determinants.

If it is not, the functions here follow its instabilities to a lower solution. The problem must have
two sets of orbitals and no symmetry. The orbital Hessian A + B is applied by finite differences of
the Fock operator, so it serves any μ and any integrals.
"""

from collections.abc import Iterator
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cbsflow.errors import CalculationError
from cbsflow.integrals.protocol import Integrals
from cbsflow.numerics.davidson import lowest_eigenpair
from cbsflow.scf.problem import Determinant, ScfProblem
from cbsflow.scf.reference import Reference
from cbsflow.scf.solver import ScfSolution, ScfSolver

# A mode is unstable if its curvature is below this, in hartree. Rotating a degenerate shell has
# zero curvature, for which the finite difference gives a slightly negative value.
UNSTABLE_CURVATURE = -1e-3
_STEP = 1e-4  # of the finite difference
_RESIDUAL = 3e-3  # at which Davidson's method stops
_ANGLES = (0.15, 0.4, 0.8, 1.3)  # the rotations, in radians, that are tried along an unstable mode
_MOST_DESCENTS = 8  # instabilities that are followed one after another
_MOST_MODES = 4  # instabilities of one determinant that are followed side by side
_DEFLATION_SHIFT = 2.0  # hartree; it raises the modes already found, so that the next is lowest


class HessianMode(NamedTuple):
    """An eigenvector of the orbital Hessian at the determinant `det`."""

    curvature: float  # the eigenvalue of A + B, in hartree
    det: Determinant
    generators: np.ndarray  # [spin, orbital, orbital], antisymmetric

    def rotated(self, angle: float) -> Determinant:
        """Return the determinant after a rotation by `angle`, in radians, along this mode."""
        orbitals = self.det.orbitals @ scipy.linalg.expm(angle * self.generators)
        return Determinant(orbitals, self.det.occupied)


def softest_mode(problem: ScfProblem, det: Determinant, fock: np.ndarray) -> HessianMode:
    """Return the mode of lowest curvature. `fock` [spin, function, function] is that of `det`."""
    return next(soft_modes(problem, det, fock))


def soft_modes(problem: ScfProblem, det: Determinant, fock: np.ndarray) -> Iterator[HessianMode]:
    """Yield the modes of the Hessian in order of rising curvature.

    If no orbital can be rotated, there is one mode, of infinite curvature.
    """
    det, levels = problem.canonical(det, fock)
    is_excitation = (
        ~det.occupied[:, :, None] & det.occupied[:, None, :]
    )  # [spin, virtual, occupied]
    gaps = (levels[:, :, None] - levels[:, None, :])[is_excitation]
    if not gaps.size:
        yield HessianMode(np.inf, det, np.zeros(is_excitation.shape))
    earlier_modes = np.zeros((0, gaps.size))

    def unpacked(x: np.ndarray) -> np.ndarray:
        kappa = np.zeros(is_excitation.shape)
        kappa[is_excitation] = x
        return kappa

    def hessian(x: np.ndarray) -> np.ndarray:
        moved = Determinant(det.orbitals + _STEP * det.orbitals @ unpacked(x), det.occupied)
        response = (problem.evaluate(moved)[1] - fock) / _STEP
        coupling = (det.orbitals.transpose(0, 2, 1) @ response @ det.orbitals)[is_excitation]
        return gaps * x + coupling + _DEFLATION_SHIFT * (earlier_modes @ x) @ earlier_modes

    for count in range(1, gaps.size + 1):
        curvature, x = lowest_eigenpair(
            hessian, gaps, _guess(gaps, count), _RESIDUAL, dense_size=12
        )
        earlier_modes, kappa = np.vstack([earlier_modes, x]), unpacked(x)
        yield HessianMode(curvature, det, kappa - kappa.transpose(0, 2, 1))


def _guess(gaps: np.ndarray, count: int) -> np.ndarray:
    """Return the start of the search for the count-th mode, given the orbital energy `gaps`.

    It includes every excitation, so that no symmetry can hide the lowest mode. The cosines stand in
    for random numbers, but are the same in every run. Each element is kept away from zero, and
    those with small gaps, which make up soft modes, get the most weight.
    """
    irregular = np.cos(count * np.arange(gaps.size) ** 1.5)
    return np.sign(irregular) * (1 + abs(irregular)) / (gaps - gaps.min() + 0.1) ** 2


def closed_shell_curvature(reference: Reference, integrals: Integrals) -> float:
    """Return the lowest eigenvalue of A + B, in hartree, for a closed shell of Hartree–Fock.

    This is the curvature of `softest_mode`, at a fraction of the cost. The singlet modes have the
    Hessian of the triplet modes plus the positive matrix 4 (ia|jb). So the softest mode is a
    triplet, which leaves J as it is and needs K of only one spin.
    """
    (space,) = reference.spaces(0)
    (occupied, virtual), gaps = space.ov, space.gaps.T.ravel()
    if not gaps.size:
        return np.inf

    def exchange(orbitals: np.ndarray) -> np.ndarray:
        return (virtual.T @ integrals.jk([orbitals], with_j=False)[1][0] @ occupied).ravel()

    unperturbed = exchange(occupied)

    def hessian(x: np.ndarray) -> np.ndarray:
        moved = occupied + _STEP * virtual @ x.reshape(space.gaps.T.shape)
        return gaps * x - (exchange(moved) - unperturbed) / _STEP

    return lowest_eigenpair(hessian, gaps, _guess(gaps, 1), _RESIDUAL, dense_size=12)[0]


def follow_instabilities(solver: ScfSolver, solution: ScfSolution) -> ScfSolution:
    """Follow the softest mode downhill until the solution is stable, and return that solution.

    The search also ends if a descent does not lower the energy, or after _MOST_DESCENTS descents.
    """
    for _ in range(_MOST_DESCENTS):
        mode = softest_mode(solver.problem, solution.det, solution.fock)
        if mode.curvature > UNSTABLE_CURVATURE:
            break
        lower = _descend_along(solver, mode, 1)
        # The gradient's threshold serves as a margin in hartree, far above the energies' errors.
        if lower.energy > solution.energy - solver.threshold:
            break
        solution = lower
    return solution


def energy_after_instabilities(solver: ScfSolver, solution: ScfSolution) -> float:
    """Return the energy, in hartree, after following the instabilities of `solution`.

    If an SCF on the way fails, this is the lowest energy found along the first unstable mode.
    """
    try:
        return follow_instabilities(solver, solution).energy
    except CalculationError:
        mode = softest_mode(solver.problem, solution.det, solution.fock)
        energies = (solver.problem.evaluate(mode.rotated(angle))[0] for angle in _ANGLES)
        return min(solution.energy, *energies)


def follow_several_instabilities(solver: ScfSolver, solution: ScfSolution) -> ScfSolution:
    """Follow the softest unstable modes in both directions, and return the lowest solution.

    Each mode and each direction may lead to a different minimum.
    """
    modes = islice(soft_modes(solver.problem, solution.det, solution.fock), _MOST_MODES)
    minima = [solution]
    for mode in takewhile(lambda mode: mode.curvature < UNSTABLE_CURVATURE, modes):
        minima += [
            follow_instabilities(solver, _descend_along(solver, mode, sign)) for sign in (1, -1)
        ]
    return min(minima, key=lambda minimum: round(minimum.energy, 6))


def _descend_along(solver: ScfSolver, mode: HessianMode, sign: int) -> ScfSolution:
    """Minimise the energy from the best of a few rotations of this `sign` along `mode`."""
    trials = [mode.rotated(sign * angle) for angle in _ANGLES]
    return solver.minimise_from(min(trials, key=lambda det: solver.problem.evaluate(det)[0]))
