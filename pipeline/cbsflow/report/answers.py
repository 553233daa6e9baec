"""The recommended limits and the failed jobs of a study, in words."""

import csv
import math
from pathlib import Path
from typing import Any, NamedTuple

from cbsflow import store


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


def recommended(folder: Path) -> list[dict[str, Any]]:
    """The recommended rows of limits.csv, with their names as the user wrote them."""
    with (folder / "limits.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["recommended"] == "True"]
    for row in rows:
        for name in ("calculation", "quantity"):
            if row[name].startswith(("'=", "'+", "'-", "'@")):
                row[name] = row[name][1:]
        row["mu"] = f"{float(row['mu']):g}".replace("inf", "∞")
        row["hartree"] = with_bar(float(row["value"] or "nan"), float(row["uncertainty"] or "nan"))
        for unit in ("kcal_per_mol", "kj_per_mol", "ev"):
            row[unit] = with_bar(
                float(row[unit] or "nan"), float(row[f"uncertainty_{unit}"] or "nan")
            )
    return rows


def failures(folder: Path) -> list[Failure]:
    """The jobs without a result, but for those that only wait for another."""
    plan = store.read_json(folder / store.PLAN) or {"points": [], "paper_jobs": {}}
    users = {name: label for label, name in plan["paper_jobs"].items()}
    for p in plan["points"]:
        label = f"{p['calculation']}, {p['system']}, X = {p['cardinal']}, mu = {p['mu']}"
        users |= {name: label for name in p["jobs"].values() if name not in users}
    missing = {name for name in users if not store.read_json(store.JOBS / name / store.RESULT)}
    found = []
    for name, label in users.items():
        path = store.JOBS / name
        if (
            name in missing
            and (store.read_json(path / store.SPEC) or {}).get("parent") not in missing
        ):
            silent = "it has not run"
            if (path / store.LOG).exists():
                silent = "it was stopped from outside (a signal, or a limit on memory or time)"
            cause = (store.read_json(path / store.FAILURE) or {}).get("cause", silent)
            found.append(Failure(name, label, cause, path / store.LOG))
    return found
