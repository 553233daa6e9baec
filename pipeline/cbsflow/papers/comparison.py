"""Cells of a paper's tables, side by side with ours."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import resources
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cbsflow.laws import Laws, fit_laws


class Cell(NamedTuple):
    table: str
    row: str
    column: str
    published: float
    computed: float  # NaN if the study did not get that far
    tolerance: float
    cause: str = ""  # shown if the cell disagrees


def published(name: str) -> list[dict[Any, Any]]:
    with resources.files(__package__).joinpath(f"published/{name}.csv").open() as file:
        return pd.read_csv(file).to_dict("records")


def energy(dataset: xr.Dataset, name: str, *point: Any) -> float:
    """A variable at (calculation, system, cardinal, μ), or NaN if the study lacks that point."""
    try:
        return float(dataset[name].loc[point])
    except KeyError:
        return math.nan


def or_nan(function: Callable[..., float], *arguments: Any) -> float:
    try:
        return function(*arguments)
    except ValueError:
        return math.nan


def comparison_table(cells: Iterable[Cell]) -> pd.DataFrame:
    table = pd.DataFrame(cells, columns=list(Cell._fields))
    agrees = abs(table["computed"] - table["published"]) <= table["tolerance"] + 1e-12
    table.insert(6, "agrees", agrees.astype(object).where(table["computed"].notna()))
    table["cause"] = table["cause"].where(~agrees & table["computed"].notna(), "")
    return table.round({"computed": 10, "tolerance": 10})


def law_cells(
    table: str,
    label: str,
    row: dict[str, Any],
    cardinals: Sequence[int],
    ours: np.ndarray,
    theirs: np.ndarray,
    prefactor_digit: float,
    cause: str = "",
) -> Iterator[Cell]:
    """A row of fitted laws, from energies in mEh that end with the one that they are measured from.

    The tolerance is how far the fit moves as each published energy ranges over its rounding, plus
    the rounding of the fitted number itself.
    """
    columns = ("alpha", "A_mEh", "r2_power_percent", "beta", "B_mEh", "r2_exponential_percent")
    digits = (1e-3, prefactor_digit, 1e-2) * 2

    def laws(energies: np.ndarray) -> np.ndarray:
        try:
            return np.multiply(fit_laws(cardinals, energies[:-1] - energies[-1]), (1, 1, 100) * 2)
        except ValueError:
            return np.full(len(Laws._fields), np.nan)

    # Slightly inside the rounding interval, so that two equal entries keep a difference.
    corners = [laws(theirs + shift) for shift in product((-4.9e-4, 0, 4.9e-4), repeat=len(theirs))]
    centre = laws(theirs) if np.isfinite(laws(theirs)).all() else np.nanmedian(corners, axis=0)
    reach = np.nanmax(abs(np.array(corners) - centre), axis=0)
    for column, value, spread, digit in zip(columns, laws(ours), reach, digits, strict=True):
        yield Cell(table, label, column, row[column], value, spread + digit / 2, cause)
