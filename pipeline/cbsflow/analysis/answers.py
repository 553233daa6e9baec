"""Each quantity's values in each basis, beside its recommended limit."""

from collections.abc import Iterable
from typing import NamedTuple

from cbsflow.analysis.ladder import Context
from cbsflow.analysis.limits import Limit, recommended_limit
from cbsflow.chemistry.series import Ladder


class Answer(NamedTuple):
    values: dict[int, float]  # by cardinal, in hartree
    warnings: dict[int, str]
    limit: Limit


Answers = dict[tuple[str, float], dict[str, Answer]]  # by calculation and μ, then by quantity


def answers_of(ladders: Iterable[tuple[str, str, Ladder, Context]]) -> Answers:
    found: Answers = {}
    for calculation, quantity, ladder, context in ladders:
        found.setdefault((calculation, context.mu), {})[quantity] = Answer(
            dict(zip(ladder.cardinals, ladder.total.tolist(), strict=True)),
            dict(zip(ladder.cardinals, ladder.warnings, strict=False)),
            recommended_limit(ladder, context),
        )
    return found
