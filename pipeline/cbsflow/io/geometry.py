"""Atoms from XYZ files and from the `atoms` key."""

import re
from pathlib import Path

from cbsflow.chemistry.elements import GHOST, NUMBERS, SYMBOLS
from cbsflow.chemistry.system import Atom
from cbsflow.chemistry.units import BOHR
from cbsflow.errors import InputError
from cbsflow.io.text import parse_number, read_text, shorten

MAX_ATOMS = 500
MAX_MB = 1
MAX_COORDINATE = 1e6


def parse_element(word: str) -> str:
    """Cl from Cl, CL, 17 or the label Cl2. Raises ValueError."""
    if word.isascii() and word.isdigit() and 1 <= int(word) <= len(SYMBOLS):
        return SYMBOLS[int(word) - 1]
    symbol = word.rstrip("0123456789").capitalize()
    if symbol not in NUMBERS:
        raise ValueError(f"{shorten(word)!r} is not an element from H to Rn")
    return symbol


def _parse_atom(line: str, unit: str, columns: int = 4) -> Atom:
    """`columns` above 4 admits the further ones that an extended XYZ file declares."""
    words = line.replace(";", " ").split()
    decimal_comma = len(words) >= 4 and "." not in line and not any(w[-1] == "," for w in words)
    if not decimal_comma:
        words = line.replace(";", " ").replace(",", " ").split()
    if len(words) != columns:
        raise ValueError(f"expected an element and three coordinates, found {shorten(line)!r}")
    ghost = re.fullmatch(r"(?:ghost[-_:]|x-|@)(.+)|gh\((.+)\)", words[0], re.IGNORECASE)
    label = GHOST + parse_element(ghost[1] or ghost[2]) if ghost else parse_element(words[0])
    position = [parse_number(word, decimal_comma) for word in words[1:4]]
    if max(map(abs, position)) > MAX_COORDINATE:
        raise ValueError(f"a coordinate is beyond the limit of {MAX_COORDINATE:g}")
    return Atom(label, *(x if unit == "bohr" else x / BOHR for x in position))


def _parse_lines(lines: list[tuple[str, str]], unit: str, columns: int = 4) -> tuple[Atom, ...]:
    """Atoms from pairs of a place and its text."""
    if len(lines) > MAX_ATOMS:
        raise InputError(f"{lines[MAX_ATOMS][0]}: more than the limit of {MAX_ATOMS} atoms")
    atoms, problems = [], []
    for where, line in lines:
        try:
            atoms.append(_parse_atom(line, unit, columns))
        except ValueError as error:
            problems.append(f"{where}: {error}")
    if problems:
        raise InputError(*problems)
    return tuple(atoms)


def parse_atoms(text: str, unit: str, where: str) -> tuple[Atom, ...]:
    """Atoms parted by semicolons or lines. A lone atom needs no coordinates."""
    rows = [row.strip() for row in re.split(r"[;\n]", text.strip("“”‘’")) if row.strip()]
    if not rows:
        raise InputError(f"{where}: no atoms")
    if len(rows) == 1 and len(rows[0].split()) == 1 and "," not in rows[0]:
        if re.fullmatch(r"\D+\d+", rows[0]):
            raise InputError(f"{where}: {rows[0]!r} is a formula; give each atom with coordinates")
        rows[0] += " 0 0 0"
    return _parse_lines([(f"{where}, atom {k}", row) for k, row in enumerate(rows, 1)], unit)


def read_xyz(path: Path, unit: str = "angstrom") -> tuple[Atom, ...]:
    """One frame: a count, a comment line, and that many atoms."""
    numbered = enumerate(read_text(path, MAX_MB).split("\n"), start=1)
    lines = [(number, line.strip()) for number, line in numbered]
    filled = [(number, line) for number, line in lines if line]
    if not filled:
        raise InputError(f"{path}: the file is empty")
    first, header = filled[0]
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", header):
        raise InputError(f"{path}:{first}: expected the number of atoms, found {shorten(header)!r}")
    count = int(header)
    comment = lines[first][1] if first < len(lines) else ""
    body = [(number, line) for number, line in filled if number > first + 1]
    if len(body) > count and body[count][1].isdigit():
        raise InputError(
            f"{path}:{body[count][0]}: a second frame begins; keep one geometry a file"
        )
    if len(body) != count:
        line = body[count][0] if len(body) > count else first
        hint = "; the second line is a comment, not an atom" if len(body) == count - 1 else ""
        raise InputError(
            f"{path}:{line}: the file counts {count} atoms, but has {len(body)} atom lines{hint}"
        )
    declared = re.search(r"Properties=species:S:1:pos:R:3((?::\w+:[SRIL]:\d+)*)", comment)
    extra = sum(map(int, re.findall(r":[SRIL]:(\d+)", declared[1]))) if declared else 0
    return _parse_lines([(f"{path}:{number}", line) for number, line in body], unit, 4 + extra)
