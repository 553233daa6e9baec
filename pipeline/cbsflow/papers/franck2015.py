"""Franck, Mussard, Luppi and Toulouse (2015): the tables and figures."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from cbsflow.analysis.charts import Chart, Curve, Panel, curves_over, mu_label
from cbsflow.analysis.schemes import exponential
from cbsflow.laws import Laws, fit_laws
from cbsflow.papers.comparison import Cell, energy, law_cells, or_nan, published

MU = {"coulomb": math.inf, "long_range": 0.5}
# mEh. The paper takes these from Patkowski et al. (2007) and Halkier et al. (1998).
COULOMB_LIMITS = {"He": -37.377, "Ne": -320.1, "N2": -421.2, "H2O": -300.1}
BETA_LAW = (2.598, -1.918)
_CAUSES = {
    ("N2", "long_range"): "the fit rounds to 100.00 %, and the paper seems to have cut it to 99.99",
    ("H2O", "coulomb"): "the energy at X = 6 is 0.0015 mEh above the paper's",
}
HELIUM_ENERGY = -2.903724377


def cells(dataset: xr.Dataset, jobs: dict[str, Any]) -> Iterator[Cell]:
    yield from _correlation_energies(dataset)
    yield from _errors("III", dataset, "valence", published("franck2015_table3"))
    yield from _errors("IV", dataset, "core-valence", published("franck2015_table4"))
    yield from _truncated_ci(jobs)
    yield from _cusp(jobs)


def charts(dataset: xr.Dataset, jobs: dict[str, Any]) -> Iterator[Chart]:
    if "waves" in jobs:
        yield from _wave_charts(jobs["waves"])
    if "hylleraas" in jobs:
        yield _helium_chart(jobs)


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
        series = [
            [source[system, interaction, x] for x in (*cardinals, 6)] for source in (ours, theirs)
        ]
        energies = np.array(series)
        if interaction == "coulomb":
            energies[:, -1] = COULOMB_LIMITS[system]
        label = f"{system} {interaction} X={row['x_min']}-{row['x_max']}"
        yield from law_cells(
            "II",
            label,
            row,
            cardinals,
            energies[0],
            energies[1],
            0.01,
            _CAUSES.get((system, interaction), ""),
        )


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


def _truncated_ci(jobs: dict[str, Any]) -> Iterator[Cell]:
    """Table V, and its fits in Table VI, which end at X = 5 because the error at 6 is zero."""
    series: dict[tuple[str, str], dict[int, tuple[float, float]]] = {}
    for row in published("franck2015_table5"):
        interaction, rank, x = row["interaction"], row["rank"], row["cardinal"]
        ranks = jobs.get(f"helium/{MU[interaction]}/{x}", {}).get("ranks", {})
        value = 1e3 * ranks.get(rank, math.nan)
        series.setdefault((interaction, rank), {})[x] = (value, row["e_corr_mEh"])
        yield Cell("V", f"{interaction} {rank}", f"X={x}", row["e_corr_mEh"], value, 0.002)
    for row in published("franck2015_table6"):
        found = series[row["interaction"], row["rank"]]
        ours, theirs = np.array(list(found.values())).T
        label = f"{row['interaction']} {row['rank']}"
        yield from law_cells("VI", label, row, list(found)[:-1], ours, theirs, 0.001)


def _cusp(jobs: dict[str, Any]) -> Iterator[Cell]:
    exact = jobs.get("hylleraas", {"energy": math.nan, "cusp": math.nan})
    yield Cell("Fig. 3", "Hylleraas", "energy_Eh", HELIUM_ENERGY, exact["energy"], 1e-8)
    yield Cell("Fig. 3", "Hylleraas", "cusp", 0.5, exact["cusp"], 1e-3)
    label, law = "beta(mu)", (math.nan, math.nan)
    if waves := jobs.get("waves"):
        # The paper does not say what it fitted, so the closest of all that was tried is shown.
        distance = abs(np.array(waves["laws"]) - BETA_LAW).max(axis=2)
        which, span = np.unravel_index(distance.argmin(), distance.shape)
        law, (low, high) = waves["laws"][which][span], waves["law_ranges"][span]
        mus = " ".join(f"{mu:g}" for mu in waves["law_sets"][which])
        label += f", closest of {distance.size} fits: l={low}-{high}, mu={mus}"
    cause = "no range of l and set of mu that was tried gives both numbers"
    for column, theirs, ours in zip(("constant", "slope"), BETA_LAW, law, strict=True):
        yield Cell("Section III B", label, column, theirs, ours, 5e-4, cause)


def _wave_charts(waves: dict[str, Any]) -> Iterator[Chart]:
    data = xr.Dataset(
        {
            "truncated": (("interaction", "L", "theta"), waves["truncated"]),
            "whole": (("interaction", "theta"), waves["whole"]),
        },
        {
            "interaction": list(MU),
            "L": range(5),
            "theta": ("theta", waves["degrees"], {"units": "degree"}),
        },
    )
    panels = [
        Panel(
            mu_label(mu),
            "θ (degrees)",
            "1 + f_L",
            [
                *curves_over(data["truncated"].loc[name], "L = {}", "-"),
                Curve("L = ∞", data["theta"], data["whole"].loc[name], "k--"),
            ],
        )
        for name, mu in MU.items()
    ]
    yield Chart(
        "fig1", "Fig. 1: truncated partial-wave expansions at r1 = r2 = 1 bohr.", panels, data
    )

    mus, size = list(map(float, waves["mus"])), np.abs(waves["coefficients"])
    momenta = np.arange(1, size.shape[1] + 1)
    data = xr.Dataset({"f": (("mu", "l"), waves["coefficients"])}, {"mu": mus, "l": momenta})
    fits = np.array([fit_laws(momenta, row) for row in size]).T
    data = data.assign({name: ("mu", row) for name, row in zip(Laws._fields, fits, strict=True)})
    curves = [Curve(mu_label(mu), momenta, row, ".-") for mu, row in zip(mus, size, strict=True)]
    panels = [
        Panel(f"straight if {law}", "ℓ", "|f_ℓ|", curves, log, (1e-30, 1))
        for law, log in (("a power law", "xy"), ("exponential", "y"))
    ]
    yield Chart("fig2", "Fig. 2: the partial-wave coefficients at r1 = r2 = 1 bohr.", panels, data)


def _helium_chart(jobs: dict[str, Any]) -> Chart:
    theta, cardinals = jobs["hylleraas"]["degrees"], range(2, 7)
    blank = dict.fromkeys(("psi", "determinant"), [math.nan] * len(theta))
    states = [[jobs.get(f"helium/{mu}/{x}", blank) for x in cardinals] for mu in MU.values()]
    data = xr.Dataset(
        {
            name: (("interaction", "cardinal", "theta"), [[s[name] for s in row] for row in states])
            for name in blank
        }
        | {"hylleraas": ("theta", jobs["hylleraas"]["psi"])},
        {
            "interaction": list(MU),
            "cardinal": cardinals,
            "theta": ("theta", theta, {"units": "degree"}),
        },
    )
    panels = []
    for name, mu in MU.items():
        curves = curves_over(data["psi"].loc[name], "X = {}", "-")
        curves.append(
            Curve("HF" if math.isinf(mu) else "RSH", theta, data["determinant"].loc[name, 6], ":")
        )
        curves += [Curve("Hylleraas", theta, data["hylleraas"], "k--")] * math.isinf(mu)
        panels.append(Panel(mu_label(mu), "θ (degrees)", "Ψ", curves))
    caption = (
        "Fig. 3: helium's FCI wave function in cc-pVXZ, both electrons 0.5 bohr from the nucleus."
    )
    return Chart("fig3", caption, panels, data)
