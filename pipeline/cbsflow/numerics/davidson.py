"""The lowest eigenpair of a symmetric operator."""

from collections.abc import Callable

import numpy as np

from cbsflow.errors import CalculationError

SUBSPACE = 12
DENSE_SIZE = 100
MAX_ITERATIONS = 2000


def lowest_eigenpair(
    apply: Callable[[np.ndarray], np.ndarray],
    diagonal: np.ndarray,
    guess: np.ndarray,
    tolerance: float,
    dense_size: int = DENSE_SIZE,
) -> tuple[float, np.ndarray]:
    """Davidson's method, to a residual norm of `tolerance`; up to `dense_size`, directly."""
    if len(guess) <= dense_size:
        values, vectors = np.linalg.eigh([apply(unit) for unit in np.eye(len(guess))])
        return float(values[0]), np.ascontiguousarray(vectors[:, 0])
    basis, images = np.empty((2, SUBSPACE, len(guess)))
    small = np.zeros((SUBSPACE, SUBSPACE))
    trial, size, previous = guess, 0, np.zeros(0)
    for _ in range(MAX_ITERATIONS):
        basis[size] = trial / np.linalg.norm(trial)
        images[size] = apply(basis[size])
        size += 1
        small[size - 1, :size] = basis[:size] @ images[size - 1]
        values, vectors = np.linalg.eigh(small[:size, :size])
        energy, weights = values[0], vectors[:, 0]
        vector = weights @ basis[:size]
        residual = weights @ images[:size] - energy * vector
        if np.linalg.norm(residual) < tolerance:
            return float(energy), vector
        if size == SUBSPACE:  # keep the lowest few, and the direction of the last step
            keep = np.linalg.qr(np.column_stack([vectors[:, :3], np.append(previous, 0)]))[0]
            size, weights = keep.shape[1], weights @ keep
            basis[:size], images[:size] = keep.T @ basis, keep.T @ images
            small[:size, :size] = basis[:size] @ images[:size].T
        previous = weights
        # A positive preconditioner always leads downhill, and so away from excited states.
        trial = residual / np.maximum(abs(diagonal - energy), 1e-2)
        for _ in range(2):
            trial -= (basis[:size] @ trial) @ basis[:size]
    raise CalculationError(f"Davidson's method did not converge in {MAX_ITERATIONS} steps")
