"""The levels that a target climbs, and which to take next.

No choice here knows the accuracy that is wanted. So a tighter one only goes further along the same
path, and reuses every job.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations_with_replacement
from typing import NamedTuple

from cbsflow.analysis import calibration
from cbsflow.analysis.calibration import Key
from cbsflow.analysis.context import Kind
from cbsflow.analysis.steps import Form
from cbsflow.chemistry.units import KCAL

VALENCE, CORE, RELATIVITY = "valence", "core", "relativity"
_RELATIVITY_BARS = {2: 0.1, 3: 0.03}  # kcal/mol: about those of a small molecule's atomization
_LARGEST = 5
_WORTH_WHILE = 0.9  # a level must promise at most this share of the bar


class Level(NamedTuple):
    """The largest cardinals: of the method, and of MP2 if that goes further."""

    y: int
    z: int
    diffuse: bool = False  # whether the basis has such functions

    def within(self, other: "Level") -> bool:
        return self.y <= other.y and self.z <= other.z and self.diffuse <= other.diffuse


Stage = Mapping[str, Level]  # by term
UsualBars = Mapping[str, Mapping[Level, float]]  # by term and level, in hartree


def usual_bars(term: str, method: str, diffuse: bool, kind: Kind) -> dict[Level, float]:
    """Of the levels that the calibration has for a term, the cheapest first.

    A valence term that need not be `diffuse` may become so, since that halves its error in the end.
    """
    if term == RELATIVITY:
        return {Level(x, x, diffuse): bar / KCAL for x, bar in _RELATIVITY_BARS.items()}
    series = {diffuse: "core"} if term == CORE else {diffuse: "cc", True: "aug-cc"}
    method += "-core" * (term == CORE)
    found = {}
    for with_diffuse, data in series.items():
        for y, z in combinations_with_replacement(range(2, _LARGEST + 1), 2):
            level = Level(y, z, with_diffuse)
            if fitted := calibration.find(Key(data, method, form_at(term, level), y, z, z > 3)):
                found[level] = fitted.bars[kind] / KCAL
    return found


def form_at(term: str, level: Level) -> Form:
    if term == CORE:
        return Form.SINGLE if level.y == 2 else Form.TOTAL
    if level.y == level.z:
        return Form.PARTS
    return Form.FOCAL if level.y == 2 else Form.PPL


def first_stage(usual: UsualBars) -> Stage:
    return {term: next(iter(levels)) for term, levels in usual.items()}


def next_stages(
    stage: Stage, bars: Mapping[str, float], usual: UsualBars, seconds: Callable[[Stage], float]
) -> list[Stage]:
    """Those one term further on, by how much they shrink the bar for their cost; the best first.

    A stage on the way to the best comes before it, since it may do, and is needed anyway.
    """
    now = math.hypot(*bars.values())

    def merit(other: Stage) -> float:
        then = math.hypot(*forecast(stage, bars, usual, other).values())
        return math.log(now / then) / max(seconds(other), 1.0)

    ranked = sorted(_successors(stage, bars, usual), key=merit, reverse=True)
    for place in range(1, len(ranked)):
        if is_part_of(ranked[place], ranked[0]):
            ranked.insert(0, ranked.pop(place))
    return ranked


def is_part_of(stage: Stage, other: Stage) -> bool:
    """Whether the other needs all of its jobs."""
    return all(
        level.within(other[term]) and level.diffuse == other[term].diffuse
        for term, level in stage.items()
    )


def forecast(
    stage: Stage, bars: Mapping[str, float], usual: UsualBars, other: Stage
) -> dict[str, float]:
    """The terms' bars at another stage, if they shrink as those of the data do."""
    return {t: bar * usual[t][other[t]] / usual[t][stage[t]] for t, bar in bars.items()}


def _successors(stage: Stage, bars: Mapping[str, float], usual: UsualBars) -> Iterator[Stage]:
    for term, level in stage.items():
        for other, bar in usual[term].items():
            ahead = level.within(other) or other.diffuse > level.diffuse
            if bars[term] and ahead and bar < _WORTH_WHILE * usual[term][level]:
                yield {**stage, term: other}
