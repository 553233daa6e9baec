"""XYZ files: a count, a comment line, and that many atoms, in the layouts that programs write."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from cbsflow.chemistry.elements import nuclear_charge
from cbsflow.chemistry.system import Atom
from cbsflow.errors import InputError
from cbsflow.io.geometry import (
    Frame,
    Geometry,
    Line,
    numbered_lines,
    parse_atom,
    parse_lines,
    split_columns,
)
from cbsflow.io.text import shorten

_HEAD_CHARACTERS = 20_000
_NAME = re.compile(r"""(?<![\w-])name\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S*[^\s,;]))""", re.IGNORECASE)
_WHOLE = r"""\s*[=:]?\s*["']?([+-]?\d{1,4})(?:\.0*)?(?![\w.])"""
_CHARGE = re.compile(r"(?<![\w-])(?:total_|net_)?(?:charge|chrg)" + _WHOLE, re.IGNORECASE)
_MULTIPLICITY = re.compile(
    r"(?<![\w-])(?:spin[_-]?)?(?:multiplicity|mult|2S\+1)" + _WHOLE, re.IGNORECASE
)
_UNPAIRED = re.compile(r"(?<![\w-])(?:uhf|unpaired(?:_electrons)?)" + _WHOLE, re.IGNORECASE)
_SPIN = re.compile(r"(?<![\w-])spin" + _WHOLE, re.IGNORECASE)
_PAIR = re.compile(r"([+-]?\d{1,2})[\s,]+([1-9]\d?)")
_BY_NAME = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")
_LARGEST_BARE_CHARGE = 8  # beyond this, two bare numbers are something else


def frames(path: Path, text: str, unit: str) -> list[Frame]:
    lines = numbered_lines(text)
    starts = [next(k for k, (_, line) in enumerate(lines) if line)]
    for k in range(len(lines)):
        if k > starts[-1] + 1 and _begins_a_frame(lines, k):
            starts.append(k)
    found = []
    for start, end in pairwise([*starts, len(lines)]):
        own = lines[start:end]
        comment = own[1][1] if len(own) > 1 else ""
        named = _NAME.search(comment)
        name = next(filter(None, named.groups()), "").strip() if named else ""
        found.append(Frame(f"{path}:{own[0][0]}", partial(_frame, path, own, unit), name, comment))
    return found


def recognises(text: str) -> bool:
    head = numbered_lines(text.lstrip()[:_HEAD_CHARACTERS])
    return _begins_a_frame(head, 0)


def _frame(path: Path, lines: list[Line], unit: str) -> Geometry:
    first, header = lines[0]
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", header):
        raise InputError(f"{path}:{first}: expected the number of atoms, found {shorten(header)!r}")
    count, comment = int(header), lines[1][1] if len(lines) > 1 else ""
    body = [line for line in lines[2:] if line[1]]
    surplus = [line for line in body[count:] if _is_atom(line[1])]
    if len(body) < count or surplus:
        hint = "; the second line is a comment, not an atom" if _is_atom(comment) else ""
        raise InputError(
            f"{path}:{surplus[0][0] if surplus else first}: the file counts {count} atoms, but has "
            f"{min(len(body), count) + len(surplus)} atom lines{hint}"
        )
    _refuse_a_crystal(comment, f"{path}:{first + 1}")
    rows, notes = _columns(path, body[:count], comment)
    if len(body) > count:
        notes.append(
            f"{path.name} has text after its atoms, from line {body[count][0]}; it is not used"
        )
    geometry = Geometry(
        parse_lines(rows, unit),
        notes=tuple(notes),
        fragments=_integers("fragment_atoms", comment),
        fragment_charges=_integers("fragment_charges", comment),
        fragment_multiplicities=_integers("fragment_multiplicities", comment),
    )
    return _with_comment(geometry, _NAME.sub("", comment), f"{path}:{first + 1}")


def _integers(key: str, comment: str) -> tuple[int, ...]:
    found = re.search(rf"""\b{key}\s*=\s*["']?([-+\d, ]+)""", comment, re.IGNORECASE)
    return tuple(map(int, re.findall(r"[-+]?\d{1,9}", found[1]))) if found else ()


def _begins_a_frame(lines: list[Line], k: int) -> bool:
    return lines[k][1].isdigit() and any(_is_atom(line) for _, line in lines[k + 1 : k + 4])


def _is_atom(line: str) -> bool:
    try:
        parse_atom(split_columns(line)[:4], "bohr")
    except ValueError:
        return False
    return True


def _refuse_a_crystal(comment: str, where: str) -> None:
    periodic = re.search(
        r"""\bpbc\s*=\s*("[^"]*"|'[^']*'|\[[^\]]*\]|\S+)""", comment, re.IGNORECASE
    )
    has_cell = re.search(r"\blattice\s*=", comment, re.IGNORECASE)
    if re.search("[Tt1]", periodic[1]) if periodic else has_cell:
        raise InputError(
            f"{where}: the structure is periodic, and only molecules are computed; "
            'if the cell is only a box, set pbc="F F F"'
        )


def _columns(
    path: Path, body: list[Line], comment: str
) -> tuple[list[tuple[str, list[str]]], list[str]]:
    """The place, the element and the coordinates of each atom; and what is left out."""
    rows = [
        (f"{path}:{number}", split_columns(re.split(r"\s[#!]", line)[0])) for number, line in body
    ]
    widths = [len(words) for _, words in rows]
    usual, declared = max(min(widths), 4), _declared_columns(comment, f"{path}:{body[0][0] - 1}")
    for (where, words), (_, line) in zip(rows, body, strict=True):
        if len(words) != (declared[2] if declared else usual):
            more = " as on the other lines" if len(words) > usual else ""
            raise InputError(
                f"{where}: expected an element and three coordinates{more}, found {shorten(line)!r}"
            )
    if declared:
        element, x, _ = declared
        return [(where, [words[element], *words[x : x + 3]]) for where, words in rows], []
    if usual == 4:
        return rows, []
    if _may_precede_the_coordinates([words for _, words in rows]):
        raise InputError(
            f"{rows[0][0]}: the second of {usual} columns looks like an atomic number or a flag; "
            "keep only the element and x, y and z"
        )
    note = f"{path.name} has {usual} columns; the three after the element are taken as x, y and z"
    return [(where, words[:4]) for where, words in rows], [note]


def _may_precede_the_coordinates(rows: list[list[str]]) -> bool:
    """As GAMESS's nuclear charges do, Gaussian's flags, and an atomic number after an index."""
    second = [words[1] for words in rows]
    if all(words[0] == str(k) and words[1].isdigit() for k, words in enumerate(rows, start=1)):
        return True
    if "-1" in second and set(second) <= {"0", "-1"}:
        return all("." in word for words in rows for word in words[2:5])
    try:
        atoms = [parse_atom(words[:4], "bohr") for words in rows]
    except ValueError:
        return False
    return all(atom.x == nuclear_charge(atom.label) for atom in atoms)


def _declared_columns(comment: str, where: str) -> tuple[int, int, int] | None:
    """Of extended XYZ: the column of the element, that of x, and how many there are."""
    declared = re.search(r"""Properties=["']?((?:\w+:[SRIL]:\d{1,3}:?)+)""", comment, re.IGNORECASE)
    if not declared:
        return None
    starts, width = {}, 0
    for name, count in re.findall(r"(\w+):\w:(\d+)", declared[1]):
        starts[name.lower()], width = width, width + int(count)
    element = starts.get("species", starts.get("z"))
    if element is None or "pos" not in starts:
        raise InputError(f"{where}: Properties must name the columns species and pos")
    return element, starts["pos"], width


def _with_comment(geometry: Geometry, comment: str, where: str) -> Geometry:
    """With the charge and the multiplicity that its comment gives."""
    comment = comment.replace("−", "-").strip("#! ")
    if pair := _PAIR.fullmatch(comment):
        charge, multiplicity = map(int, pair.groups())
        if abs(charge) <= _LARGEST_BARE_CHARGE and _possible(geometry.atoms, charge, multiplicity):
            return replace(geometry, charge=charge, multiplicity=multiplicity)
        doubt = f"the comment {comment!r} cannot be its charge and multiplicity, and is not used"
        return replace(geometry, warnings=(doubt,))
    charges = {int(value) for value in _CHARGE.findall(comment)}
    multiplicities = {int(value) for value in _MULTIPLICITY.findall(comment)}
    multiplicities |= {int(value) + 1 for value in _UNPAIRED.findall(comment)}
    if len(charges) > 1 or len(multiplicities) > 1:
        raise InputError(f"{where}: the comment gives two charges or two multiplicities")
    found = replace(geometry, charge=min(charges, default=None))
    if multiplicities:
        return replace(found, multiplicity=multiplicities.pop())
    if spin := _SPIN.search(comment):  # 2S in some programs and 2S + 1 in others: parity tells
        options = [
            m
            for m in (int(spin[1]), int(spin[1]) + 1)
            if _possible(found.atoms, found.charge or 0, m)
        ]
        if not options:
            raise InputError(f"{where}: the atoms cannot have the comment's spin, {spin[1]}")
        return replace(found, multiplicity=options[0])
    named = [
        k for k, word in enumerate(_BY_NAME, 1) if re.search(rf"\b{word}\b", comment, re.IGNORECASE)
    ]
    if len(named) == 1 and _possible(found.atoms, found.charge or 0, named[0]):
        return replace(found, mentioned=named[0])
    return found


def _possible(atoms: tuple[Atom, ...], charge: int, multiplicity: int) -> bool:
    electrons = sum(nuclear_charge(atom.label) for atom in atoms) - charge
    return 0 < multiplicity <= electrons + 1 and (electrons + multiplicity) % 2 == 1
