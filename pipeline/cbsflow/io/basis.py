"""The content of a basis set for one element, from PySCF, basis_set_exchange or a file."""

import csv
import re
import warnings
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from cbsflow.chemistry.elements import NUMBERS
from cbsflow.chemistry.ladders import LETTERS, cardinal_of
from cbsflow.chemistry.shells import ElementBasis, Shells, tidy
from cbsflow.io.basis_files import read_basis_file
from cbsflow.io.basis_files.exchange import convert
from cbsflow.io.text import suggest

# Sets in PySCF whose potentials go by another name.
_ECP_NAMES = {"ccecp(he|reg|28|36)?": lambda m: m[0], "bfd": lambda m: "bfd-pp"}


def basis_file(name: str, folder: Path) -> Path | None:
    """The file that `name` stands for, unless it is the name of a library basis."""
    path = folder / name.replace("\\", "/")
    with suppress(OSError):
        if path.is_file():
            return path
    return path if re.search(r"[/\\]|\.[a-z]\w*$", name) else None


@cache
def library_basis(name: str, element: str) -> ElementBasis | None:
    """None if no library has it. Light atoms stand in their plain set where theirs is the same."""
    z = NUMBERS[element]
    plain = re.sub(r"pw?cv", "pV", name, flags=re.IGNORECASE) if z <= 2 else name
    if z <= 10:
        plain = re.sub(r"^((?:aug-?)?cc-?pv)\((.)\+d\)", r"\1\2", plain, flags=re.IGNORECASE)
    if z <= 18:
        plain = re.sub(r"-pp$", "", plain, flags=re.IGNORECASE)
    core_valence = re.fullmatch(r"(aug)?ccpcv6z", _squeezed(plain))
    if core_valence and (core := _core_functions(element)):
        valence = library_basis("aug-" * bool(core_valence[1]) + "cc-pV6Z", element)
        return valence and ElementBasis(plain, tidy(valence.shells + core), None)
    shells = _from_pyscf(plain, element)
    exchange = _from_exchange(plain, element)
    if shells is None:
        return exchange
    return ElementBasis(
        plain, tidy(shells), exchange.ecp if exchange else _pyscf_ecp(plain, element)
    )


def file_basis(path: Path, element: str) -> ElementBasis | None:
    """None if the file has no functions for this element."""
    return read_basis_file(path).basis(element)


def complementary_basis(name: str, element: str) -> ElementBasis | None:
    """The auxiliary set for CABS singles: the basis's own OptRI set, or else a JK-fitting one."""
    cardinal = min(max(cardinal_of(name), 3), 5)
    own = re.sub(r"\((.)\+d\)", r"\1", name) + "-OptRI"
    for choice in (own, f"cc-pV{LETTERS.get(cardinal, 5)}Z-JKFIT", "def2-universal-JKFIT"):
        if found := _from_exchange(choice, element):
            return found
    return None


def name_hint(name: str) -> str:
    """Advice for a name that no library knows."""
    from pyscf.gto import basis

    known = _exchange_names()
    if _squeezed(name) in known or _squeezed(name) in basis.ALIAS:
        return ""
    hint = suggest(name, known.values())
    return f" (no such basis is known; {hint})" if hint.startswith("did") else " (no such basis)"


def _squeezed(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def _core_functions(element: str) -> Shells:
    lines = resources.files(__package__).joinpath("cc-pcv6z_core.csv").read_text().splitlines()
    rows = (row for row in csv.DictReader(lines[1:]) if row["element"] == element)
    return [[int(row["l"]), [float(row["exponent"]), 1.0]] for row in rows]


def _from_pyscf(name: str, element: str) -> Shells | None:
    from pyscf.gto import basis

    pople = re.fullmatch(r"(321|631|6311)\+{0,2}g\(\w+(,\w+)?\)", _squeezed(name))
    if _squeezed(name) not in basis.ALIAS and not pople:
        return None
    with warnings.catch_warnings(action="ignore"), suppress(RuntimeError, KeyError, OSError):
        # The dashes keep PySCF from taking a stray file of that name for the basis.
        return basis.load(f"--{name}", element) or None
    return None


def _pyscf_ecp(name: str, element: str) -> list[Any] | None:
    from pyscf.gto import basis

    for pattern, ecp_name in _ECP_NAMES.items():
        if found := re.match(pattern, _squeezed(name)):
            name = ecp_name(found)
    with warnings.catch_warnings(action="ignore"), suppress(RuntimeError, TypeError, OSError):
        return basis.load_ecp(f"--{name}", element) or None
    return None


@cache
def _exchange_names() -> dict[str, str]:
    import basis_set_exchange

    return {_squeezed(name): name for name in basis_set_exchange.get_all_basis_names()}


def _from_exchange(name: str, element: str) -> ElementBasis | None:
    import basis_set_exchange

    with suppress(KeyError):
        data = basis_set_exchange.get_basis(_exchange_names()[_squeezed(name)], elements=[element])
        return convert(data, name).basis(element)
    return None
