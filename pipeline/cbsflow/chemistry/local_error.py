"""The error bar for the truncation of local natural orbitals."""

import numpy as np


def error_from_steps(step, earlier_step):
    return np.hypot(step, 0.3 * earlier_step)


def scatter_of(steps: np.ndarray, copies: np.ndarray) -> float:
    return float(0.3 * np.linalg.norm(copies * steps[:, 0]))
