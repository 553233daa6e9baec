"""Each quantity's values in each basis, beside its recommended limit."""

from collections.abc import Iterable
from typing import NamedTuple

from cbsflow.analysis.ladder import Found
from cbsflow.analysis.limit import Limit
from cbsflow.analysis.recipes import Sum
from cbsflow.analysis.recommendation import recommended_limit


class Answer(NamedTuple):
    values: dict[int, float]  # by cardinal, in hartree; a recipe or a target has none
    warnings: dict[int, str]
    limit: Limit


Answers = dict[tuple[str, float], dict[str, Answer]]  # by calculation and μ, then by quantity


def answers_of(ladders: Iterable[Found], sums: Iterable[Sum]) -> Answers:
    found: Answers = {}
    for row in (own.row for own in sums):
        found.setdefault((row.calculation, row.mu), {})[row.quantity] = Answer({}, {}, row.limit)
    for calculation, quantity, ladder, context in ladders:
        found.setdefault((calculation, context.mu), {})[quantity] = Answer(
            dict(zip(ladder.cardinals, ladder.total.tolist(), strict=True)),
            dict(zip(ladder.cardinals, ladder.warnings, strict=False)),
            recommended_limit(ladder, context),
        )
    return found
