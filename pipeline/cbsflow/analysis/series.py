"""The energies of a study, arranged as one basis-set series for each calculation and quantity."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cbsflow import catalogue
from cbsflow.analysis.dataset import StudyEnergies, independent_errors
from cbsflow.catalogue.quantities import LNO_SIGNED_ERRORS
from cbsflow.chemistry.energy_series import (
    CABS,
    F12,
    MP2,
    PPL,
    TRIPLES,
    EnergySeries,
    linear_combination,
)
from cbsflow.extrapolation.context import QuantityKind, SeriesContext, context_of
from cbsflow.extrapolation.monotonicity import allowed_correlation_rise, find_rises
from cbsflow.extrapolation.mp2_companions import possible_companions, share_a_reference
from cbsflow.extrapolation.option_effects import added_error, reasons_uncalibrated
from cbsflow.records.study import CalculationRecord
from cbsflow.records.warning_cells import join_warnings, with_system_name

# A larger change in ⟨S²⟩ from one basis to the next makes a limit uncalibrated. That of PO changes
# by 0.13 from cc-pVDZ to cc-pVTZ, and its limit then has five times the usual error.
_LARGEST_S2_DRIFT = 0.08

_Row = Mapping[Any, Any]  # one point of the study's table of energies


class LabelledSeries(NamedTuple):
    """The series of one quantity in one calculation, at the μ that its context gives."""

    calculation: str
    quantity: str
    series: EnergySeries
    context: SeriesContext


class StudySeries:
    """Looks up the series of any quantity of a study, and its context.

    A quantity is a difference or a system. A name that belongs to both means the difference, except
    in the view that `systems_only` returns.
    """

    def __init__(self, energies: StudyEnergies) -> None:
        self.plan = plan = energies.plan
        # `stalled` is a text that says for which elements a basis is no larger than the one before.
        no_growth = {(p.calculation, p.system, p.cardinal): p.stalled for p in plan.points}
        rows_by_series = defaultdict(list)
        table = energies.table.assign(independent_error=independent_errors(energies.table))
        for row in table.to_dict("records"):
            row["no_growth"] = no_growth[row["calculation"], row["system"], row["cardinal"]]
            rows_by_series[row["calculation"], row["system"], row["mu"]].append(row)
        # Both of these are keyed by calculation, system and μ.
        self._system_series: dict[tuple[str, str, float], EnergySeries] = {}
        self._non_monotonic: set[tuple[str, str, float]] = set()
        for key, rows in rows_by_series.items():
            series = _series_from_rows(rows, plan.calculations[key[0]])
            if rises := self._rises_by_cardinal(series, rows, *key):
                self._non_monotonic.add(key)
                series = replace(series, unusable_steps=rises | dict(series.unusable_steps))
            self._system_series[key] = series
        # Each pair of a calculation and a value of μ that the study has.
        self.calculations_and_mus = list(
            dict.fromkeys((calculation, mu) for calculation, _, mu in rows_by_series)
        )
        self._possible_companions = {
            name: possible_companions(calculation, plan.calculations)
            for name, calculation in plan.calculations.items()
        }

    def __iter__(self) -> Iterator[LabelledSeries]:
        """Yield every series, the differences first, but none that only serves a target."""
        mus_by_calculation = defaultdict(list)
        for calculation, mu in self.calculations_and_mus:
            if not self.plan.calculations[calculation].target:
                mus_by_calculation[calculation].append(mu)
        for view, quantities in self.differences_then_systems():
            for calculation, mus in mus_by_calculation.items():
                for quantity in quantities:
                    for mu in mus:
                        if series := view.series(calculation, quantity, mu):
                            context = view.context(calculation, quantity, mu)
                            yield LabelledSeries(calculation, quantity, series, context)

    def differences_then_systems(self) -> list[tuple["StudySeries", Collection[str]]]:
        """Return the names of the differences, and then those of the systems.

        Each list comes with the view of this study in which those names have that meaning.
        """
        return [(self, self.plan.differences), (self.systems_only(), self.plan.systems)]

    def systems_only(self) -> "StudySeries":
        """Return a view of the same energies in which every name means a system.

        The view's plan has no differences, so none can hide a system of the same name.
        """
        view = copy(self)
        view.plan = replace(self.plan, differences={})
        return view

    def coefficients(self, quantity: str) -> dict[str, float]:
        """Return the coefficient of each system in a quantity."""
        return self.plan.differences.get(quantity, {quantity: 1.0})

    def series(self, calculation: str, quantity: str, mu: float) -> EnergySeries | None:
        """Return a quantity's series, or None if the calculation lacks one of its systems."""
        coefficients = self.coefficients(quantity)
        if any((calculation, system, mu) not in self._system_series for system in coefficients):
            return None
        companion = self._companion(calculation, quantity, mu)
        members = {
            system: replace(
                self._system_series[calculation, system, mu],
                mp2=self._system_series.get((companion, system, mu)),
            )
            for system in coefficients
        }
        if quantity not in self.plan.differences:
            return members[quantity]
        difference = linear_combination(
            [(coefficients[system], members[system]) for system in members]
        )
        warning = self.plan.difference_warnings.get(quantity)
        return _with_warnings(difference, list(coefficients), warning)

    def context(self, calculation: str, quantity: str, mu: float) -> SeriesContext:
        """Return the context of a series, with the effects of its options and its companion's."""
        settings = self.plan.calculations[calculation]
        species = [self.plan.systems[system] for system in self.coefficients(quantity)]
        kind = QuantityKind.REACTION if quantity in self.plan.differences else QuantityKind.TOTAL
        context = context_of(settings, mu, kind, species)
        calculations = [settings]
        if companion := self._companion(calculation, quantity, mu):
            calculations.append(self.plan.calculations[companion])
        reasons = [context.why_uncalibrated, *reasons_uncalibrated(calculations, mu)]
        is_counterpoise = context.kind is QuantityKind.COUNTERPOISE
        return replace(
            context,
            why_uncalibrated=", and ".join(filter(None, reasons)),
            option_error=added_error(calculations, mu, is_counterpoise),
        )

    def _companion(self, calculation: str, quantity: str, mu: float) -> str:
        """Return the matching MP2 calculation with the largest basis, or "" if none matches."""
        if not math.isinf(mu):
            return ""
        settings, systems = self.plan.calculations, self.coefficients(quantity)
        if any((calculation, system, mu) in self._non_monotonic for system in systems):
            return ""  # With MP2, a single suspect energy would be enough to give a limit.
        open_shell = any(self.plan.systems[system].multiplicity > 1 for system in systems)
        candidates = [
            name
            for name in self._possible_companions[calculation]
            if all((name, system, mu) in self._system_series for system in systems)
            and share_a_reference(settings[name], settings[calculation], open_shell)
        ]

        def largest_cardinal(name: str) -> int:
            members = (self._system_series[name, system, mu] for system in systems)
            return min(max(member.cardinals, default=0) for member in members)

        return max(candidates, key=largest_cardinal, default="")

    def _rises_by_cardinal(
        self, series: EnergySeries, rows: Sequence[_Row], calculation: str, system: str, mu: float
    ) -> dict[int, str]:
        """Describe each rise in a system's energy, under the cardinal numbers that it spoils.

        A rise spoils both the step up to the suspect energy and the step that follows it.
        """
        record = self.plan.systems[system]
        context = context_of(self.plan.calculations[calculation], mu, QuantityKind.TOTAL, [record])
        instability = float(np.nan_to_num([row.get("instability", 0) for row in rows]).max())
        tolerance = allowed_correlation_rise(record, series.correlated_core, context, instability)
        next_cardinal = dict(pairwise(series.cardinals))
        descriptions = {}
        for rise in find_rises(series, context, tolerance):
            descriptions[rise.larger] = rise.describe(system)
            if rise.larger in next_cardinal:
                descriptions[next_cardinal[rise.larger]] = rise.describe(system)
        return descriptions


