"""One xarray dataset from a study's jobs, and the tables that are views of it."""

import json
import math
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cbsflow import store
from cbsflow.errors import InputError

DIMS = ("calculation", "system", "cardinal", "mu")
ENERGIES = ("e_total", "e_scf", "e_corr", "e_correction")
PER_HARTREE = {"kcal_per_mol": 627.5094740631, "kj_per_mol": 2625.4996394799, "ev": 27.211386245988}
_SETTINGS = ("method", "functional", "frozen_core", "integrals", "correction", "mu_from", "cabs")


def gather(plan: dict[str, Any], jobs: Path = store.JOBS) -> xr.Dataset:
    """Every point of a plan. A point whose job has no result is NaN, with the status "failed"."""
    names = {name for point in plan["points"] for name in point["jobs"].values()}
    results = {name: store.read_json(jobs / name / store.RESULT) for name in sorted(names)}
    rows = [_row(point, results) for point in plan["points"]]
    coords: dict[str, Any] = {
        "calculation": list(plan["calculations"]),
        "system": list(plan["systems"]),
        "cardinal": sorted({row["cardinal"] for row in rows}),
        "mu": sorted({row["mu"] for row in rows}),
    }
    place = [{label: k for k, label in enumerate(coords[dim])} for dim in DIMS]
    shape = tuple(map(len, place))
    rounds = max(len(row.get("round_determinants", ())) for row in rows)
    arrays: dict[str, np.ndarray] = {name: np.full(shape, np.nan) for name in ENERGIES}
    for row in rows:
        index: Any = tuple(k[row.pop(dim)] for k, dim in zip(place, DIMS, strict=True))
        for name, value in row.items():
            extra = (rounds,) if isinstance(value, list) else ()
            if name not in arrays:
                text = isinstance(value, str)
                arrays[name] = np.full(
                    shape + extra, "" if text else np.nan, object if text else float
                )
            arrays[name][(*index, slice(len(value))) if extra else index] = value
    dataset = xr.Dataset({n: ((*DIMS, "round")[: a.ndim], a) for n, a in arrays.items()}, coords)
    return _described(dataset, plan, [result for result in results.values() if result])


def _row(point: dict[str, Any], results: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = point | {
        "mu": float(point["mu"]),
        "e_corr": 0.0,
        "e_correction": 0.0,
        "status": "done",
    }
    del row["jobs"]
    energy_of = {"scf": "e_scf", "cabs": "e_cabs", "correlation": "e_corr"}
    for part, name in point["jobs"].items():
        lost = {energy_of.get(part, "e_correction"): math.nan, "status": "failed"}
        row |= results[name]["values"] if results[name] else lost
    row["e_scf"] += row.get("e_cabs", 0.0)
    row["e_total"] = row["e_scf"] + row["e_corr"] + row["e_correction"]
    return row


def _described(dataset: xr.Dataset, plan: dict[str, Any], results: list[Any]) -> xr.Dataset:
    for name, variable in dataset.data_vars.items():
        if str(name).startswith(("e_", "round_e_")):
            variable.attrs["units"] = "hartree"
    dataset["mu"].attrs["units"] = "1/bohr"
    for key in _SETTINGS:
        dataset.coords[key] = ("calculation", [str(c[key]) for c in plan["calculations"].values()])
    for key in ("formula", "charge", "multiplicity"):
        dataset.coords[key] = ("system", [system[key] for system in plan["systems"].values()])
    used = {p: {r["versions"][p] for r in results} for p in ("cbsflow", "pyscf", "numpy")}
    dataset.attrs = {
        "format": store.FORMAT,
        "study": plan["study"],
        "paper": plan["paper"] or "",
        "calculations": json.dumps(plan["calculations"]),
        "differences": json.dumps(plan["differences"]),
        "notes": json.dumps(plan["notes"] + _warnings(dataset)),
        **{f"version_{p}": ", ".join(sorted(versions)) for p, versions in used.items()},
        **{f"version_{p}": metadata.version(p) for p in ("snakemake", "xarray")},
    }
    return dataset


def _warnings(dataset: xr.Dataset) -> list[str]:
    """What makes a number doubtful although its job ended well."""
    table, found = energies_table(dataset), []
    if "state" in table:
        for (name, system, mu), ladder in table.groupby(
            ["calculation", "system", "mu"], sort=False
        ):
            if (
                len(set(ladder["state"]) - {""}) > 1
                or np.ptp(ladder["s2_scf"].dropna().values.tolist() or [0]) > 0.2
            ):
                found.append(
                    f"Warning: in {name} at mu = {mu:g}, the SCF of {system} is not in the same "
                    "state in every basis; its limit cannot be trusted."
                )
    if "warning" in table:
        for row in table[table["warning"] != ""].to_dict("records"):
            where = f"{row['calculation']}, {row['system']}, X = {row['cardinal']}"
            found.append(f"Warning: {where}: {row['warning']}")
    return found


def open_dataset(path: Path) -> xr.Dataset:
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be opened ({error})") from None
    store.check_format(int(dataset.attrs.get("format", 0)), path)
    return dataset


def energies_table(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each point that the study asked for."""
    plain = dataset.drop_dims("round", errors="ignore").reset_coords(drop=True)
    table = plain.to_dataframe(dim_order=DIMS).reset_index()
    return table[table["status"] != ""].reset_index(drop=True)


def combine(dataset: xr.Dataset) -> pd.DataFrame:
    """The differences at every point where all their systems were asked for, part by part."""
    energies = energies_table(dataset).reindex(
        columns=[*DIMS, *ENERGIES, "correlated_core", "e_uncertainty"]
    )
    keys, parts = ["calculation", "cardinal", "mu"], [*ENERGIES, "correlated_core"]
    tables = []
    for name, terms in json.loads(dataset.attrs["differences"]).items():
        rows = energies[energies["system"].isin(terms)].copy()
        rows[parts] = rows[parts].mul(rows["system"].map(terms), axis=0)
        rows["e_uncertainty"] = (rows["e_uncertainty"].fillna(0) * rows["system"].map(terms)) ** 2
        groups = rows.groupby(keys, sort=False)
        sums = groups[[*parts, "e_uncertainty"]].sum(skipna=False)[groups.size() == len(terms)]
        sums["e_uncertainty"] **= 0.5
        tables.append(sums.reset_index().sort_values(["cardinal", "mu"]).assign(difference=name))
    columns = ["calculation", "difference", "cardinal", "mu", *parts, "e_uncertainty"]
    return pd.concat(tables)[columns] if tables else pd.DataFrame(columns=columns)


def differences_table(dataset: xr.Dataset) -> pd.DataFrame:
    table = combine(dataset).rename(columns={"e_total": "value"})
    first = table[["calculation", "difference", "cardinal", "mu", "value"]]
    units = {unit: table["value"] * factor for unit, factor in PER_HARTREE.items()}
    return first.assign(**units, **{part: table[part] for part in ENERGIES[1:]})


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell

    return table.map(inert).to_csv(index=False, lineterminator="\n")
