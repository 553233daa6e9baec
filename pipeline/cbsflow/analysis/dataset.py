"""The energies of a study, gathered from its jobs into a table with one row for each point.

A point is one calculation on one system, at one cardinal number and one μ. Each geometry of a
scan is a separate system. In this module, a quantity is a `catalogue.quantities.Quantity`: a stored
column, such as e_scf. Where limits are taken, the word means a system or a difference instead.
"""

import math
from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cbsflow import catalogue
from cbsflow.catalogue.point_values import point_values
from cbsflow.catalogue.quantities import (
    E_UNCERTAINTY,
    LNO_SCATTER,
    S2_SCF,
    STATE,
    WARNING,
    Quantity,
)
from cbsflow.io import store, superseded
from cbsflow.io.known_faults import RELEASES_WITH_FAULTS
from cbsflow.records.job import JobResult, ResultLookup, Value
from cbsflow.records.study import PlanRecord, PointRecord
from cbsflow.records.warning_cells import join_warnings, split_warnings

if TYPE_CHECKING:
    import xarray as xr

DIMS = ("calculation", "system", "cardinal", "mu")
_LARGEST_S2_CHANGE = 0.2  # If ⟨S²⟩ varies by more than this along a series, the state has changed.
_CHANGE_OF_STATE = "the SCF is not in the same state in every basis, so its limit cannot be trusted"


@dataclass(frozen=True)
class StudyEnergies:
    """Everything that a study's jobs have computed, by point."""

    plan: PlanRecord
    # One row for each point, with a column for each of DIMS and for each quantity. Where a point
    # lacks a quantity, it has NaN or empty text.
    table: pd.DataFrame
    # The quantities that have one value for each iteration (round) of CIPSI, by name and then by
    # table row.
    rounds: dict[str, dict[int, list[float]]]
    versions: dict[str, str]  # the versions of each package that computed the results

    @property
    def notes(self) -> list[str]:
        """Return the plan's notes, each system's warnings and what was recomputed, once each."""
        by_system = self.table.groupby("system", sort=False)[WARNING.name].agg(join_warnings)
        warnings = [
            f"Warning: {name}: {text}."
            for name, cell in by_system.items()
            for text in split_warnings(cell)
        ]
        return list(dict.fromkeys([*self.plan.notes, *warnings, *_recomputation_notes(self.plan)]))


def axes_of(plan: PlanRecord) -> dict[str, list[Any]]:
    """Return the labels along each of DIMS."""
    return {
        "calculation": list(plan.calculations),
        "system": list(plan.systems),
        "cardinal": sorted({point.cardinal for point in plan.points}),
        "mu": sorted({point.mu for point in plan.points}),
    }


def gather(plan: PlanRecord, result_of: ResultLookup = store.result_of) -> StudyEnergies:
    """Collect the results for every point of a plan, by default from the results folder.

    A point with a job that has no result gets NaN for that job's energies, and the status "failed".
    """
    job_names = {name for point in plan.points for name in point.jobs.values()}
    results = {name: result_of(name) for name in job_names}
    points = _in_order_of_axes(plan)
    rows = [_row(point, plan, results) for point in points]
    _mark_changes_of_state(points, rows)
    columns: dict[str, Any] = {dim: [getattr(point, dim) for point in points] for dim in DIMS}
    rounds: dict[str, Any] = {}
    for name in catalogue.every_quantity():
        example = next((row[name] for row in rows if name in row), None)
        if isinstance(example, list):
            rounds[name] = {k: row[name] for k, row in enumerate(rows) if name in row}
        elif isinstance(example, str):
            columns[name] = [row.get(name, "") for row in rows]
        elif example is not None:
            columns[name] = np.array([row.get(name, math.nan) for row in rows], float)
    finished = [result for result in results.values() if result]
    versions = {
        package: ", ".join(sorted({result.versions[package] for result in finished}))
        for package in store.PACKAGES
    }
    return StudyEnergies(plan, pd.DataFrame(columns), rounds, versions)


def independent_errors(table: pd.DataFrame) -> pd.Series:
    """Return the part of each point's own error bar that cannot cancel in a difference."""
    errors = table.reindex(columns=[LNO_SCATTER.name, E_UNCERTAINTY.name])
    return errors[LNO_SCATTER.name].fillna(errors[E_UNCERTAINTY.name]).fillna(0.0)


def _in_order_of_axes(plan: PlanRecord) -> list[PointRecord]:
    index = {dim: {label: k for k, label in enumerate(axis)} for dim, axis in axes_of(plan).items()}
    return sorted(plan.points, key=lambda point: [index[dim][getattr(point, dim)] for dim in DIMS])


def _row(
    point: PointRecord, plan: PlanRecord, results: Mapping[str, JobResult | None]
) -> dict[str, Value]:
    of_jobs = {}
    for kind, name in point.jobs.items():
        result = results[name]
        of_jobs[kind] = result.values if result else None
    system, calculation = plan.systems[point.system], plan.calculations[point.calculation]
    return point_values(point.values, of_jobs, system, calculation)


def _mark_changes_of_state(points: list[PointRecord], rows: list[dict[str, Value]]) -> None:
    """Add a warning to each row of a series whose SCF is not in the same state in every basis."""
    rows_by_series = defaultdict(list)
    for point, row in zip(points, rows, strict=True):
        if STATE.name in row:
            rows_by_series[point.calculation, point.system, point.mu].append(row)
    for series in rows_by_series.values():
        states = {row[STATE.name] for row in series}
        s2_values: Any = [row[S2_SCF.name] for row in series]
        if len(states) > 1 or np.ptp(s2_values) > _LARGEST_S2_CHANGE:
            for row in series:
                row[WARNING.name] = join_warnings([row[WARNING.name], _CHANGE_OF_STATE])


def _recomputation_notes(plan: PlanRecord) -> Iterator[str]:
    """Yield a note for each known fault that made the study compute some of its points again."""
    if not store.SUPERSEDED.is_dir():
        return
    reasons = {
        f"{point.system} in {point.calculation}": reason
        for point in plan.points
        for name in point.jobs.values()
        if (reason := superseded.reason_for(name))
    }
    for reason, names in superseded.listings_by_reason(reasons).items():
        yield f"These were computed again, because {reason}: {names}."


def known_faults(dataset: "xr.Dataset", folder: Path) -> Iterator[str]:
    """Yield warnings about those energies of a stored dataset that its release got wrong.

    `folder` is the study's results folder, from which the dataset was read. The faults themselves
    are listed in the module `io.known_faults`.
    """
    releases = dataset.attrs["version_cbsflow"].split(", ")
    # A release leaves the wrong results of earlier releases out of the datasets that it writes. So
    # only a dataset that a faulty release wrote needs checking. Releases up to 0.2 did not store
    # `gathered_by`.
    if dataset.attrs.get("gathered_by", releases[-1]) not in RELEASES_WITH_FAULTS:
        return
    wrong = superseded.wrong_points(folder, releases)
    if wrong is None:
        yield (
            f"some results of cbsflow {releases[-1]} were wrong, and these cannot be checked "
            "without the jobs folder beside them; see the changelog, or run the study again"
        )
        return
    for reason, names in superseded.listings_by_reason(wrong).items():
        yield f"the energies of {names} may be wrong, because {reason}; run the study again"


def quantities_of(columns: Container[Hashable]) -> list[Quantity]:
    """Return the catalogue's quantities that are among these column or variable names."""
    return [quantity for name, quantity in catalogue.every_quantity().items() if name in columns]
