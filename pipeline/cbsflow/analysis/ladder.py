"""The ladders of a dataset, and how each was made."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from cbsflow.analysis.dataset import calculations_of, differences_of, energies_table
from cbsflow.analysis.differences import combine
from cbsflow.analysis.plausibility import require_wave_function
from cbsflow.chemistry.elements import NUMBERS
from cbsflow.chemistry.ladders import family
from cbsflow.chemistry.series import Ladder
from cbsflow.errors import InputError
from cbsflow.io.records import CalculationRecord


@dataclass(frozen=True)
class Context:
    method: str
    family: str  # see ladders.family
    mu: float = math.inf
    corrected: bool = False  # a basis-set correction is in the energies
    cabs: bool = False
    is_difference: bool = False
    usual: bool = True  # frozen core, functional and elements are like those of the calibration


def method_word(method: str) -> str:
    method = method.lower().replace(" ", "")
    return "hf" if method in ("scf", "rhf", "uhf", "rohf") else method


def describe(
    method: str, basis: str, mu: float, frozen_core: bool, corrected: bool, is_difference: bool
) -> Context:
    """The context of energies that come from elsewhere. Any wave function's name is accepted."""
    if not mu >= 0:
        raise InputError(f"mu cannot be negative, but is {mu}")
    method = method_word(method)
    require_wave_function(method, mu)
    corrected = corrected or "f12" in method
    return Context(method, family(basis), mu, corrected, False, is_difference, frozen_core)


def ladders_of(dataset: xr.Dataset) -> Iterator[tuple[str, str, Ladder, Context]]:
    """Calculation, quantity, ladder and context; differences first."""
    settings = calculations_of(dataset)
    terms = differences_of(dataset)
    formulas = dict(zip(dataset["system"].values, dataset["formula"].values, strict=True))
    tables = {"difference": combine(dataset), "system": energies_table(dataset)}
    for kind, table in tables.items():
        for (name, quantity, mu), rows in table.groupby(["calculation", kind, "mu"], sort=False):
            c = settings[name]
            systems = terms[quantity] if kind == "difference" else [quantity]
            ladder = _ladder(rows[rows["e_total"].notna()].sort_values("cardinal"))
            context = Context(
                c.method,
                c.family,
                mu,
                corrected=c.keys["correction"] != "none",
                cabs=bool(c.keys["cabs"]),
                is_difference=kind == "difference",
                usual=_is_usual(c, mu, "".join(formulas[s] for s in systems)),
            )
            yield name, quantity, ladder, context


def _ladder(rows: pd.DataFrame) -> Ladder:
    last: Any = rows.iloc[-1] if len(rows) else {"e_correction": 0.0, "correlated_core": 0.0}
    return Ladder(
        tuple(map(int, rows["cardinal"])),
        rows["e_total"].to_numpy(float),
        rows["e_scf"].to_numpy(float),
        last["e_correction"],
        rows["e_uncertainty"].fillna(0).to_numpy(float) if "e_uncertainty" in rows else 0.0,
        last["correlated_core"],
        tuple(rows.get("warning", ())),
    )


def _is_usual(calculation: CalculationRecord, mu: float, formula: str) -> bool:
    heaviest = max(NUMBERS[symbol] for symbol in re.findall("[A-Z][a-z]?", formula))
    frozen = calculation.keys["frozen_core"] is True or calculation.method == "hf"
    frozen |= heaviest <= 2
    if math.isfinite(mu):
        return frozen and heaviest <= 18 and calculation.keys["functional"] == "srpbe"
    tight_d = any("+d" in name.lower() for name in calculation.basis.values())
    return frozen and heaviest <= (18 if tight_d else 10)
