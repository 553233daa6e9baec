"""The analysis of a study, one function for each rule: python -m cbsflow.stages STAGE FOLDER."""

import json
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbsflow import store
from cbsflow.errors import InputError, refuse
from cbsflow.files import atomic, write_text

if TYPE_CHECKING:
    import xarray as xr

MAX_CHARTS = 60  # of each kind


def _plan(folder: Path) -> dict[str, Any]:
    plan = store.read_json(folder / store.PLAN)
    if plan is None:
        raise InputError(f"{folder}: no study has been planned here")
    return plan


def _dataset(folder: Path) -> "xr.Dataset":
    from cbsflow.analysis.dataset import open_dataset

    return open_dataset(folder / "energies.nc")


def _write_table(path: Path, table: Any) -> None:
    from cbsflow.analysis.dataset import to_csv

    write_text(path, to_csv(table))


def _paper(folder: Path) -> tuple[Any, dict[str, Any]]:
    """The paper's module, and the values of its own jobs that have finished."""
    plan = _plan(folder)
    results = {
        label: store.read_json(store.JOBS / name / store.RESULT)
        for label, name in plan["paper_jobs"].items()
    }
    values = {label: result["values"] for label, result in results.items() if result}
    return import_module(f"cbsflow.papers.{plan['paper']}"), values


def gather_energies(folder: Path) -> None:
    from cbsflow.analysis.dataset import differences_table, energies_table, gather

    dataset = gather(_plan(folder))
    with atomic(folder / "energies.nc") as path:
        dataset.to_netcdf(path, engine="netcdf4")
    _write_table(folder / "energies.csv", energies_table(dataset))
    _write_table(folder / "differences.csv", differences_table(dataset))
    store.write_json(folder / store.NOTES, {"notes": json.loads(dataset.attrs["notes"])})


def extrapolate_limits(folder: Path) -> None:
    from cbsflow.analysis.fits import fits_table
    from cbsflow.analysis.ladder import ladders_of
    from cbsflow.analysis.limits import limits_table

    ladders = list(ladders_of(_dataset(folder)))
    _write_table(folder / "limits.csv", limits_table(ladders))
    _write_table(folder / "fits.csv", fits_table(ladders))


def compare_with_paper(folder: Path) -> None:
    from cbsflow.papers.comparison import comparison_table

    if _plan(folder)["paper"]:
        paper, values = _paper(folder)
        cells = paper.cells(_dataset(folder), values)
        _write_table(folder / "comparison.csv", comparison_table(cells))


def draw_figures(folder: Path) -> None:
    from cbsflow.analysis.charts import convergence_charts, selection_charts
    from cbsflow.report.figures import save_charts

    dataset, charts = _dataset(folder), []
    if dataset.attrs["paper"]:
        paper, values = _paper(folder)
        charts += paper.charts(dataset, values)
    kinds = [list(convergence_charts(dataset)), list(selection_charts(dataset))]
    charts += [chart for kind in kinds for chart in kind[:MAX_CHARTS]]
    save_charts(charts, folder / "figures", sum(len(kind[MAX_CHARTS:]) for kind in kinds))


def write_report(folder: Path) -> None:
    from cbsflow.report.page import render

    write_text(folder / "report.html", render(_dataset(folder), folder))


def check_jobs(folder: Path) -> None:
    from cbsflow.report.answers import failures

    if lost := failures(folder):
        raise InputError(*(f"{job.job}: {job.cause}" for job in lost))


def analyse(folder: Path) -> None:
    """Every stage at once, on whatever has finished."""
    for stage in (
        gather_energies,
        extrapolate_limits,
        compare_with_paper,
        draw_figures,
        write_report,
    ):
        stage(folder)


if __name__ == "__main__":
    try:
        globals()[sys.argv[1]](Path(sys.argv[2]))
    except (InputError, OSError) as error:
        refuse(error)
