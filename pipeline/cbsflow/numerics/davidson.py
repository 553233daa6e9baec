"""The lowest eigenpairs of a symmetric operator."""

from collections.abc import Callable

import numpy as np

from cbsflow.errors import CalculationError

SUBSPACE, PER_FURTHER_ROOT = 12, 6  # vectors
DENSE_SIZE = 100
MAX_ITERATIONS = 2000
_DEPENDENT = 1e-7  # the share of a trial vector that is new

Operator = Callable[[np.ndarray], np.ndarray]


def lowest_eigenpair(
    apply: Operator, diagonal: np.ndarray, guess: np.ndarray, tolerance: float, dense_size: int
) -> tuple[float, np.ndarray]:
    values, vectors = lowest_eigenpairs(apply, diagonal, guess[None], tolerance, dense_size)
    return float(values[0]), vectors[0]


def lowest_eigenpairs(
    apply: Operator,
    diagonal: np.ndarray,
    guesses: np.ndarray,
    tolerance: float,
    dense_size: int = DENSE_SIZE,
) -> tuple[np.ndarray, np.ndarray]:
    """As many as there are guesses [root, element], which must be independent.

    By Davidson's method, to a residual norm of `tolerance`; up to `dense_size`, directly.
    """
    roots, length = guesses.shape
    room = SUBSPACE + PER_FURTHER_ROOT * (roots - 1)
    if length <= max(dense_size, room):
        values, vectors = np.linalg.eigh([apply(unit) for unit in np.eye(length)])
        return values[:roots], np.ascontiguousarray(vectors[:, :roots].T)
    basis, images = np.empty((2, room, length))
    small = np.zeros((room, room))
    trials, size, previous = guesses.copy(), 0, np.zeros((0, roots))
    for _ in range(MAX_ITERATIONS):
        for trial in trials:
            if _orthonormalised(trial, basis[:size]):
                basis[size], images[size] = trial, apply(trial)
                size += 1
                small[size - 1, :size] = basis[:size] @ images[size - 1]
        values, vectors = np.linalg.eigh(small[:size, :size])
        energies, weights = values[:roots, None], vectors[:, :roots]
        found = weights.T @ basis[:size]
        residuals = weights.T @ images[:size] - energies * found
        (unsettled,) = np.nonzero(np.einsum("kd,kd->k", residuals, residuals) >= tolerance**2)
        if not unsettled.size:
            return values[:roots], found
        if size + unsettled.size > room:  # keep the lowest few, and the directions of the last step
            earlier = np.vstack([previous, np.zeros((size - len(previous), roots))])
            keep = np.linalg.qr(np.hstack([vectors[:, : roots + 2], earlier]))[0]
            kept, weights = keep.shape[1], keep.T @ weights
            basis[:kept], images[:kept] = keep.T @ basis[:size], keep.T @ images[:size]
            size, small[:kept, :kept] = kept, basis[:kept] @ images[:kept].T
        previous = weights
        # A positive preconditioner always leads downhill, and so away from higher states.
        trials = residuals[unsettled] / np.maximum(abs(diagonal - energies[unsettled]), 1e-2)
    raise CalculationError(f"Davidson's method did not converge in {MAX_ITERATIONS} steps")


def _orthonormalised(trial: np.ndarray, basis: np.ndarray) -> bool:
    """In place. False if nothing is left of it."""
    whole = length = np.linalg.norm(trial)
    for _ in range(2):
        trial -= (basis @ trial) @ basis
        before, length = length, np.linalg.norm(trial)
        if length > before / 2:  # then no digits were lost
            break
    if length <= _DEPENDENT * whole:
        return False
    trial /= length
    return True
