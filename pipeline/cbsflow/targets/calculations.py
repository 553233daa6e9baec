"""From a quantity's level to the calculations, points and jobs behind it."""

from collections.abc import Iterator
from contextlib import suppress

from cbsflow.catalogue.job import Job, Point
from cbsflow.records.study import TermRecord
from cbsflow.study.calculation import Calculation, CalculationEntry
from cbsflow.study.plan import points_of
from cbsflow.study.plan_record import lack_of_growth
from cbsflow.study.study import Study
from cbsflow.targets.levels import Level
from cbsflow.targets.quantity import TargetQuantity
from cbsflow.targets.term import CalculationKeys, Step


class TargetCalculations:
    """Tells what any level of one target would compute. Asking changes no study and no plan.

    It remembers its answers, because quantities share systems and levels share bases.
    """

    def __init__(self, study: Study, target: str) -> None:
        self._study, self._target = study, target
        self._calculations: dict[str, Calculation] = {}
        self._points: dict[tuple[str, str, int], Point] = {}

    def calculation(self, name: str) -> Calculation:
        """Return the calculation that one of the points given out here belongs to."""
        return self._calculations[name]

    def points(self, quantity: TargetQuantity, level: Level) -> list[Point]:
        """Return the points that all terms of this level need, for the quantity's systems.

        Raises ValueError if a basis is missing, is too large or does not grow.
        """
        points = [point for step in level.values() for point in self._of_step(quantity, step)]
        for step in level.values():
            if reason := self.lack_of_growth(quantity, step):
                raise ValueError(reason)
        return points

    def jobs(self, quantity: TargetQuantity, level: Level) -> dict[str, Job] | None:
        """Return the jobs of a level by name, or None if the level cannot be computed."""
        with suppress(ValueError):
            points = self.points(quantity, level)
            return {name: job for point in points for name, job in point.all_jobs.items()}
        return None

    def lack_of_growth(self, quantity: TargetQuantity, step: Step) -> str:
        """Return why the step's two largest bases allow no extrapolation; empty if they do."""
        if pair := step.calculations(quantity).must_grow:
            for system in quantity.systems:
                smaller, larger = (self._point(keys, system, cardinal) for keys, cardinal in pair)
                if reason := lack_of_growth(smaller, larger):
                    return reason
        return ""

    def term_records(self, quantity: TargetQuantity, level: Level) -> list[TermRecord]:
        """Return the level as a recipe, from which the analysis takes its value and error bar.

        A term does not name its MP2 calculation. The analysis finds that by its matching basis and
        options, as for any coupled-cluster series; see `analysis.series`.
        """
        records = []
        for term, step in level.items():
            needs = step.calculations(quantity)
            minus = self._name(needs.minus) if needs.minus else ""
            records.append(
                TermRecord(
                    term,
                    self._name(needs.calculation),
                    minus,
                    needs.cardinals,
                    mp2_cardinals=needs.mp2_cardinals,
                )
            )
        return records

    def _of_step(self, quantity: TargetQuantity, step: Step) -> Iterator[Point]:
        needs = step.calculations(quantity)
        for keys, cardinals in (
            (needs.calculation, needs.cardinals),
            (needs.minus, needs.cardinals),
            (needs.mp2, needs.mp2_cardinals),
        ):
            if keys:
                for cardinal in cardinals:
                    yield from (self._point(keys, system, cardinal) for system in quantity.systems)

    def _name(self, keys: CalculationKeys) -> str:
        """Name the calculation in the tables, apart from any that the user wrote."""
        name = f"{self._target}: {keys.label}"
        while name in self._study.calculations:
            name += "'"
        return name

    def _point(self, keys: CalculationKeys, system: str, cardinal: int) -> Point:
        name = self._name(keys)
        if name not in self._calculations:
            self._calculations[name] = CalculationEntry(
                method=keys.method,
                basis=keys.basis,
                frozen_core=keys.frozen_core,
                **keys.other_keys,
            )
        if (name, system, cardinal) not in self._points:
            calculation, where = self._calculations[name], ("targets", self._target)
            (point,) = points_of(self._study, name, calculation, system, cardinal, where)
            self._points[name, system, cardinal] = point
        return self._points[name, system, cardinal]
