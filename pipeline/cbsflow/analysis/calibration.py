"""Two-point factors and error bars fitted to ladders whose limit is known.

    E_∞ = E_Y + a ΔE_SCF + b ΔE_corr,    Δ the step from X = Y − 1 to Y.

`benchmarks/calibrate.py` fits them and writes calibration.json.
"""

import math
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from cbsflow.analysis.ladder import Context
from cbsflow.chemistry.series import Ladder
from cbsflow.io.formats import from_text

# The values of μ about those of the ladders that were fitted.
_MU_RANGE = {"cc": (0.4, 1.0), "aug-cc": (0.4, 0.6)}


@dataclass(frozen=True)
class Calibration:
    scf: float  # a
    rest: float  # b
    typical_step: float  # hartree
    total_bar: float  # half-widths, in units of `spread`
    difference_bar: float

    def spread(self, ladder: Ladder, is_difference: bool) -> float:
        """What the error is proportional to. Small systems have more than their share."""
        size = step_size(ladder, is_difference)
        return size if is_difference else max(size, math.sqrt(size * self.typical_step))

    def half_width(self, ladder: Ladder, is_difference: bool) -> float:
        bar = self.difference_bar if is_difference else self.total_bar
        return bar * self.spread(ladder, is_difference)


def last_steps(ladder: Ladder) -> tuple[float, float]:
    scf = 0.0 if ladder.scf is None else ladder.scf[-1] - ladder.scf[-2]
    return float(scf), float(ladder.rest[-1] - ladder.rest[-2])


def step_size(ladder: Ladder, is_difference: bool) -> float:
    """The last step, with no cancelling between its parts.

    A difference's step can vanish by chance, so it also counts a little of the step before, and
    the step that is usual for its correlation part.
    """
    size = np.abs(last_steps(ladder)).sum()
    if is_difference:
        before = abs(np.diff(ladder.total[-3:-1])).sum() if len(ladder.total) > 2 else 0.0
        size += before / 10 + abs(ladder.rest[-1]) / ladder.cardinals[-1] ** 3
    return float(size)


def key(method: str, family: str, long_range: bool, cardinal: int, split: bool) -> str:
    return f"{'lr' * long_range}{method} {family} {cardinal} {'parts' if split else 'total'}"


@cache
def _table() -> dict[str, Calibration]:
    text = resources.files(__package__).joinpath("calibration.json").read_text()
    return {name: Calibration(**entry) for name, entry in from_text(text).items()}


def calibration_for(ladder: Ladder, context: Context) -> Calibration | None:
    """None unless the ladder is of a kind that was fitted."""
    x, long_range = ladder.cardinals, math.isfinite(context.mu)
    low, high = _MU_RANGE.get(context.family, (0, -1))
    if not context.usual or context.corrected or context.cabs or x[-1] - x[-2] != 1:
        return None
    if long_range and not low <= context.mu <= high:
        return None
    split = ladder.scf is not None or context.method == "hf"
    return _table().get(key(context.method, context.family, long_range, x[-1], split))
