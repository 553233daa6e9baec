"""The content of a basis set for one element, from PySCF, basis_set_exchange or a file."""

import csv
import math
import re
import warnings
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from cbsflow.chemistry.elements import NUMBERS
from cbsflow.chemistry.ladders import LETTERS, cardinal_of
from cbsflow.chemistry.shells import ElementBasis, Shells
from cbsflow.errors import InputError
from cbsflow.io.text import read_text, suggest

MAX_MB = 20
_FILE_FORMATS = ("nwchem", "gaussian94", "turbomole", "molpro", "gamess_us", "cfour", "json")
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
        return valence and ElementBasis(plain, _tidy(valence.shells + core), None)
    shells = _from_pyscf(plain, element)
    exchange = _from_exchange(plain, element)
    if shells is None:
        return exchange and _checked(ElementBasis(plain, exchange.shells, exchange.ecp), element)
    ecp = exchange.ecp if exchange else _pyscf_ecp(plain, element)
    return _checked(ElementBasis(plain, _tidy(shells), ecp), element)


def file_basis(path: Path, element: str) -> ElementBasis | None:
    """None if the file has no functions for this element."""
    found = _convert(_parse_file(read_text(path, MAX_MB), path), path.name, element)
    return found and _checked(found, element)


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
        return _convert(data, name, element)
    return None


@cache
def _parse_file(text: str, path: Path) -> dict[str, Any]:
    from basis_set_exchange import read_formatted_basis_str

    text = text.replace("\u2212", "-")
    # PySCF's own files are NWChem's without the lines around the block.
    attempts = [(text, kind) for kind in _FILE_FORMATS] + [(f"BASIS\n{text}\nEND\n", "nwchem")]
    for content, kind in attempts:
        with suppress(Exception):  # each reader fails in its own ways on another's format
            data = read_formatted_basis_str(content, kind)
            if data["elements"]:
                return data
    raise InputError(f"{path}: not a basis set in a known format ({', '.join(_FILE_FORMATS)})")


def _convert(data: dict[str, Any], name: str, element: str) -> ElementBasis | None:
    """From basis_set_exchange's layout to PySCF's."""
    entry = data["elements"].get(str(NUMBERS[element]), {})
    shells = []
    for shell in entry.get("electron_shells", []):
        momenta, columns = shell["angular_momentum"], shell["coefficients"]
        for k, column in enumerate(columns):
            rows = [[float(a), float(c)] for a, c in zip(shell["exponents"], column, strict=True)]
            shells.append([momenta[min(k, len(momenta) - 1)], *rows])
    potentials = entry.get("ecp_potentials", [])
    local = max((p["angular_momentum"][0] for p in potentials), default=0)
    channels = []
    for p in potentials:
        terms = list(
            zip(p["r_exponents"], p["gaussian_exponents"], *p["coefficients"], strict=True)
        )
        by_power = [[[float(t[1]), float(t[2])] for t in terms if t[0] == n] for n in range(7)]
        l = p["angular_momentum"][0]
        channels.append([-1 if l == local else l, by_power])
    ecp = [entry["ecp_electrons"], sorted(channels)] if channels else None
    return ElementBasis(name, _tidy(shells), ecp) if shells else None


def _tidy(shells: Shells) -> Shells:
    """The same functions without zero coefficients, in general contractions where they share."""
    columns: dict[tuple[int, tuple[float, ...]], list[list[float]]] = {}
    for l, *rest in shells:
        rows = [row for row in rest if not isinstance(row, int)]  # PySCF may put κ after l
        for k in range(1, len(rows[0])):
            used = [row for row in rows if row[k] != 0]
            key = (l, tuple(float(row[0]) for row in used))
            columns.setdefault(key, []).append([float(row[k]) for row in used])
    return [
        [l, *map(list, zip(exponents, *coefficients, strict=True))]
        for (l, exponents), coefficients in sorted(columns.items(), key=lambda item: item[0][0])
        if exponents
    ]


def _checked(basis: ElementBasis, element: str) -> ElementBasis:
    """Refuse functions that are not normalisable, and a valence set without its potential."""
    rows = [row for shell in basis.shells for row in shell[1:]]
    if not all(row[0] > 0 and all(map(math.isfinite, row)) for row in rows):
        raise InputError(f"{basis.name}: an exponent or coefficient of {element} is not usable")
    z = NUMBERS[element]
    if z > 2 and basis.ecp is None and _hydrogenic_energy(basis.shells, z) > -0.4 * z**2:
        raise InputError(
            f"{basis.name}: cannot describe the 1s shell of {element}, and has no ECP for it"
        )
    return basis


def _hydrogenic_energy(shells: Shells, z: int) -> float:
    """The lowest level of one electron about the bare nucleus, in the basis's s functions."""
    from scipy.linalg import block_diag

    blocks = [np.array(shell[1:]) for shell in shells if shell[0] == 0]
    if not blocks:
        return 0.0
    a = np.concatenate([block[:, 0] for block in blocks])
    contraction = block_diag(*(block[:, 1:] for block in blocks))
    p = a[:, None] + a
    overlap = (2 * np.sqrt(np.outer(a, a)) / p) ** 1.5
    energy = overlap * (3 * np.outer(a, a) / p - 2 * z * np.sqrt(p / np.pi))
    values, vectors = np.linalg.eigh(contraction.T @ overlap @ contraction)
    orthonormal = contraction @ vectors[:, values > 1e-8] / np.sqrt(values[values > 1e-8])
    return float(np.linalg.eigvalsh(orthonormal.T @ energy @ orthonormal)[0])
