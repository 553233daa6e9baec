"""Cuevas-Saavedra and Ayers (2012): Fig. 1, and the paper's two claims."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cbsflow.analysis.charts import Chart, Curve, Panel
from cbsflow.papers.comparison import Cell

ACCURACY = 1e-3  # hartree
# The geminal basis -> the one-electron basis that it is built on
BUILT_ON = {"geminal-printed": "hermite", "geminal-fitted": "hermite-up-to"}


def gather(dataset: xr.Dataset, jobs: dict[str, Any]) -> xr.Dataset:
    """W over system × kind × K_max × run, with the named sets, the baseline and the reference."""
    rows: dict[str, list[dict[str, Any]]] = {
        "recipe": [],
        "named": [],
        "product": [],
        "reference": [],
    }
    for label, values in jobs.items():
        group, rest = label.split("/", 1)
        if group == "recipe":
            kind, k_max, run, system = rest.split("/", 3)
            rows[group].append(
                {"system": system, "kind": kind, "k_max": int(k_max), "run": int(run)} | values
            )
        elif group == "named":
            name, system = rest.split("/", 1)
            rows[group].append(
                {"system": system, "named": name} | {f"{k}_named": v for k, v in values.items()}
            )
        elif group == "product":
            pairs = enumerate(zip(values["W"], values["points"], strict=True))
            rows[group] += [
                {"system": rest, "grid": k, "W_product": w, "points": n} for k, (w, n) in pairs
            ]
        else:
            rows[group].append({"system": rest, "W_reference": values["W"]})
    if not all(rows.values()):
        return xr.Dataset(coords={"system": []})
    dims = ["system", "kind", "k_max", "run", "named", "grid"]
    tables = [pd.DataFrame(found) for found in rows.values()]
    parts = [table.set_index([dim for dim in dims if dim in table]).to_xarray() for table in tables]
    data = xr.merge(parts, join="outer", compat="no_conflicts")
    data["error"] = abs(data["W"] - data["W_reference"])
    return data.assign_attrs(units="hartree")


def _series(data: xr.Dataset, system: str, kind: str) -> pd.DataFrame:
    """In the order of the paper: the runs of one K_max, then those of the next."""
    table = (
        data[["functions", "error"]].sel(system=system, kind=kind).to_dataframe(["k_max", "run"])
    )
    return table[["functions", "error"]].dropna().drop_duplicates("functions")


def functions_needed(data: xr.Dataset, system: str, kind: str) -> float:
    """The smallest basis that reaches ACCURACY, with the next in size within twice that."""
    if system not in data["system"] or kind not in data["kind"]:
        return math.nan
    series = _series(data, system, kind).sort_values("functions")
    reached = (series["error"] <= ACCURACY) & (
        series["error"].shift(-1, fill_value=0) <= 2 * ACCURACY
    )
    return float(series["functions"][reached].min()) if reached.any() else math.inf


def _verdict(found: float, claimed: float) -> str:
    if math.isinf(found):
        return "no basis of the series reaches 1e-3 Eh"
    return f"it takes {'fewer' if found < claimed else 'more'} functions than claimed"


def cells(dataset: xr.Dataset, jobs: dict[str, Any]) -> Iterator[Cell]:
    data = gather(dataset, jobs)
    for system in map(str, dataset["system"].values):
        for kind in BUILT_ON.values():
            needed = functions_needed(data, system, kind)
            cause = _verdict(needed, 75)
            yield Cell(
                "50 to 100 functions", f"{system} {kind}", "functions", 75, needed, 25, cause
            )
    for kind, plain in BUILT_ON.items():
        ours, without = (functions_needed(data, "LiH", k) for k in (kind, plain))
        ratio = ours if math.isinf(ours) else ours / without
        cause = _verdict(ratio, 0.5)
        yield Cell(
            "geminals need half",
            f"LiH {kind}",
            f"functions / those of {plain}",
            0.5,
            ratio,
            0.15,
            cause,
        )


def charts(dataset: xr.Dataset, jobs: dict[str, Any]) -> Iterator[Chart]:
    data = gather(dataset, jobs)
    panels, baseline = [], []
    for system in data["system"].values:
        here = data.sel(system=system)
        curves = []
        for kind in data["kind"].values:
            series = _series(data, system, kind).sort_values("functions")
            curves.append(Curve(kind, series["functions"], series["error"], ".-"))
        named = abs(here["W_named"] - here["W_reference"])
        curves.append(Curve("standard fitting sets", here["functions_named"], named, "k^"))
        panels.append(Panel(system, "functions", "|error| (Eh)", curves, "xy", (1e-7, 30)))
        baseline.append(
            Curve(system, here["points"], np.abs(here["W_product"] - here["W_reference"]))
        )
    if panels:
        panels.append(
            Panel("product grid without its diagonal", "points", "|error| (Eh)", baseline, "xy")
        )
        caption = "Fig. 1: the error of W with the uniform-gas hole, and that of the plain grid."
        yield Chart("fig1", caption, panels, data)
