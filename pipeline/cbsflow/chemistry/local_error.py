"""The error from the truncation of local natural orbitals: its extrapolation and its error bar.

The error bar is a 95 % half-width. It has three parts, which add in quadrature. Each is a constant
times one of these measures:

- The *step* is the change of the energy from the next looser threshold, √10 times as large.
- The *dropped occupation* is that of the occupied natural orbitals that the fragments leave out. It
  measures the dispersion between distant electrons, which is left to MP2. No step shows the error
  of that part, since the looser thresholds leave it to MP2 as well.
- The *scatter* stands for errors that differ at random between fragments. It is the norm of the
  fragments' own steps between the two looser thresholds.

The first two parts have a sign, and so can cancel in an energy difference. The scatter cannot.
`benchmarks/local_cc/fit.py` fits the constants, which are then rounded up.
"""

import math
from typing import NamedTuple

import numpy as np


class ErrorModel(NamedTuple):
    """The constants for one method."""

    # The share of the MP2 energy that the fragments miss, which is added in their place.
    mp2_weight: float
    # What the step, the dropped occupation (in hartree) and the scatter are multiplied by.
    factors: tuple[float, float, float]


# For the orbitals that fragments leave out, MP2 gives more than CCSD would. (T) makes up for that
# on average, and so CCSD(T) takes the whole MP2 energy. So does a range-separated method.
_WITH_TRIPLES = ErrorModel(1.0, (0.65, 0.4, 0.14))
_CCSD = ErrorModel(0.65, (1.15, 0.35, 0.05))


def model_for(with_triples: bool, mu: float) -> ErrorModel:
    """Return the constants for CCSD or CCSD(T) at this μ."""
    return _WITH_TRIPLES if with_triples or math.isfinite(mu) else _CCSD


def measures(shares: np.ndarray, copies: np.ndarray, dropped_occupation: float) -> np.ndarray:
    """Return the three measures, from the shares beyond MP2 as [fragment, threshold].

    The `copies` of a fragment all have the same error.
    """
    steps = copies[:, None] * (shares[:, :-1] - shares[:, 1:])
    return np.array([steps[:, 0].sum(), dropped_occupation, np.linalg.norm(steps[:, 1])])
