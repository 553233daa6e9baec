"""The molecule of an ORCA input."""

import re
from dataclasses import replace
from functools import partial
from itertools import groupby, takewhile
from pathlib import Path

from cbsflow.chemistry.elements import GHOST
from cbsflow.errors import InputError
from cbsflow.io.geometry import Frame, Geometry, Line, numbered_lines, parse_lines, split_columns
from cbsflow.io.geometry_files import xyz
from cbsflow.io.geometry_files.zmatrix import from_zmatrix
from cbsflow.io.text import read_text

_START = re.compile(
    r"^[ \t]*\*[ \t]*(xyzfile|xyz|int(?:ernal)?|gzmt)[ \t]+([-+−]?\d{1,3})[ \t]+(\d{1,3})(.*)",
    re.MULTILINE | re.IGNORECASE,
)
_OTHER_FORMS = re.compile(r"^[ \t]*(%coords|\*[ \t]*\w+file)", re.MULTILINE | re.IGNORECASE)
_BOHR = re.compile(r"^(!.*|(%coords.*)?\bunits\s+)\bbohrs\b", re.MULTILINE | re.IGNORECASE)
_SETTINGS = re.compile(r"\s(m|z)\s*=.*|\snew(gto|ecp|aux\w*gto)\b.*", re.IGNORECASE)
_XYZ_MB = 1


def recognises(text: str) -> bool:
    return bool(_START.search(text) or _OTHER_FORMS.search(text))


def frames(path: Path, text: str, unit: str) -> list[Frame]:
    lines = [(number, line.partition("#")[0].strip()) for number, line in numbered_lines(text)]
    found: list[Frame] = []
    for _, job in groupby(lines, lambda line: line[1].lower() == "$new_job"):
        own = list(job)
        unit = "bohr" if _BOHR.search("\n".join(line for _, line in own)) else "angstrom"
        for k, (number, line) in enumerate(own):
            start = _START.match(line)
            # A later job that names no file goes on from the geometry before it.
            goes_on = found and start and start[1].lower() == "xyzfile" and not start[4].strip()
            if start and not goes_on:
                found.append(Frame(f"{path}:{number}", partial(_read, path, own[k:], unit)))
    if not found:
        raise InputError(f"{path}: of ORCA's forms, * xyz, * xyzfile, * int and * gzmt are read")
    return found


def _read(path: Path, lines: list[Line], unit: str) -> Geometry:
    start, where = _START.match(lines[0][1]), f"{path}:{lines[0][0]}"
    assert start
    form, charge, multiplicity = start[1].lower(), int(start[2].replace("−", "-")), int(start[3])
    if form == "xyzfile":
        other = path.parent / start[4].strip(' \t*"')
        text = read_text(other, _XYZ_MB)
        if not xyz.recognises(text):
            raise InputError(f"{where}: {other} is not an XYZ file")
        first, *more = xyz.frames(other, text, "angstrom")
        if more:
            raise InputError(f"{more[0].where}: a second frame begins")
        return replace(first.read(), charge=charge, multiplicity=multiplicity, warnings=())
    body = list(takewhile(lambda line: not line[1].startswith("*"), lines[1:]))
    if len(body) == len(lines) - 1 and not any(line.endswith("*") for _, line in body):
        raise InputError(f"{where}: no * ends the atoms; is the file cut short?")
    last = next((k + 1 for k, (_, line) in enumerate(body) if line.endswith("*")), None)
    rows = [(f"{path}:{n}", _columns(line, f"{path}:{n}")) for n, line in body[:last] if line]
    if not rows:
        raise InputError(f"{where}: there are no atoms")
    if form == "xyz":
        atoms = parse_lines([row for row in rows if row[1][0].lower() not in ("da", "x")], unit)
    elif form == "gzmt":
        atoms = from_zmatrix(rows, {}, unit)
    else:
        atoms = from_zmatrix(
            [(w, _as_zmatrix(words, k)) for k, (w, words) in enumerate(rows)], {}, unit
        )
    return Geometry(atoms, charge, multiplicity)


def _columns(line: str, where: str) -> list[str]:
    if re.search(r"\sz\s*=|^\w+>", line, re.IGNORECASE):
        raise InputError(f"{where}: changed nuclear charges and embedding potentials are not read")
    plain = re.sub(r"\(\d+\)|\$", "", _SETTINGS.sub("", line.removesuffix("*")))
    element, *words = split_columns(plain.replace(":", " ")) or [""]
    return [GHOST * (":" in plain) + element, *words]


def _as_zmatrix(words: list[str], row: int) -> list[str]:
    """From three atoms and then three values, with zeros where the first rows have none."""
    pairs = list(zip(words[1:4], words[4:], strict=False))[:row]
    return [words[0], *(word for pair in pairs for word in pair)] if len(words) == 7 else words[:2]
