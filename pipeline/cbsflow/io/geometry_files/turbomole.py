"""Turbomole's coord, with the charge and spin that xtb adds. ASE's reader ignores its unit."""

import re
from functools import partial
from itertools import takewhile
from pathlib import Path

from cbsflow.errors import InputError
from cbsflow.io.geometry import Frame, Geometry, Line, numbered_lines, parse_lines, split_columns

_START = re.compile(r"^[ \t]*\$coord\b", re.MULTILINE | re.IGNORECASE)
_CHARGE = re.compile(r"\$(?:chrg|charge)\s+([-+]?\d+)|\$eht.*charge\s*=\s*([-+]?\d+)")
_UNPAIRED = re.compile(r"\$(?:spin|uhf)[ \t]+(\d+)|\$eht.*unpaired\s*=\s*(\d+)")
_PERIODIC = re.compile(r"\$periodic\s+[1-3]|\$coord.*frac")


def recognises(text: str) -> bool:
    return bool(_START.search(text))


def frames(path: Path, text: str, unit: str) -> list[Frame]:
    lines = numbered_lines(text)
    starts = [k for k, (_, line) in enumerate(lines) if _START.match(line)]
    keywords = "\n".join(line.lower() for _, line in lines if line.startswith("$"))
    return [Frame(f"{path}:{k + 1}", partial(_read, path, lines, k, keywords)) for k in starts]


def _read(path: Path, lines: list[Line], start: int, keywords: str) -> Geometry:
    where, options = f"{path}:{lines[start][0]}", lines[start][1].lower()
    if _PERIODIC.search(keywords):
        raise InputError(f"{where}: the structure is periodic, and only molecules are computed")
    rows = []
    for number, line in takewhile(lambda line: not line[1].startswith("$"), lines[start + 1 :]):
        if words := split_columns(line.partition("#")[0]):
            frozen = len(words) == 5 and words[4].lower() == "f"
            rows.append((f"{path}:{number}", [*words[3 : 4 if frozen else None], *words[:3]]))
    if not rows:
        raise InputError(f"{where}: $coord has no atoms; name the file that holds them")
    charge, unpaired = (
        int(found[1] or found[2]) if (found := pattern.search(keywords)) else None
        for pattern in (_CHARGE, _UNPAIRED)
    )
    atoms = parse_lines(rows, "angstrom" if re.search(r"\bang", options) else "bohr")
    return Geometry(atoms, charge, None if unpaired is None else unpaired + 1)
