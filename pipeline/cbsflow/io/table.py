"""Energies from another program, as a table that a person or a spreadsheet wrote."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from cbsflow.chemistry.ladders import family, parse_size
from cbsflow.chemistry.series import MP2, PPL, TRIPLES, Ladder
from cbsflow.errors import InputError
from cbsflow.io import values
from cbsflow.io.sheet import Sheet, name_in, read_sheet
from cbsflow.io.table_header import EXPECTED, Header, Source, energy_named, interpret, score

MAX_SYSTEMS = 10_000
_MOST_PROBLEMS = 50
_ROUNDING = 1e-4  # hartree


@dataclass
class Table:
    ladders: dict[str, Ladder]  # by system, in hartree
    basis: str  # the ladder that its labels tell, if any
    unit_stated: bool


@dataclass
class _Point:
    line: int
    energies: dict[str, float] = field(default_factory=dict)  # hartree; NaN where blank


def read_table(path: Path, per_hartree: float | None = None, method: str = "") -> Table:
    """A point whose energies are blank is missing."""
    sheet = read_sheet(path, partial(score, method=method), EXPECTED)
    header = interpret(sheet, method)
    points: dict[str, dict[int, _Point]] = defaultdict(dict)
    bases: dict[str, str] = {}  # by family
    problems: list[str] = []
    for number, cells in sheet.rows(problems):
        labels = {what: cells[k] for what, k in header.labels.items()}
        try:
            for source in header.sources:
                system, (cardinal, basis), energy = _place(source, labels, path, method)
                point = points[system].setdefault(cardinal, _Point(number))
                if energy in point.energies:
                    raise ValueError(
                        f"{system} at X = {cardinal} was already given on line {point.line}"
                    )
                unit = _unit(sheet, source, labels, per_hartree)
                point.energies[energy] = sheet.number(cells[source.column]) / unit
                if basis:
                    bases.setdefault(family(basis), basis)
        except ValueError as error:
            problems.append(f"{path}:{number}: {error}")
        if len(points) > MAX_SYSTEMS:
            raise InputError(f"{path}: more than the limit of {MAX_SYSTEMS:,} systems")
    if len(bases) > 1:
        problems.insert(0, f"{path}: it mixes {' and '.join(bases.values())}; keep one ladder")
    if problems or not points:
        raise InputError(
            *problems[:_MOST_PROBLEMS] or [f"{path}: there are no rows below the header"]
        )
    ladders = {system: _ladder(path, own, method) for system, own in points.items()}
    return Table(
        ladders, next(iter(bases.values()), ""), bool(per_hartree) or _states_unit(sheet, header)
    )


def _place(
    source: Source, labels: dict[str, str], path: Path, method: str
) -> tuple[str, tuple[int, str], str]:
    """The system, the size and the energy of a cell. Raises ValueError."""
    energy = source.energy
    if "part" in labels and energy in ("", "e_total"):
        energy = energy_named(labels["part"], method)
        if not energy:
            raise ValueError(f"{labels['part']!r} is not scf, corr, total or the method")
    system = source.system or name_in(labels.get("system", path.stem), "system")
    return system, source.size or parse_size(labels["cardinal"]), energy or "e_total"


def _unit(sheet: Sheet, source: Source, labels: dict[str, str], given: float | None) -> float:
    of_row = values.per_hartree(labels["unit"]) if labels.get("unit") else None
    stated = {unit for unit in (sheet.columns[source.column].per_hartree, of_row, given) if unit}
    if len(stated) > 1:
        raise InputError(f"two units are stated for {sheet.columns[source.column].title}")
    # A unit in one title alone might be meant for all.
    if not stated and any(column.per_hartree not in (None, 1.0) for column in sheet.columns):
        raise InputError(f"{sheet.columns[source.column].title} has no unit, but others have")
    return stated.pop() if stated else 1.0


def _states_unit(sheet: Sheet, header: Header) -> bool:
    titles = (sheet.columns[source.column].per_hartree for source in header.sources)
    return "unit" in header.labels or any(titles)


def _total(energies: dict[str, float], method: str) -> float:
    """Raises ValueError."""
    given = energies.get("e_total", math.nan)
    if "e_scf" not in energies or "e_corr" not in energies:
        if "e_total" not in energies and MP2 in energies:
            return math.nan
        if "e_total" not in energies and method != "hf":
            raise ValueError("a point needs e_scf and e_corr, or e_total")
        return energies.get("e_total", energies.get("e_scf", math.nan))
    total = energies["e_scf"] + energies["e_corr"] + energies.get("e_correction", 0.0)
    if abs(total - given) > _ROUNDING:
        raise ValueError("e_total is not the sum of its parts")
    if math.isnan(total) and not math.isnan(given):
        raise ValueError("e_total is given but a part of it is blank; drop those columns")
    return total


def _ladder(path: Path, points: dict[int, _Point], method: str) -> Ladder:
    totals = {}
    for cardinal, point in sorted(points.items()):
        try:
            totals[cardinal] = _total(point.energies, method)
        except ValueError as error:
            raise InputError(f"{path}:{point.line}: {error}") from None
    cardinals = tuple(x for x, total in totals.items() if not math.isnan(total))

    def column(name: str, at: Sequence[int] = cardinals) -> np.ndarray:
        return np.array([points[x].energies.get(name, math.nan) for x in at])

    scf = None if np.isnan(column("e_scf")).any() else column("e_scf")
    parts = {name: column(name) for name in (MP2, TRIPLES, PPL)}
    if method == "ccsd":
        parts[TRIPLES] = np.zeros(len(cardinals))
    known = ~np.isnan(column("e_scf", list(totals)) + column(MP2, list(totals)))
    further = tuple(compress(totals, known))
    mp2_scf = column("e_scf", further)
    return Ladder(
        cardinals,
        np.array([totals[x] for x in cardinals]),
        scf,
        np.nan_to_num(column("e_correction")),
        parts=parts,
        mp2=Ladder(further, mp2_scf + column(MP2, further), mp2_scf) if further else None,
    )
