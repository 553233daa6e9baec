"""MDL molfiles and SD files, V2000 and V3000."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cbsflow.chemistry.elements import covalent_radius
from cbsflow.errors import InputError
from cbsflow.io.geometry import Frame, Geometry
from cbsflow.io.geometry_files.rdkit_molecule import atoms_of, charge_of, parsed

_COUNTS = re.compile(r"^[ \t\d]+V[23]000[ \t]*$", re.MULTILINE)
_HEADER_LINES = 3
_FLAT = 1e-4  # ångström
_DRAWN_HYDROGEN = 1.2  # × a real bond: drawings give every bond one length


def recognises(text: str) -> bool:
    return bool(_COUNTS.search(text) or re.search(r"^M  END", text, re.MULTILINE))


def frames(path: Path, text: str, unit: str) -> list[Frame]:
    found, line = [], 1
    for record in re.split(r"^\$\$\$\$.*\n?", text, flags=re.MULTILINE):
        if record.strip():
            lines, where = _from_its_title(record), f"{path}:{line}"
            found.append(Frame(where, partial(_read, lines, where), title=lines[0].strip()))
        line += record.count("\n") + 1
    return found


def _from_its_title(record: str) -> list[str]:
    """Blank lines before the counts get lost, or added, when a file is pasted."""
    counts = _COUNTS.search(record)
    if not counts:
        return record.split("\n")
    header = [""] * _HEADER_LINES + record[: counts.start()].split("\n")[:-1]
    return header[-_HEADER_LINES:] + record[counts.start() :].split("\n")


def _read(lines: list[str], where: str) -> Geometry:
    block = "\n".join(lines).encode("ascii", "replace").decode()
    mol = parsed(
        lambda chem: chem.MolFromMolBlock(block, sanitize=False, removeHs=False), where, "molfile"
    )
    atoms = atoms_of(mol, where)
    if _is_a_drawing(mol, lines[1]):
        raise InputError(f"{where}: this is a 2D drawing, not a geometry; export it in 3D")
    missing = sum(atom.GetTotalNumHs() for atom in mol.GetAtoms())
    if missing and not any(atom.element == "H" for atom in atoms):
        raise InputError(
            f"{where}: its bonds imply {missing} hydrogens that have no coordinates; add them, or "
            "mark the radicals"
        )
    unpaired = sum(atom.GetNumRadicalElectrons() for atom in mol.GetAtoms())
    doubt = f"its file's bonds imply {missing} more hydrogens than it has"
    return Geometry(
        atoms,
        charge_of(mol),
        _multiplicity(block, unpaired) if unpaired else None,
        warnings=(doubt,) if missing else (),
    )


def _multiplicity(block: str, unpaired: int) -> int:
    """High spin, but for the radical code 1: two electrons as a singlet."""
    codes = re.findall(r"^M  V30 .*\bRAD=(\d)", block, re.MULTILINE)
    for entries in re.findall(r"^M  RAD(.*)", block, re.MULTILINE):
        codes += entries.split()[2::2]
    return 1 + unpaired - 2 * codes.count("1")


def _is_a_drawing(mol: Any, program_line: str) -> bool:
    """Flat, and either said to be 2D, or with bonds that no flat molecule has."""
    positions = mol.GetConformer().GetPositions()
    if len(positions) == 1 or np.ptp(positions[:, 2]) > _FLAT:
        return False
    if program_line[20:22] == "2D":
        return True
    lengths, usual = [], []
    for bond in mol.GetBonds():
        ends = bond.GetBeginAtom(), bond.GetEndAtom()
        lengths.append(np.linalg.norm(positions[ends[0].GetIdx()] - positions[ends[1].GetIdx()]))
        usual.append(sum(covalent_radius(end.GetSymbol()) for end in ends))
    alike = len(lengths) > 1 and np.ptp(lengths) < 100 * _FLAT
    return bool(alike and max(usual) > _DRAWN_HYDROGEN * min(usual))
