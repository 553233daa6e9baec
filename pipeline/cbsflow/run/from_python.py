"""A whole study from Python: `cbsflow.run`."""

import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

import pandas as pd
import xarray as xr

from cbsflow.analysis.dataset import open_dataset
from cbsflow.errors import CalculationError, CbsflowWarning, InputError
from cbsflow.io import store
from cbsflow.io.formats import to_text
from cbsflow.io.spreadsheet import read_csv
from cbsflow.report.answers import failures
from cbsflow.run.rounds import Campaign
from cbsflow.study.fields import as_text

_REFUSED = 2  # the exit status


@dataclass(frozen=True)
class Results:
    """A study's tables, as in its CSV files, and its dataset."""

    folder: Path
    dataset: xr.Dataset
    limits: pd.DataFrame
    terms: pd.DataFrame
    energies: pd.DataFrame
    differences: pd.DataFrame
    fits: pd.DataFrame
    curves: pd.DataFrame
    statistics: pd.DataFrame
    errors: pd.DataFrame

    @property
    def report(self) -> Path:
        return self.folder / "report.html"


def run(
    study: str | Path | Mapping[str, object],
    cores: int | str = "all",
    *,
    name: str = "study",
    profile: str | None = None,
    quiet: bool = False,
) -> Results:
    """Run a study file, or a mapping with its keys, into results/ of the working folder.

    A mapping's results go under `name`, and its paths start from the working folder. A job that
    fails is a warning, and leaves NaN.
    """
    flags = ["--cores", str(cores), *(["--profile", profile] if profile else [])]
    if not isinstance(study, Mapping):
        return _run(Path(study), None, flags, quiet)
    if not name or Path(name).name != name:
        raise InputError(f"{name!r} cannot name a results folder")
    with tempfile.TemporaryDirectory() as temporary:
        path = Path(temporary) / f"{name}.yaml"
        path.write_text(to_text(as_text(study), indent=1, ascii_only=False), encoding="utf-8")
        try:
            return _run(path, Path.cwd(), flags, quiet)
        except InputError as error:
            plain = (re.sub(rf"^{re.escape(str(path))}(:\d+)?: ", "", p) for p in error.problems)
            raise InputError(*plain) from None


def _run(path: Path, start: Path | None, flags: list[str], quiet: bool) -> Results:
    folder = (store.RESULTS / Campaign(path, start).plan.name).absolute()
    command = [sys.executable, "-P", "-m", "cbsflow", "run", str(path.absolute()), *flags]
    command += ["--paths-from", str(start)] if start else []
    said = []
    # In a process of its own, since Snakemake takes over the signals and the event loop.
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, errors="replace") as process:
        for line in process.stderr or ():
            said.append(line.rstrip())
            if not quiet:
                print(said[-1], file=sys.stderr)
    if process.returncode == _REFUSED:
        raise InputError(
            *(line.removeprefix("error: ") for line in said if "error" in line.lower())
        )
    if not store.has_current_report(folder):
        raise CalculationError("\n".join(["the study did not finish:", *said[-20:]]))
    doubts = [note for note in store.read_notes(folder) if note.startswith("Warning: ")]
    doubts += [f"{job.used_by} failed: {job.cause}" for job in failures(folder)]
    for doubt in doubts:
        warnings.warn(doubt.removeprefix("Warning: "), CbsflowWarning, stacklevel=4)
    tables = {f.name: read_csv(folder / f"{f.name}.csv") for f in fields(Results)[2:]}
    return Results(folder, open_dataset(folder / "energies.nc"), **tables)
