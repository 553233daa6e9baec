"""The search of one target for levels that reach its accuracy, one round at a time.

Its choices depend on the study, the energies and the estimates of cost, and never on a clock. So a
run that starts again makes the same choices.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from cbsflow.catalogue.job import Job, Point
from cbsflow.records.study import TargetRecord, TermRecord
from cbsflow.study.plan import unbalanced_cores
from cbsflow.study.remarks import Remarks
from cbsflow.study.schema import TargetEntry
from cbsflow.study.study import Study
from cbsflow.targets.calculations import TargetCalculations
from cbsflow.targets.levels import (
    ErrorBars,
    Level,
    describe_move,
    is_at_least,
    next_levels,
    total_error_bar,
)
from cbsflow.targets.quantity import TargetQuantity, quantities_of
from cbsflow.targets.terms import terms_for
from cbsflow.wording import duration, memory

_NO_LARGER_BASIS = "there is no larger basis that promises a smaller error bar"
_JOB_HAS_FAILED = "a job of its next step has failed"


class NoErrorBar(Enum):
    """The reasons why a level has no error bar."""

    MISSING_RESULT = auto()  # one of its jobs has failed or has not run
    NO_LIMIT = auto()  # all its jobs have finished, but their energies give no limit


@dataclass(frozen=True)
class QuantityProgress:
    """How far one quantity of a target has come."""

    quantity: TargetQuantity
    usual_error_bars: ErrorBars  # for each of its terms and steps, before anything is computed
    levels: tuple[Level, ...]  # those that it has asked for, in order, without the failed ones
    failed_levels: tuple[Level, ...] = ()
    has_limit: bool = False  # whether any of its levels has given one
    has_ended: bool = False
    stop_reason: str = ""  # why it has ended without reaching the accuracy
    is_unanswered: bool = False  # it has ended because no level's energies gave a limit

    @property
    def level(self) -> Level:
        return self.levels[-1]


# Given a quantity and a level, returns that level's error bars from its energies, together with
# those that are expected at every other step.
Assess = Callable[[TargetQuantity, Level], ErrorBars | NoErrorBar]


class _Unfinished(NamedTuple):
    """A quantity whose error bar is still too wide."""

    place: int  # its index in the search
    error_bar: float
    candidate_levels: list[Level]  # the best first


@dataclass(frozen=True)
class TargetSearch:
    """The state of a target between two rounds. `next_round` returns the next state."""

    name: str
    entry: TargetEntry
    calculations: TargetCalculations
    memory_mb: float  # no job may need more than this
    progress: tuple[QuantityProgress, ...] = ()
    points: tuple[Point, ...] = ()  # all that it has asked for, in order
    jobs: Mapping[str, Job] = field(default_factory=dict)  # those of its points, by name

    @property
    def is_open(self) -> bool:
        """Whether it may still ask for more jobs."""
        return not all(progress.has_ended for progress in self.progress)

    def next_round(self, assess: Assess) -> "TargetSearch":
        """Give each quantity whose error bar is too wide its next level, or end its search.

        Call it when every job that has been asked for has ended.
        """
        progress, unfinished = list(self.progress), []
        for index, before in enumerate(self.progress):
            if before.has_ended:
                continue
            progress[index], error_bar, candidates = self._review(before, assess)
            if not progress[index].has_ended:
                unfinished.append(_Unfinished(index, error_bar, candidates))
        points, jobs = {point.place: point for point in self.points}, dict(self.jobs)
        # If the budget does not suffice for all, the widest error bars are served first.
        for index, _, candidates in sorted(unfinished, key=lambda item: -item.error_bar):
            moved = progress[index] = self.move(progress[index], candidates, jobs)
            if not moved.has_ended:
                _add(self.calculations.points(moved.quantity, moved.level), points, jobs)
        return replace(self, progress=tuple(progress), points=tuple(points.values()), jobs=jobs)

    def candidate_levels(
        self, quantity: TargetQuantity, level: Level, error_bars: ErrorBars
    ) -> list[Level]:
        """Return the levels that may follow this one and can be computed, the best first.

        A job's cost counts even if another quantity has already paid for it, so that the path of
        one quantity does not depend on the others.
        """
        done = self.calculations.jobs(quantity, level) or {}

        def further_seconds(other: Level) -> float:
            jobs = self.calculations.jobs(quantity, other)
            return math.inf if jobs is None else _seconds(_not_among(jobs, done))

        ranked = next_levels(level, error_bars, further_seconds)
        return [other for other in ranked if self.calculations.jobs(quantity, other)]

    def _obstacle(self, quantity: TargetQuantity, level: Level, spent: Mapping[str, Job]) -> str:
        """Return why memory or budget forbid a level after the jobs in `spent`; else nothing."""
        new = _not_among(self.calculations.jobs(quantity, level) or {}, spent)
        cost = f"would take about {duration(_seconds(new))}"
        needed = max((job.estimate.fixed_mb for job in new), default=0)
        if needed > self.memory_mb:
            return f"{cost} and at least {memory(needed)}, where there is {memory(self.memory_mb)}"
        if new and _seconds(spent.values()) + _seconds(new) > self.entry.budget:
            return f"{cost}, which is beyond the budget"
        return ""

    def unanswered(self) -> Iterator[tuple[str, str]]:
        """Yield the label of each quantity that ended without any limit, and the reason."""
        for progress in self.progress:
            if progress.is_unanswered:
                reason = f"its energies give no limit, and {progress.stop_reason}"
                yield progress.quantity.label, reason

    def record(self) -> TargetRecord:
        """Return what the analysis needs to know of the search."""
        levels: dict[str, list[list[TermRecord]]] = {}
        stop_reasons: dict[str, str] = {}
        for progress in self.progress:
            quantity = progress.quantity
            recipes = [self.calculations.term_records(quantity, level) for level in progress.levels]
            levels |= dict.fromkeys(quantity.names, recipes)
            if progress.stop_reason:
                stop_reasons |= dict.fromkeys(quantity.names, progress.stop_reason)
        return TargetRecord(self.entry.accuracy, levels, stop_reasons)

    def _review(
        self, progress: QuantityProgress, assess: Assess
    ) -> tuple[QuantityProgress, float, list[Level]]:
        """Judge a quantity's last level. Returns its progress, error bar and candidate levels."""
        assessed = assess(progress.quantity, progress.level)
        while assessed is NoErrorBar.MISSING_RESULT:
            if len(progress.levels) == 1:
                reason = "one of its first jobs has failed"
                return replace(progress, has_ended=True, stop_reason=reason), math.inf, []
            failed = (*progress.failed_levels, progress.level)
            progress = replace(progress, levels=progress.levels[:-1], failed_levels=failed)
            assessed = assess(progress.quantity, progress.level)
        if isinstance(assessed, NoErrorBar):  # larger bases may still give a limit
            error_bars, error_bar = progress.usual_error_bars, math.inf
        else:
            error_bars, error_bar = assessed, total_error_bar(assessed, progress.level)
            progress = replace(progress, has_limit=True)
        if error_bar <= self.entry.accuracy:
            return replace(progress, has_ended=True), error_bar, []
        candidates = self.candidate_levels(progress.quantity, progress.level, error_bars)
        return progress, error_bar, candidates

    def move(
        self, progress: QuantityProgress, candidates: list[Level], spent: Mapping[str, Job]
    ) -> QuantityProgress:
        """Take the first candidate that nothing forbids, or else end the search.

        A candidate is forbidden by memory, by the budget, or by being at least as demanding as a
        level that has failed. The stop reason is what forbids the best candidate, unless one of
        the candidates has itself failed. In such a reason, the user reads "step" for a level.
        """
        reasons = []
        for level in candidates:
            if any(is_at_least(level, failed) for failed in progress.failed_levels):
                reasons.append(_JOB_HAS_FAILED)
            elif obstacle := self._obstacle(progress.quantity, level, spent):
                reasons.append(f"the next step, {describe_move(progress.level, level)}, {obstacle}")
            else:
                return replace(progress, levels=(*progress.levels, level))
        if any(level in progress.failed_levels for level in candidates):
            reason = _JOB_HAS_FAILED
        else:
            reason = reasons[0] if reasons else _NO_LARGER_BASIS
        return replace(
            progress, has_ended=True, stop_reason=reason, is_unanswered=not progress.has_limit
        )


