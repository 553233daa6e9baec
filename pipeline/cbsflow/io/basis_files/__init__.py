"""Basis sets in other programs' formats. Every line is read, or refused with its number.

A format is a module with SIGNATURE, a pattern that only its files match; COMMENT, the characters
that start one; and read(lines, found). The libraries' readers skip what they cannot match.
"""

import re
from functools import lru_cache
from pathlib import Path

from cbsflow.errors import InputError
from cbsflow.io.basis_files import cfour, exchange, gamess, gaussian, molpro, nwchem, turbomole
from cbsflow.io.basis_files.contents import Contents
from cbsflow.io.basis_files.lines import Lines
from cbsflow.io.text import read_text

MAX_MB = 20
FORMATS = (turbomole, molpro, gamess, cfour, gaussian, nwchem)
_TITLE = re.compile(r"^\W*basis set\s*:\s*([^\s(].*)$", re.IGNORECASE | re.MULTILINE)


def read_basis_file(path: Path) -> Contents:
    return _parse(read_text(path, MAX_MB), path)


@lru_cache(maxsize=32)
def _parse(text: str, path: Path) -> Contents:
    if text.lstrip().startswith("{"):
        return exchange.read_json(text, path)
    title = _TITLE.search(text[:2000])
    found = Contents(path.name, titles=[title[1].strip()] if title else [])
    bare = re.sub(r"[!#].*", "", text)
    for kind in FORMATS:
        if re.search(kind.SIGNATURE, bare, re.IGNORECASE | re.MULTILINE):
            lines = Lines(path, text, kind.COMMENT, cards=kind is molpro)
            try:
                kind.read(lines, found)
            except InputError:
                raise
            except ValueError as error:
                raise InputError(f"{lines.where}: {error}") from None
            return found
    lines = Lines(path, text, "!#")
    where = lines.where_next if lines else path
    names = ", ".join(kind.NAME for kind in FORMATS)
    raise InputError(f"{where}: this begins no basis set in a known format ({names} or JSON)")
