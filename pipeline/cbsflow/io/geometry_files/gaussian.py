"""The molecule of a Gaussian input. ASE's reader refuses units, fragments and frozen atoms."""

import re
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

from cbsflow.chemistry.elements import GHOST
from cbsflow.chemistry.system import Atom
from cbsflow.errors import InputError
from cbsflow.io.geometry import Frame, Geometry, Line, numbered_lines, parse_lines, split_columns
from cbsflow.io.geometry_files.zmatrix import Rows, from_zmatrix, value_of
from cbsflow.io.text import shorten

_CHARGE_LINE = re.compile(r"[-+−]?\d{1,2}[\s,]+\d{1,2}(?:[\s,]+[-+−]?\d{1,2})*,?")
_HEADING = re.compile(r"(variables|constants):?", re.IGNORECASE)
_DEFINITION = re.compile(r"([a-z]\w*)[\s=,]+(\S+)", re.IGNORECASE)
_UNITS = re.compile(r"\bunits?\s*[=(]+\s*([\w,\s]+?\)|\w+)", re.IGNORECASE)
_FROM_CHECKPOINT = re.compile(r"\bgeom\w*\s*[=(]+[^#]*?\b(all)?(check|chk)", re.IGNORECASE)


def recognises(text: str) -> bool:
    lines = (line.strip() for line in text.split("\n", 100)[:100])
    return next((line for line in lines if line and line[0] not in "%!"), "").startswith("#")


def frames(path: Path, text: str, unit: str) -> list[Frame]:
    """Later jobs that take their molecule from the checkpoint are no frames."""
    lines = [(n, line) for n, line in numbered_lines(text) if not line.startswith("!")]
    found: list[Frame] = []
    for is_link, job in groupby(lines, lambda line: line[1].lower() == "--link1--"):
        own = [line for line in job if not line[1].startswith("%")]
        routes = [k for k, (_, line) in enumerate(own) if line.startswith("#")]
        if not is_link and routes:
            own = own[routes[0] :]
            if not (found and _FROM_CHECKPOINT.search(_route(own))):
                found.append(Frame(f"{path}:{own[0][0]}", partial(_read, path, own)))
    return found


def _blocks(lines: list[Line]) -> list[list[Line]]:
    """Parted by blank lines, or by the heading of a Z-matrix's variables."""
    runs = groupby(lines, lambda line: bool(line[1]) and not _HEADING.fullmatch(line[1]))
    return [list(block) for filled, block in runs if filled]


def _route(lines: list[Line]) -> str:
    return " ".join(line for _, line in _blocks(lines)[0])


def _read(path: Path, lines: list[Line]) -> Geometry:
    where, route = f"{path}:{lines[0][0]}", _route(lines)
    blocks = _blocks([(number, line.partition("!")[0].strip()) for number, line in lines])[1:]
    heads = (k for k, b in enumerate(blocks) if len(b) > 1 and _CHARGE_LINE.fullmatch(b[0][1]))
    if (k := next(heads, None)) is None:
        raise InputError(
            f"{where}: read as a Gaussian input, it has no charge and multiplicity with atoms below"
        )
    units = found[1].lower() if (found := _UNITS.search(route)) else ""
    if "rad" in units:
        raise InputError(f"{where}: angles in radians are not read; give them in degrees")
    (_, head), *body = blocks[k]
    rows = [(f"{path}:{number}", _columns(line, f"{path}:{number}")) for number, line in body]
    unit = "bohr" if re.search("au|bohr", units) else "angstrom"
    numbers = [int(word) for word in re.findall(r"-?\d+", head.replace("−", "-"))]
    atoms = _atoms(rows, _variables(path, blocks[k + 1 :]), unit)
    geometry = Geometry(atoms, numbers[0], numbers[1])
    return _with_fragments(geometry, [line for _, line in body], numbers[2:])


def _columns(line: str, where: str) -> list[str]:
    """The element stands bare, without its settings, its type for a force field or its label."""
    element, *words = split_columns(re.sub(r"\([^()]*\)", "", line)) or [""]
    if element.lower() == "tv":
        raise InputError(f"{where}: the structure is periodic, and only molecules are computed")
    if len(words) == 4 and words[0] in ("0", "-1"):  # whether it may move
        words = words[1:]
    if element.lower().endswith("-bq"):
        return [GHOST + element[:-3], *words]
    return [element if element == "-1" else element.partition("-")[0], *words]


def _variables(path: Path, blocks: list[list[Line]]) -> dict[str, float]:
    found: dict[str, float] = {}
    for number, line in (line for block in blocks[:2] for line in block):
        if re.fullmatch(r"[a-z]\w*[\s=,]+\S+\s+(s\s+)?\d+\s+\S*\.\S*", line, re.IGNORECASE):
            raise InputError(f"{path}:{number}: {shorten(line)!r} is a scan; use the key 'scan'")
        if match := _DEFINITION.fullmatch(line):
            try:
                found.setdefault(match[1].lower(), value_of(match[2], {}))
            except ValueError:
                continue  # a line of some other section
    return found


def _atoms(rows: Rows, variables: dict[str, float], unit: str) -> tuple[Atom, ...]:
    if len(rows[0][1]) == 1:
        return from_zmatrix(rows, variables, unit)
    real = [(where, words) for where, words in rows if words[0].lower() != "x"]
    for _, words in real:
        words[1:] = [
            repr(value_of(w, variables)) if w.lower().lstrip("+-") in variables else w
            for w in words[1:]
        ]
    return parse_lines(real, unit)


def _with_fragments(geometry: Geometry, lines: list[str], numbers: list[int]) -> Geometry:
    """Those of a counterpoise job, if their atoms follow each other."""
    marks = [re.search(r"fragment\s*=\s*(\d+)", line, re.IGNORECASE) for line in lines]
    labels = [int(mark[1]) for mark in marks if mark]
    sizes = tuple(len(list(run)) for _, run in groupby(labels))
    if len(labels) != len(geometry.atoms) or labels != sorted(labels) or len(sizes) < 2:
        return geometry
    return replace(
        geometry,
        fragments=sizes,
        fragment_charges=tuple(numbers[::2]),
        fragment_multiplicities=tuple(map(abs, numbers[1::2])),
    )
