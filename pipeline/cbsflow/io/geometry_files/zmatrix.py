"""Z-matrices, as Gaussian writes them. ASE turns them into coordinates."""

import re

import numpy as np

from cbsflow.chemistry.system import Atom
from cbsflow.errors import InputError
from cbsflow.io.geometry import MAX_ATOMS, parse_lines
from cbsflow.io.text import parse_number, shorten

Rows = list[tuple[str, list[str]]]  # the place of a line, and its columns

_DUMMY = re.compile(r"(xx?|da)\d*|-1", re.IGNORECASE)


def from_zmatrix(rows: Rows, variables: dict[str, float], unit: str) -> tuple[Atom, ...]:
    """`variables` have their names in lower case. Angles are in degrees."""
    from ase.io.zmatrix import parse_zmatrix

    if len(rows) > MAX_ATOMS:
        raise InputError(f"{rows[MAX_ATOMS][0]}: more than the limit of {MAX_ATOMS} atoms")
    labels, plain = [words[0].lower() for _, words in rows], []
    for k, (where, words) in enumerate(rows):
        try:
            plain.append(_with_numbers(words[1:], labels[:k], variables))
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
    try:
        with np.errstate(all="raise"):
            positions = parse_zmatrix(plain).positions.tolist()
    except (ValueError, RuntimeError, ArithmeticError):
        raise InputError(
            f"{rows[0][0]}: the Z-matrix defines no geometry; an angle of 180° needs a dummy atom"
        ) from None
    placed = [
        (where, [words[0], *map(repr, position)])
        for (where, words), position in zip(rows, positions, strict=True)
        if not _DUMMY.fullmatch(words[0])
    ]
    return parse_lines(placed, unit)


def value_of(word: str, variables: dict[str, float]) -> float:
    """A number, or a variable with any sign. Raises ValueError."""
    name = word.lower().lstrip("+-")
    if name in variables:
        return -variables[name] if word.startswith("-") else variables[name]
    if name[:1].isalpha():
        raise ValueError(f"the variable {shorten(word)!r} has no value")
    return parse_number(word)


def _with_numbers(words: list[str], earlier: list[str], variables: dict[str, float]) -> str:
    """A row for ASE, to which the element does not matter."""
    wanted = 2 * min(len(earlier), 3)
    if words[wanted:] not in ([], ["0"]) or len(words) < wanted:
        raise ValueError(
            f"expected three coordinates, or {wanted // 2} earlier atoms with a value each, "
            f"found {shorten(' '.join(words))!r}"
        )
    row = ["H"]
    for atom, value in zip(words[:wanted:2], words[1:wanted:2], strict=True):
        number = earlier.index(atom.lower()) + 1 if earlier.count(atom.lower()) == 1 else 0
        number = int(atom) if atom.isdecimal() else number
        if not 0 < number <= len(earlier):
            raise ValueError(f"{shorten(atom)!r} is not one earlier atom")
        row += [str(number), repr(value_of(value, variables))]
    return " ".join(row)
