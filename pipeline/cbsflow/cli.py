"""The cbsflow command."""

import logging
import math
import sys
import warnings
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from cbsflow import __version__
from cbsflow.errors import CalculationError, CbsflowWarning, InputError, refuse
from cbsflow.io import store
from cbsflow.io.files import write_text
from cbsflow.io.formats import to_text
from cbsflow.io.records import SEPARATOR
from cbsflow.io.spreadsheet import to_csv
from cbsflow.io.text import parse_mu
from cbsflow.run import workflow as flow

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (YAML).")]


def _version(asked: bool) -> None:
    if asked:
        print(f"cbsflow {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    """Take molecules to the basis-set limit, with an error bar. Begin with `cbsflow init`."""


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Where to write.")] = Path()) -> None:
    """Write a commented study file and a geometry to start from."""
    names = ("study.yaml", "water.xyz")
    if taken := [folder / name for name in names if (folder / name).exists()]:
        raise InputError(*(f"{path} exists already; nothing was written" for path in taken))
    for name in names:
        write_text(
            folder / name, (resources.files("cbsflow") / "templates" / name).read_text("utf-8")
        )
    print(f"Wrote {folder / names[0]}. Next: cbsflow run {folder / names[0]}", file=sys.stderr)


@app.command()
def plan(study: StudyPath) -> None:
    """Check a study, and show its cost, its warnings and its jobs."""
    from cbsflow.run.preview import print_plan

    print_plan(study)


@app.command(context_settings={"allow_extra_args": True})
def run(
    context: typer.Context,
    study: StudyPath,
    cores: Annotated[
        str | None, typer.Option("--cores", "-c", help="A number, or all (the default).")
    ] = None,
    profile: Annotated[
        str | None, typer.Option(help="slurm, or any Snakemake profile by name or path.")
    ] = None,
    paths_from: Annotated[Path | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run a study, or go on with it. Snakemake's own flags may follow `--`."""
    from cbsflow.run.launch import launch

    launch(study, cores, profile, context.args, paths_from)


@app.command()
def clean() -> None:
    """Delete orbitals and checkpoints under results/. Finished energies stay, and stay valid."""
    print(f"Freed {flow.clear_bulky_files() / 1e6:.1f} MB in {store.JOBS}.", file=sys.stderr)


@app.command()
def extrapolate(
    table: Annotated[
        Path,
        typer.Argument(help="CSV: a row for each system and basis, or a column for each basis."),
    ],
    method: Annotated[str, typer.Option(help="The method that gave them, such as ccsd(t).")],
    basis: Annotated[
        str | None, typer.Option(help="The ladder, such as aug-cc-pVXZ, unless the table names it.")
    ] = None,
    mu: Annotated[str, typer.Option(help="Range separation, in 1/bohr.")] = "inf",
    all_electron: Annotated[bool, typer.Option("--all-electron", help="No frozen core.")] = False,
    corrected: Annotated[
        bool, typer.Option("--corrected", help="A basis-set correction or F12 is in them.")
    ] = False,
    differences: Annotated[
        bool, typer.Option("--differences", help="They are energy differences, not totals.")
    ] = False,
    unit: Annotated[
        str | None, typer.Option(help="Of the table: hartree, mEh, kcal/mol, kJ/mol or eV.")
    ] = None,
    reactions: Annotated[
        Path | None, typer.Option(help="CSV: name, reaction. Their limits join the output.")
    ] = None,
) -> None:
    """Limits and error bars for energies from any other program, as CSV on standard output."""
    from cbsflow.analysis.context import describe, method_word
    from cbsflow.analysis.foreign import basis_of, foreign_limits
    from cbsflow.io.table import read_table
    from cbsflow.io.values import per_hartree

    try:
        range_separation = parse_mu(mu)
    except ValueError as error:
        raise InputError(f"--mu: {error}") from None
    found = read_table(table, per_hartree(unit) if unit else None, method_word(method))
    ladder = basis_of(found, basis, table)
    context = describe(method, ladder, range_separation, not all_electron, corrected, differences)
    sys.stdout.write(to_csv(foreign_limits(found, table, context, reactions)))


@app.command()
def cipsi(
    fcidump: Annotated[Path, typer.Argument(help="Integrals over restricted orbitals.")],
    pt2_max: Annotated[float, typer.Option(help="Stop once |E_PT2| is below this, in Eh.")] = 1e-3,
    pt2_error: Annotated[float, typer.Option(help="Standard error of the last E_PT2.")] = 2e-5,
    max_determinants: Annotated[int, typer.Option(help="Stop at this size.")] = 2_000_000,
    irrep: Annotated[int | None, typer.Option(help="Of the state, numbered as in ORBSYM.")] = None,
    natural_orbitals: Annotated[
        bool, typer.Option("--natural-orbitals", help="Take them from a cheap first pass.")
    ] = False,
    seed: int = 0,
    threads: int = 1,
    memory: Annotated[float, typer.Option(help="MB for the calculation's arrays.")] = math.inf,
    checkpoint: Annotated[Path | None, typer.Option(help="Save here, and go on from it.")] = None,
) -> None:
    """Selected CI on an integral file, as JSON on standard output."""
    from cbsflow.cipsi import Options, read_fcidump, solve

    options = Options(
        pt2_max, pt2_error, max_determinants, natural_orbitals, seed, threads, memory, checkpoint
    )
    logging.getLogger("cbsflow").setLevel(logging.INFO)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CbsflowWarning)
        summary = solve(read_fcidump(fcidump, irrep), options).summary()
    doubts = [str(found.message) for found in caught if found.category is CbsflowWarning]
    for doubt in doubts:
        print(f"Warning: {doubt}.", file=sys.stderr)
    print(to_text(summary | {"warning": SEPARATOR.join(doubts)}, indent=2))


def main() -> None:
    logging.getLogger("cbsflow").addHandler(logging.StreamHandler())
    try:
        app()
    except (InputError, CalculationError, MemoryError, OSError) as error:
        refuse(error)
