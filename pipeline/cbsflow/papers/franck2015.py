"""Franck, Mussard, Luppi and Toulouse (2015): the tables and figures."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from cbsflow.analysis.charts import Chart
from cbsflow.analysis.schemes import exponential
from cbsflow.papers.comparison import Cell, energy, law_cells, or_nan, published

MU = {"coulomb": math.inf, "long_range": 0.5}
# mEh. The paper takes these from Patkowski et al. (2007) and Halkier et al. (1998).
COULOMB_LIMITS = {"He": -37.377, "Ne": -320.1, "N2": -421.2, "H2O": -300.1}


def cells(dataset: xr.Dataset, jobs: dict[str, Any]) -> Iterator[Cell]:
    yield from _correlation_energies(dataset)
    yield from _errors("III", dataset, "valence", published("franck2015_table3"))
    yield from _errors("IV", dataset, "core-valence", published("franck2015_table4"))


def charts(dataset: xr.Dataset, jobs: dict[str, Any]) -> Iterator[Chart]:
    yield from ()


def _correlation_energies(dataset: xr.Dataset) -> Iterator[Cell]:
    """Table I, and its fits in Table II."""
    ours, theirs = {}, {}
    for row in published("franck2015_table1"):
        system, interaction, x = key = row["system"], row["interaction"], row["cardinal"]
        ours[key] = 1e3 * energy(dataset, "e_corr", "valence", system, x, MU[interaction])
        theirs[key] = row["e_corr_mEh"]
        tolerance = 0.006 if interaction == "coulomb" else 0.002
        yield Cell("I", f"{system} {interaction}", f"X={x}", theirs[key], ours[key], tolerance)
    for row in published("franck2015_table2"):
        system, interaction = row["system"], row["interaction"]
        cardinals = range(row["x_min"], row["x_max"] + 1)
        series = [[source[system, interaction, x] for x in (*cardinals, 6)] for source in (ours, theirs)]
        energies = np.array(series)
        if interaction == "coulomb":
            energies[:, -1] = COULOMB_LIMITS[system]
        label = f"{system} {interaction} X={row['x_min']}-{row['x_max']}"
        yield from law_cells("II", label, row, cardinals, energies[0], energies[1], 0.01)


def _errors(
    table: str, dataset: xr.Dataset, calculation: str, rows: list[dict[str, Any]]
) -> Iterator[Cell]:
    """Total energies and their extrapolations by Eq. 33, less those at X = 6."""
    for row in rows:
        system, mu = row["system"], row["mu"]
        e = np.array([energy(dataset, "e_total", calculation, system, x, mu) for x in range(2, 7)])
        errors = (1e3 * (e[:4] - e[4])).tolist()
        columns = dict(zip("DTQ5", errors, strict=True)) | {
            "DTQ": or_nan(exponential, (2, 3, 4), errors[:3]),
            "TQ5": or_nan(exponential, (3, 4, 5), errors[1:]),
        }
        for column, value in columns.items():
            tolerance = 0.01 if len(column) == 1 else 0.03
            yield Cell(table, f"{system} mu={mu}", column, row[f"{column}_mEh"], value, tolerance)
