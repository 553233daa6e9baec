"""The numerical settings of local coupled cluster, which all follow from its threshold `lno`.

Each keeps its own error well below that of the truncation, so all errors vanish together. The
solver follows these settings, and the estimate of a job's cost counts on them.
"""

import math

from cbsflow.chemistry.fitting import EXACT

_SMALL_SET_FROM = 1e-7  # at this threshold and above, fragments use the fitting set of `fast`
_WHOLE_MOLECULE_FUNCTIONS = 200  # up to here, the factors are made once for the whole molecule
_SINGLE_PRECISION_FROM = 1e-7
_FEWEST_PER_BATCH = 7


def has_small_fitting_set(threshold: float, choice: str) -> bool:
    """Tell whether fragments use the small fitting set, given the study's value of `integrals`."""
    return threshold >= _SMALL_SET_FROM and choice != EXACT


def has_local_fit(functions: int, threshold: float, choice: str) -> bool:
    """Tell whether each fragment computes its own integrals, with the fitting functions near it."""
    return has_small_fitting_set(threshold, choice) and functions > _WHOLE_MOLECULE_FUNCTIONS


def compression(threshold: float) -> float:
    """Return the largest eigenvalue of a fragment's matrix (pq|rs) that is dropped, in hartree."""
    return min(max(100 * threshold, 1e-7), 3e-3)


def last_step(threshold: float) -> float:
    """Return the norm of the step at which a fragment's amplitudes have converged."""
    return max(0.2 * math.sqrt(threshold), 1e-7)


def quadrature_points(threshold: float) -> int:
    """Return the number of points in the quadrature for the denominators of (T)."""
    return max(2, math.ceil(-math.log10(threshold) - 3.6))


def thresholds(threshold: float) -> tuple[float, float, float]:
    """Return `threshold`, and the two looser ones that give its error bar."""
    return threshold, threshold * math.sqrt(10), threshold * 10


def has_single_precision(threshold: float) -> bool:
    """Tell whether single precision is enough for the factors and amplitudes."""
    return threshold >= _SINGLE_PRECISION_FROM


def work(occupied: float, virtual: float) -> float:
    """Return a number in proportion to the time of CCSD(T) in a fragment of this size."""
    return occupied**2 * virtual**3 * (virtual + 3 * occupied)


def copies_by_symmetry(order: int) -> float:
    """Return how many fragments are alike, on average, in a point group of this order."""
    return float(order**0.7)


def batch_count(occupied: int, virtual: int, spins: int, order: int, threshold: float) -> int:
    """Return the number of jobs that share the fragments of a molecule with these orbitals.

    A job should take about a minute or more. It should also have several fragments, so that the
    largest ones, which take many times the average, can be evened out. The count is part of the
    jobs' names, and so must not follow changes in the estimates of their cost.
    """
    seconds_each = 0.03 * spins**2 * min(virtual, 30 * virtual / occupied) * 1e-5 / threshold
    per_batch = max(_FEWEST_PER_BATCH, 60 / max(seconds_each, 0.1))
    pairs = round(occupied / copies_by_symmetry(order) / per_batch / 2)
    return max(1, 2 * pairs)  # an even number suits most numbers of cores
