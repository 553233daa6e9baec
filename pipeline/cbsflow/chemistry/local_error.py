"""The error from the truncation of local natural orbitals: its extrapolation and its error bar.

The error bar is a 95 % half-width. It has four parts, which add in quadrature. Each is a constant
times one of these measures:

- The *step* is the change of the energy from the next looser threshold, √10 times as large.
- The *step of (T)* is the part of that change that is due to the triples. It counts by itself too,
  since the steps of CCSD and of (T) have opposite signs, and can cancel where their errors do not.
- The *missing MP2 energy* is what the fragments lack of the molecule's MP2 energy. It includes the
  dispersion between distant electrons. No step shows the error of that, since the looser
  thresholds leave it to MP2 as well.
- The *scatter* stands for errors that differ at random between fragments. It is the norm of the
  fragments' own steps between the two looser thresholds.

The first three parts have a sign, and so can cancel in an energy difference. The scatter cannot.
`benchmarks/local_cc/fit.py` fits the constants, which are then rounded up.
"""

import math
from typing import NamedTuple

import numpy as np

SIGNED_PARTS = 3  # the number of parts that have a sign; they come first


class ErrorModel(NamedTuple):
    """The constants for one method."""

    # The share of the MP2 energy that the fragments miss, which is added in their place.
    mp2_weight: float
    # What the step, the step of (T), the missing MP2 energy and the scatter are multiplied by.
    factors: tuple[float, float, float, float]


# For the orbitals that fragments leave out, MP2 gives more than CCSD would. (T) makes up for that
# on average, and so CCSD(T) takes the whole MP2 energy. So does a range-separated method.
_WITH_TRIPLES = ErrorModel(1.0, (0.81, 1.34, 0.46, 0.14))
_CCSD = ErrorModel(0.65, (0.82, 0.0, 0.57, 0.06))


def model_for(with_triples: bool, mu: float) -> ErrorModel:
    """Return the constants for CCSD or CCSD(T) at this μ."""
    return _WITH_TRIPLES if with_triples or math.isfinite(mu) else _CCSD


def measures(
    ccsd: np.ndarray, triples: np.ndarray, copies: np.ndarray, missing_mp2: float
) -> np.ndarray:
    """Return the four measures, in the unit of the energies that are given.

    `ccsd` and `triples` are [fragment, threshold], and hold what CCSD adds to a fragment's share of
    MP2, and what (T) adds to that. The `copies` of a fragment all have the same error.
    """
    steps, of_triples = (-copies[:, None] * np.diff(part) for part in (ccsd + triples, triples))
    scatter = np.linalg.norm(steps[:, 1])
    return np.array([steps[:, 0].sum(), of_triples[:, 0].sum(), missing_mp2, scatter])
