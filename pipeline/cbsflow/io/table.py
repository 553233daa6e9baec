"""Energies from another program, as a table that a person or a spreadsheet wrote."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from cbsflow.chemistry.ladders import parse_cardinal
from cbsflow.chemistry.series import Ladder
from cbsflow.errors import InputError
from cbsflow.io.text import UNDECODED, parse_number, read_text

MAX_MB = 10
MAX_SYSTEMS = 10_000
_ENERGIES = ("e_scf", "e_corr", "e_correction", "e_total")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "—", "–")
_EXPECTED = "system, cardinal, and either e_scf and e_corr, or e_total"


def read_ladders(path: Path, per_hartree: float = 1.0) -> dict[str, Ladder]:
    """By system, in hartree. A row whose energies are blank is a missing point."""
    lines = read_text(path, MAX_MB).split("\n")
    start, delimiter, header = _find_header(path, lines)
    wanted = [name for name in _ENERGIES if name in header]
    if not {"e_scf", "e_corr"} <= set(wanted) and "e_total" not in wanted:
        raise InputError(f"{path}:{start + 1}: the columns must be {_EXPECTED}")
    points: dict[str, dict[int, tuple[int, dict[str, float]]]] = defaultdict(dict)
    problems = []
    for number, line in enumerate(lines[start + 1 :], start=start + 2):
        try:
            cells = _split(line, delimiter)
            if not any(cells) or cells[0].startswith("#") or _names(cells) == header:
                continue
            system, cardinal, energies = _parse_row(cells, header, wanted, delimiter != ",")
            if cardinal in points[system]:
                first = points[system][cardinal][0]
                raise ValueError(f"{system} at X = {cardinal} was already given on line {first}")
            points[system][cardinal] = (number, energies)
        except (ValueError, csv.Error) as error:
            problems.append(f"{path}:{number}: {error}")
        if len(points) > MAX_SYSTEMS:
            raise InputError(f"{path}: more than the limit of {MAX_SYSTEMS:,} systems")
    if problems or not points:
        raise InputError(*problems[:50] or [f"{path}: there are no rows below the header"])
    return {system: _ladder(rows, per_hartree) for system, rows in points.items()}


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip().strip("|") if delimiter in " |" else line
    if delimiter == "|" and re.fullmatch(r"[-:| ]*", line):
        return []
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _names(cells: list[str]) -> list[str]:
    """Column names, whatever their case and spacing, and with or without the unit hartree."""
    bare = (
        re.sub(r"\s*[(\[/]\s*(eh|e_h|hartrees?|ha|a\.?u\.?)\s*[)\]]?$", "", c.lower())
        for c in cells
    )
    return [re.sub(r"[ -]+", "_", name.lstrip("# ")) for name in bare]


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for start, line in enumerate(lines[:100]):
        for delimiter in ",;\t| ":
            header = _names(_split(line[:10_000], delimiter))
            if {"system", "cardinal"} <= set(header) and any(n.startswith("e_") for n in header):
                for name in ("system", "cardinal", *_ENERGIES):
                    if header.count(name) > 1:
                        raise InputError(f"{path}:{start + 1}: the column {name} is given twice")
                return start, delimiter, header
    raise InputError(f"{path}: found no header with the columns {_EXPECTED}")


def _parse_row(
    cells: list[str], header: list[str], wanted: list[str], decimal_comma: bool
) -> tuple[str, int, dict[str, float]]:
    named = max(k for k, name in enumerate(header) if name) + 1
    if any(cells[len(header) :]) or len(cells) < named:
        hint = "; are there decimal commas?" if len(cells) > len(header) else ""
        raise ValueError(f"{len(cells)} cells under a header of {len(header)}{hint}")
    row = dict(zip(header, cells, strict=False))
    if not row["system"]:
        raise ValueError("the system has no name")
    if UNDECODED in row["system"]:
        raise ValueError("the name is in an unknown encoding; save the file as UTF-8")
    energies = {name: _energy(row[name], decimal_comma) for name in wanted}
    if "e_scf" in energies and "e_corr" in energies:
        total = energies["e_scf"] + energies["e_corr"] + energies.get("e_correction", 0.0)
        if abs(total - energies.get("e_total", total)) > 1e-4:
            raise ValueError("e_total is not the sum of its parts")
        if np.isnan(total) and not np.isnan(energies.get("e_total", total)):
            raise ValueError("e_total is given but a part of it is blank; drop those columns")
        energies["e_total"] = total
    return row["system"], parse_cardinal(row["cardinal"].replace(",", ".")), energies


def _energy(cell: str, decimal_comma: bool) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    if re.fullmatch(r"\W?[1-9]\d{0,2},\d{3}", cell) and not decimal_comma:
        raise ValueError(f"in {cell!r} the comma may mark decimals or thousands; use a point")
    return parse_number(cell, decimal_comma=True)


def _ladder(rows: dict[int, tuple[int, dict[str, float]]], per_hartree: float) -> Ladder:
    cardinals = tuple(x for x in sorted(rows) if not np.isnan(rows[x][1]["e_total"]))
    columns = {
        n: np.array([rows[x][1].get(n, np.nan) for x in cardinals]) / per_hartree for n in _ENERGIES
    }
    scf = None if np.isnan(columns["e_scf"]).any() else columns["e_scf"]
    correction = float(np.nan_to_num(columns["e_correction"][-1:]).sum())
    return Ladder(cardinals, columns["e_total"], scf, correction)
