"""The last lines of a run."""

import shutil
from pathlib import Path

from rich.console import Console
from rich.table import Table

from cbsflow.io import store
from cbsflow.report.answers import failures, recommended

MAX_ROWS = 60


def plain_console(stderr: bool) -> Console:
    """Users' names are never read as markup, and a log file gets unbroken lines."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    return console


def print_summary(folder: Path) -> None:
    console = plain_console(stderr=True)
    plan, report = folder / store.PLAN, folder / "report.html"
    if report.exists() and report.stat().st_mtime >= plan.stat().st_mtime:
        rows = recommended(folder)
        table = Table("calculation", "quantity", "μ", "limit (95 %)", "scheme", "X", "", box=None)
        for row in rows[:MAX_ROWS]:
            unit, symbol = ("kcal_per_mol", "kcal/mol") if row.is_difference else ("hartree", "Eh")
            limit = f"{row.by_unit[unit]} {symbol}" if row.has_value else row.by_unit[unit]
            place = (row.calculation, row.quantity, row.mu)
            remarks = ["see the warning" if row.warnings else "", row.note]
            table.add_row(
                *place, limit, row.scheme, row.cardinals, "; ".join(filter(None, remarks))
            )
        console.print(table)
        if len(rows) > MAX_ROWS:
            console.print(f"… and {len(rows) - MAX_ROWS} more in {folder / 'limits.csv'}")
        for note in store.read_notes(folder):
            console.print(note, soft_wrap=True)
        console.print(f"Report: {report}", soft_wrap=True)
    if shutil.disk_usage(folder).free < 1e5:
        console.print("The disk is full. Free some room, and run the same command again.")
    missing = failures(folder)
    lost = [job for job in missing if job.log.exists()]
    if len(missing) > len(lost):
        console.print("Some jobs have not run; the same command goes on with them.")
    if len(lost) > 10:
        console.print(f"{len(lost)} jobs failed; the first 10 follow.")
    for job in lost[:10]:
        console.print(f"Failed: {job.job} ({job.used_by})", soft_wrap=True)
        console.print(f"  cause: {job.cause}\n  log: {job.log}", soft_wrap=True)
