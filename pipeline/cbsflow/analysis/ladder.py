"""The energies of one quantity in a series of basis sets, and how they were made."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cbsflow.analysis.dataset import combine, energies_table
from cbsflow.elements import NUMBERS
from cbsflow.errors import InputError
from cbsflow.ladders import family


@dataclass(frozen=True)
class Context:
    method: str
    family: str  # see ladders.family
    mu: float = math.inf
    corrected: bool = False  # a basis-set correction is in the energies
    cabs: bool = False
    is_difference: bool = False
    usual: bool = True  # frozen core, functional and elements are like those of the calibration


@dataclass(frozen=True)
class Ladder:
    """Energies in hartree, at rising cardinals, none of them missing."""

    cardinals: tuple[int, ...]
    total: np.ndarray
    scf: np.ndarray | None = None
    correction: float = 0.0  # the basis-set correction within the last total
    noise: np.ndarray | float = 0.0  # 95 % half-widths of the energies themselves
    correlated_core: float = 0.0  # core orbitals that are not frozen

    @property
    def rest(self) -> np.ndarray:
        """Correlation with any correction; the total where the SCF part is not known."""
        return self.total if self.scf is None else self.total - self.scf


def describe(
    method: str, basis: str, mu: float, frozen_core: bool, corrected: bool, is_difference: bool
) -> Context:
    """The context of energies that come from elsewhere. Any method's name is accepted."""
    if not mu >= 0:
        raise InputError(f"mu cannot be negative, but is {mu}")
    method = method.lower().replace(" ", "")
    method = "hf" if method in ("scf", "rhf", "uhf", "rohf") else method
    corrected = corrected or "f12" in method
    return Context(method, family(basis), mu, corrected, False, is_difference, frozen_core)


def ladders_of(dataset: xr.Dataset) -> Iterator[tuple[str, str, Ladder, Context]]:
    """Calculation, quantity, ladder and context; differences first."""
    settings = json.loads(dataset.attrs["calculations"])
    terms = json.loads(dataset.attrs["differences"])
    formulas = dict(zip(dataset["system"].values, dataset["formula"].values, strict=True))
    tables = {"difference": combine(dataset), "system": energies_table(dataset)}
    for kind, table in tables.items():
        for (name, quantity, mu), rows in table.groupby(["calculation", kind, "mu"], sort=False):
            c = settings[name]
            systems = terms[quantity] if kind == "difference" else [quantity]
            ladder = _ladder(rows[rows["e_total"].notna()].sort_values("cardinal"))
            context = Context(
                c["method"],
                c["family"],
                mu,
                corrected=c["correction"] != "none",
                cabs=c["cabs"],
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
    )


def _is_usual(settings: dict[str, Any], mu: float, formula: str) -> bool:
    heaviest = max(NUMBERS[symbol] for symbol in re.findall("[A-Z][a-z]?", formula))
    frozen = settings["frozen_core"] is True or settings["method"] == "hf" or heaviest <= 2
    if math.isfinite(mu):
        return frozen and heaviest <= 18 and settings["functional"] == "srpbe"
    tight_d = any("+d" in name.lower() for name in settings["basis"].values())
    return frozen and heaviest <= (18 if tight_d else 10)
