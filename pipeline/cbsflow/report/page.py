"""The report: one page that needs no other file and no network."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from cbsflow.analysis.dataset import DIMS, calculations_of, energies_table, notes_of, quantities_of
from cbsflow.analysis.differences import differences_table
from cbsflow.io.formats import from_text
from cbsflow.report.answers import failures, recommended

MAX_ROWS = 600  # of one table; the CSV files have them all


def render(dataset: xr.Dataset, folder: Path) -> str:
    """From the dataset, and the tables and figures in its folder."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cbsflow.report", "."), autoescape=True, trim_blocks=True
    )
    environment.filters["cell"] = _cell
    index = from_text((folder / "figures/index.json").read_text())
    figures = [
        (caption, base64.b64encode((folder / "figures" / name).read_bytes()).decode())
        for name, caption in index["captions"].items()
    ]
    energies = energies_table(dataset)
    shown = [*DIMS, *(quantity.name for quantity in quantities_of(dataset) if quantity.in_report)]
    limits = ["calculation", "quantity", "mu", "scheme", "cardinals", "value", "note", "warning"]
    tables = {
        "differences.csv": ("Differences in each basis", differences_table(dataset)),
        "energies.csv": ("Energies (Eh)", energies[shown]),
        "limits.csv": ("Limits by every scheme (Eh)", _read(folder / "limits.csv")[limits]),
        "fits.csv": ("Power and exponential laws", _read(folder / "fits.csv")),
    }
    answers = recommended(folder)
    attrs = dataset.attrs
    return environment.get_template("report.html.j2").render(
        study=attrs["study"],
        differences=[row for row in answers if row.is_difference],
        totals=[row for row in answers if not row.is_difference],
        failures=failures(folder),
        notes=notes_of(dataset),
        figures=figures,
        figures_left_out=index["left_out"],
        tables=tables,
        max_rows=MAX_ROWS,
        comparison=_read(folder / "comparison.csv") if attrs["paper"] else None,
        calculations={name: c.settings for name, c in calculations_of(dataset).items()},
        versions={
            key.removeprefix("version_"): value
            for key, value in attrs.items()
            if key.startswith("version_")
        },
    )


def _read(path: Path) -> pd.DataFrame:
    text = dict.fromkeys(("calculation", "quantity", "row", "column", "cardinals", "agrees"), str)
    return pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{k}: {v}" for k, v in value.items()).removeprefix("default: ")
    if isinstance(value, list):
        return " ".join(map(str, value))
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        digits = f"{value:.7f}".rstrip("0").rstrip(".") if abs(value) > 1e-3 else f"{value:.4g}"
        return digits.replace("inf", "∞")
    return str(value)