def _series_from_rows(all_rows: Sequence[_Row], calculation: CalculationRecord) -> EnergySeries:
    """Return the series of one system, without the points that have no energy."""
    rows = [row for row in all_rows if not math.isnan(row["e_total"])]
    rows.sort(key=lambda row: row["cardinal"])

    def column(name: str) -> np.ndarray:
        return np.array([row.get(name, math.nan) for row in rows], float)

    # A job with nothing to correlate stores no parts of the correlation energy.
    parts = {name: np.where(column("e_corr") == 0, 0, column(name)) for name in (MP2, PPL)}
    parts[TRIPLES] = np.nan_to_num(column(TRIPLES))
    if calculation.keys["fno"]:  # which drops the very orbitals that the ladder term still lacks
        del parts[PPL]
    if catalogue.selectable_methods()[calculation.method].is_explicitly_correlated:
        parts |= {name: np.nan_to_num(column(name)) for name in (CABS, F12)}
    s2_drifts = abs(np.diff(column("s2_scf"))) > _LARGEST_S2_DRIFT
    return EnergySeries(
        cardinals=tuple(int(row["cardinal"]) for row in rows),
        total=column("e_total"),
        scf=column("e_scf"),
        correction=column("e_correction"),
        uncertainty=column("independent_error"),
        signed_errors=np.nan_to_num([column(part.name) for part in LNO_SIGNED_ERRORS]),
        correlated_core=rows[-1]["correlated_core"] if rows else 0.0,
        warnings=tuple(row["warning"] for row in rows),
        parts=parts,
        unusable_steps={row["cardinal"]: row["no_growth"] for row in rows if row["no_growth"]},
        s2_jumps=frozenset(
            row["cardinal"] for row, drifts in zip(rows[1:], s2_drifts, strict=True) if drifts
        ),
    )


def _with_warnings(
    difference: EnergySeries, systems: list[str], difference_warning: str | None
) -> EnergySeries:
    """Give a difference, and its MP2 series, the warnings of its systems in each basis."""
    by_system = [
        [with_system_name(system, cell) for cell in member.warnings]
        for system, (_, member) in zip(systems, difference.members, strict=True)
    ]
    warnings = tuple(
        join_warnings([difference_warning, *cells]) for cells in zip(*by_system, strict=True)
    )
    mp2 = _with_warnings(difference.mp2, systems, difference_warning) if difference.mp2 else None
    return replace(difference, warnings=warnings, mp2=mp2)
