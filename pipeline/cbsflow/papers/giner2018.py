"""Giner, Pradines, Ferté, Assaraf, Savin and Toulouse (2018): the tables and figures."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import erf

from cbsflow.analysis.charts import Chart, Curve, Panel, curves_over
from cbsflow.papers.comparison import Cell, energy, published

# Calculation -> its column in the paper, and the tolerance in hartree
HELIUM = {
    "FCI": ("fci_Eh", 1e-5),
    "FCI+LDA(HF)": ("fci_lda_hf_Eh", 3e-5),
    "FCI+LDA(FCI)": ("fci_lda_fci_Eh", 1e-4),
}
ATOMS = {"CIPSI": "cipsi", "CIPSI+LDA": "cipsi_lda_hf"}
CARDINALS = [2, 3, 4, 5]


def _total(dataset: xr.Dataset, calculation: str, system: str, cardinal: int) -> float:
    return energy(dataset, "e_total", calculation, system, cardinal, math.inf)


def _ionisation(dataset: xr.Dataset, calculation: str, atom: str, cardinal: int) -> float:
    """In mEh."""
    ion, neutral = (_total(dataset, calculation, name, cardinal) for name in (f"{atom}+", atom))
    return 1e3 * (ion - neutral)


def _tolerance(cardinal: int) -> float:
    return 2.5e-4 if cardinal == 5 else 2e-4


def cells(dataset: xr.Dataset, jobs: dict[str, Any]) -> Iterator[Cell]:
    for row in published("giner2018_table1"):
        for name, (column, tolerance) in HELIUM.items():
            x = row["cardinal"]
            yield Cell(
                "I", f"He X={x}", column, row[column], _total(dataset, name, "He", x), tolerance
            )
    for row in published("giner2018_table2"):
        for name, stem in ATOMS.items():
            system, x, column = row["system"], row["cardinal"], f"{stem}_Eh"
            ours = _total(dataset, name, system, x)
            yield Cell("II", f"{system} X={x}", column, row[column], ours, _tolerance(x))
    for row in published("giner2018_table3"):
        for name, stem in ATOMS.items():
            atom, x, column = row["atom"], row["cardinal"], f"{stem}_mEh"
            ours = _ionisation(dataset, name, atom, x)
            yield Cell("III", f"{atom} X={x}", column, row[column], ours, 1e3 * _tolerance(x))


def charts(dataset: xr.Dataset, jobs: dict[str, Any]) -> Iterator[Chart]:
    if found := {x: jobs[f"coalescence/{x}"] for x in CARDINALS if f"coalescence/{x}" in jobs}:
        yield from _interaction_charts(found)
    yield _helium_chart(dataset)
    if done := [x for x in (4, 5, 3, 2) if f"rounds/O/{x}" in jobs]:
        yield _rounds_chart(dataset, done[0], jobs[f"rounds/O/{done[0]}"]["corrections"])
    yield _ionisation_chart(dataset)
    if both := [x for x in CARDINALS if jobs.keys() >= {f"rounds/O/{x}", f"rounds/O+/{x}"}]:
        yield from _profile_charts(jobs, both)


def _interaction_charts(found: dict[int, Any]) -> Iterator[Chart]:
    distance = np.array(next(iter(found.values()))["distance"])
    data = xr.Dataset(
        {
            "W": (
                ("cardinal", "wave_function", "r1", "distance"),
                [job["W"] for job in found.values()],
            ),
            "mu": (
                ("cardinal", "wave_function", "distance"),
                [job["mu"] for job in found.values()],
            ),
        },
        {
            "cardinal": list(found),
            "wave_function": ["HF", "FCI"],
            "r1": ["at the nucleus", "at (0.5, 0.5, 0.5)"],
            "distance": ("distance", distance, {"units": "bohr"}),
        },
    )
    r12 = np.maximum(abs(data["distance"]), 1e-9)
    on_top = data["W"].sel(distance=0, method="nearest", drop=True)
    data["W_long_range"] = erf(math.sqrt(math.pi) / 2 * on_top * r12) / r12

    def panels(fitted: bool) -> Iterator[Panel]:
        for r1 in data["r1"].values:
            for psi in data["wave_function"].values:
                here = data.sel(r1=r1, wave_function=psi)
                here = here.where(here["cardinal"].isin([3, 4]) | (not fitted), drop=True)
                curves = curves_over(here["W"], "X = {}", "-")
                curves += curves_over(here["W_long_range"], "erf, X = {}", "--") * fitted
                curves.append(Curve("1/r12", distance, 1 / r12, "k:"))
                limits = (0.0, 1.25 * float(on_top.sel(r1=r1).max()))
                yield Panel(f"{psi}, r1 {r1}", "r2 − r1 (bohr)", "W (Eh)", curves, ylim=limits)

    caption = "Fig. 1: the effective interaction in helium, in aug-cc-pVXZ."
    yield Chart("fig1", caption, list(panels(False)), data[["W"]])
    caption = (
        "Fig. 2: the effective interaction, and the long-range one that equals it at coalescence."
    )
    yield Chart("fig2", caption, list(panels(True)), data[["W", "W_long_range"]])
    by_psi = [
        Panel(
            psi,
            "r (bohr)",
            "μ(r) (1/bohr)",
            curves_over(data["mu"].sel(wave_function=psi), "X = {}", "-"),
        )
        for psi in data["wave_function"].values
    ]
    yield Chart(
        "fig3", "Fig. 3: the local range-separation parameter in helium.", by_psi, data[["mu"]]
    )


def _helium_chart(dataset: xr.Dataset) -> Chart:
    cardinals = np.arange(2, 7)
    totals = [[_total(dataset, name, "He", int(x)) for x in cardinals] for name in HELIUM]
    coords = {
        "calculation": list(HELIUM),
        "cardinal": cardinals,
        "inverse": ("cardinal", 1 / cardinals),
    }
    data = xr.Dataset(
        {"e_total": (("calculation", "cardinal"), totals, {"units": "hartree"})}, coords
    )
    exact = published("exact_atomic_energies")[0]["energy_Eh"]
    curves = curves_over(data["e_total"], "{}", x="inverse")
    curves.append(Curve("exact", [1 / 6, 1 / 2], [exact, exact], "k--"))
    return Chart(
        "fig4", "Fig. 4: helium in aug-cc-pVXZ.", [Panel("He", "1/X", "energy (Eh)", curves)], data
    )


def _rounds_chart(dataset: xr.Dataset, cardinal: int, corrections: list[float]) -> Chart:
    point = dataset.sel(calculation="CIPSI+LDA", system="O", cardinal=cardinal, mu=math.inf)
    point = point.isel(round=slice(len(corrections)))
    variational = (point["e_scf"] + point["round_e_variational"]).values
    cipsi = variational + point["round_e_pt2"].values
    series = {
        "variational": variational,
        "CIPSI": cipsi,
        "CIPSI_LDA": cipsi + corrections,
        "LDA": corrections,
    }
    size = point["round_determinants"].values
    data = xr.Dataset(
        {n: ("determinants", e, {"units": "hartree"}) for n, e in series.items()},
        {"determinants": size},
    )
    curves = [Curve(name.replace("_", "+"), size[3:], e[3:]) for name, e in series.items()]
    panels = [
        Panel("total", "determinants", "energy (Eh)", curves[:3], "x"),
        Panel("correction", "determinants", "energy (Eh)", curves[3:], "x"),
    ]
    return Chart("fig5", f"Fig. 5: oxygen at X = {cardinal}, as the space grows.", panels, data)


def _ionisation_chart(dataset: xr.Dataset) -> Chart:
    exact = {row["atom"]: row["exact_mEh"] for row in published("giner2018_table3")}
    errors = [
        [
            [_ionisation(dataset, name, atom, x) - ip for atom, ip in exact.items()]
            for x in CARDINALS
        ]
        for name in ATOMS
    ]
    data = xr.Dataset(
        {"error": (("calculation", "cardinal", "atom"), errors, {"units": "millihartree"})},
        {"calculation": list(ATOMS), "cardinal": CARDINALS, "atom": list(exact)},
    )
    panels = [
        Panel(n, "", "error (mEh)", curves_over(data["error"].loc[n], "X = {}")) for n in ATOMS
    ]
    return Chart(
        "fig6", "Fig. 6: errors of the ionisation potentials. The scales differ.", panels, data
    )


def _profile_charts(jobs: dict[str, Any], cardinals: list[int]) -> Iterator[Chart]:
    systems = ["O", "O+"]
    profile = xr.DataArray(
        [[jobs[f"rounds/{system}/{x}"]["profile"] for x in cardinals] for system in systems],
        {"system": systems, "cardinal": cardinals, "r": jobs[f"rounds/O/{cardinals[0]}"]["radii"]},
        name="correction",
        attrs={"units": "hartree/bohr"},
    )
    change = (
        (profile.loc["O"] - profile.loc["O+"])
        .drop_vars("system", errors="ignore")
        .rename("difference")
    )
    seven, eight = [], []
    for pair in filter(None, (cardinals[:2], cardinals[2:])):
        window = {"cardinal": pair, "r": slice(0, 3)}
        curves = curves_over(profile.loc["O"].sel(window), "O, X = {}", "-")
        curves += curves_over(profile.loc["O+"].sel(window), "O+, X = {}", "--")
        seven.append(Panel("", "r (bohr)", "Ē(r) (Eh/bohr)", curves))
        eight.append(
            Panel("", "r (bohr)", "ΔĒ(r) (Eh/bohr)", curves_over(change.sel(window), "X = {}", "-"))
        )
    yield Chart(
        "fig7",
        "Fig. 7: where the LDA correction comes from, in O and O+.",
        seven,
        profile.to_dataset(),
    )
    yield Chart("fig8", "Fig. 8: the correction in O, less that in O+.", eight, change.to_dataset())
