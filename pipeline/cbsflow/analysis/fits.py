"""Power and exponential laws for the basis-set error (Franck et al., Eqs. 26 to 29)."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cbsflow.analysis.ladder import Context, Ladder
from cbsflow.analysis.limits import limits


class Laws(NamedTuple):
    """|error| = A X^−α, or B exp(−βX); r² is Pearson's, of the fit to the logarithm."""

    alpha: float
    A: float
    r2_power: float
    beta: float
    B: float
    r2_exponential: float


def fit_laws(x: ArrayLike, errors: ArrayLike) -> Laws:
    """Raises ValueError unless there are three or more errors, all of one sign."""
    x, errors = np.asarray(x, float), np.asarray(errors, float)
    if x.size < 3 or x.min() <= 0:
        raise ValueError("a fit needs at least three points, at positive X")
    if not (np.all(errors > 0) or np.all(errors < 0)) or not np.ptp(errors):
        raise ValueError("the errors must vary, and be all of one sign")
    logarithm = np.log(abs(errors))
    values = []
    for abscissa in (np.log(x), x):
        slope, intercept = np.polyfit(abscissa, logarithm, 1)
        values += [-slope, np.exp(intercept), np.corrcoef(abscissa, logarithm)[0, 1] ** 2]
    return Laws(*map(float, values))


def fits_table(found: Iterable[tuple[str, str, Ladder, Context]]) -> pd.DataFrame:
    """Both laws over every range of X, against the largest basis and the recommended limit."""
    keys = ["calculation", "quantity", "mu", "part", "reference", "x_min", "x_max"]
    rows = [
        (calculation, quantity, context.mu, *fit)
        for calculation, quantity, ladder, context in found
        for fit in _fits(ladder, context)
    ]
    return pd.DataFrame(rows, columns=[*keys, *Laws._fields])


def _fits(ladder: Ladder, context: Context) -> Iterator[tuple[Any, ...]]:
    x = ladder.cardinals
    if len(x) < 3:
        return
    limit = limits(ladder, context)[0]
    parts = {"e_corr": (ladder.rest, limit.e_corr), "e_total": (ladder.total, limit.value)}
    for part, (energies, at_limit) in parts.items():
        for reference, errors in (
            ("largest", energies[:-1] - energies[-1]),
            ("limit", energies - at_limit),
        ):
            for first, last in combinations(range(len(errors)), 2):
                window = slice(first, last + 1)
                try:
                    laws = fit_laws(x[window], errors[window])
                except ValueError:
                    continue
                yield part, reference, x[first], x[last], *laws
