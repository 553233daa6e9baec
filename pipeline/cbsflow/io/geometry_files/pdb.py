"""Protein Data Bank files. Each MODEL is a frame."""

import re
from functools import partial
from pathlib import Path

from cbsflow.errors import InputError
from cbsflow.io.geometry import Frame, Geometry, Line
from cbsflow.io.geometry_files.rdkit_molecule import atoms_of, charge_of, parsed

_ATOM = re.compile(r"^(?:ATOM[ \t]|HETATM)[ \t]*\d", re.MULTILINE)
_ALTERNATIVE, _CHARGE = 16, slice(78, 80)  # columns
_DECIMAL_POINTS = (34, 42, 50)


def recognises(text: str) -> bool:
    return bool(_ATOM.search(text))


def frames(path: Path, text: str, unit: str) -> list[Frame]:
    models: list[list[Line]] = [[]]
    for number, line in enumerate(text.split("\n"), start=1):
        if _ATOM.match(line.lstrip()):
            models[-1].append((number, line))
        elif line.startswith("END"):
            models.append([])
    return [Frame(f"{path}:{m[0][0]}", partial(_read, path, m)) for m in models if m]


def _read(path: Path, lines: list[Line]) -> Geometry:
    where = f"{path}:{lines[0][0]}"
    for number, line in lines:
        if any(line[k : k + 1] != "." for k in _DECIMAL_POINTS):
            raise InputError(f"{path}:{number}: the coordinates are not in columns 31 to 54")
        if line[_ALTERNATIVE] not in " A1":
            raise InputError(f"{path}:{number}: an atom has a second location; keep one of them")
    block = "\n".join(line for _, line in lines).encode("ascii", "replace").decode()
    mol = parsed(
        lambda chem: chem.MolFromPDBBlock(block, False, False, proximityBonding=False),
        where,
        "PDB file",
    )
    atoms = atoms_of(mol, where)
    if len(atoms) != len(lines):
        raise InputError(f"{where}: only {len(atoms)} of its {len(lines)} atoms can be read")
    doubts: tuple[str, ...] = ()
    if len(atoms) > 1 and not any(atom.element == "H" for atom in atoms):
        doubts = ("its PDB file has no hydrogens, as is usual for a crystal structure",)
    stated = any(line[_CHARGE].strip() for _, line in lines)
    return Geometry(atoms, charge_of(mol) if stated else None, warnings=doubts)