def begin_search(study: Study, target: str, memory_mb: float, remarks: Remarks) -> TargetSearch:
    """Return a target's search with every quantity at its first level.

    A quantity that cannot be computed is recorded in `remarks`: as left out if it has a molecule of
    a set, and otherwise as a problem.
    """
    calculations = TargetCalculations(study, target)
    progress: list[QuantityProgress] = []
    points: dict[tuple[str, str, int, float], Point] = {}
    jobs: dict[str, Job] = {}
    for quantity in quantities_of(study, target):
        with remarks.checking("targets", target):
            try:
                first, notes = _first_level(quantity, calculations)
            except ValueError as error:
                if study.systems.only_in_sets.isdisjoint(quantity.systems):
                    raise
                remarks.leave_out(quantity.label, error)
            else:
                progress.append(first)
                remarks.notes += notes
                _add(calculations.points(quantity, first.level), points, jobs)
    entry = study.targets[target]
    return TargetSearch(
        target, entry, calculations, memory_mb, tuple(progress), tuple(points.values()), jobs
    )


def _first_level(
    quantity: TargetQuantity, calculations: TargetCalculations
) -> tuple[QuantityProgress, list[str]]:
    """Start each term at its cheapest step whose basis grows; for Xe in def2, that is X = 4.

    Also returns the notes on its terms. Raises ValueError.
    """
    terms, notes = terms_for(quantity)
    usual = {term.name: term.steps(quantity) for term in terms}
    level = {}
    for term, steps in usual.items():
        growing = (step for step in steps if not calculations.lack_of_growth(quantity, step))
        level[term] = next(growing, next(iter(steps)))
    points = calculations.points(quantity, level)
    if unbalanced := list(unbalanced_cores(quantity.study, quantity.names, points)):
        raise ValueError(f"the frozen cores of {unbalanced[0]} do not add up")
    return QuantityProgress(quantity, usual, (level,)), notes


def _add(
    new: Iterable[Point], points: dict[tuple[str, str, int, float], Point], jobs: dict[str, Job]
) -> None:
    """Add points and their jobs to those that a round has collected."""
    for point in new:
        points[point.place] = point
        jobs.update(point.all_jobs)


def _not_among(jobs: Mapping[str, Job], others: Mapping[str, Job]) -> list[Job]:
    return [job for name, job in jobs.items() if name not in others]


def _seconds(jobs: Iterable[Job]) -> float:
    return sum(job.estimate.seconds for job in jobs)
