"""The recommended limits and the failed jobs of a study, in words."""

import csv
import math
from pathlib import Path
from typing import NamedTuple

from cbsflow.analysis.doubts import split
from cbsflow.chemistry.units import PER_HARTREE
from cbsflow.io import store
from cbsflow.io.spreadsheet import as_written


class Answer(NamedTuple):
    """A recommended limit, with its names as the user wrote them."""

    calculation: str
    quantity: str
    is_difference: bool
    mu: str
    has_value: bool
    by_unit: dict[str, str]  # the value with its bar
    scheme: str
    cardinals: str
    note: str
    warnings: list[str]


class Failure(NamedTuple):
    job: str
    used_by: str
    cause: str
    log: Path


def with_bar(value: float, uncertainty: float) -> str:
    """To two digits of the uncertainty."""
    if math.isnan(value):
        return "no limit"
    decimals = min(8, max(0, 1 - math.floor(math.log10(uncertainty)))) if uncertainty > 0 else 6
    return f"{value:.{decimals}f} ± {uncertainty:.{decimals}f}"


def recommended(folder: Path) -> list[Answer]:
    with (folder / "limits.csv").open(encoding="utf-8", newline="") as file:
        return [_answer(row) for row in csv.DictReader(file) if row["recommended"] == "True"]


def _answer(row: dict[str, str]) -> Answer:
    columns = {unit: (unit, f"uncertainty_{unit}") for unit in PER_HARTREE}
    columns["hartree"] = ("value", "uncertainty")
    return Answer(
        as_written(row["calculation"]),
        as_written(row["quantity"]),
        row["kind"] == "difference",
        f"{float(row['mu']):g}".replace("inf", "∞"),
        bool(row["value"]),
        {unit: with_bar(*(float(row[n] or "nan") for n in pair)) for unit, pair in columns.items()},
        row["scheme"],
        row["cardinals"],
        row["note"],
        split(as_written(row["warning"])),
    )


def failures(folder: Path) -> list[Failure]:
    """The jobs without a result, but for those that only wait for another."""
    plan = store.read_plan(folder)
    users = {name: label for label, name in plan.paper_jobs.items()}
    for p in plan.points:
        label = f"{p.calculation}, {p.system}, X = {p.cardinal}, mu = {p.mu}"
        users |= {name: label for name in p.jobs.values() if name not in users}
    missing = {name: job for name in users if not (job := store.job_folder(name)).result()}
    return [
        Failure(name, users[name], _cause(job), job.path / store.LOG)
        for name, job in missing.items()
        if job.spec().parent not in missing
    ]


def _cause(job: store.JobFolder) -> str:
    if cause := job.failure():
        return cause
    if (job.path / store.LOG).exists():
        return "it was stopped from outside (a signal, or a limit on memory or time)"
    return "it has not run"
