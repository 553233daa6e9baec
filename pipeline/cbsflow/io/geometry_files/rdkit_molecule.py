"""What molfiles and PDB files share: RDKit reads them, and they often lack hydrogens."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cbsflow.chemistry.system import Atom
from cbsflow.errors import InputError
from cbsflow.io.geometry import parse_lines


def parsed(parse: Callable[[Any], Any], where: str, kind: str) -> Any:
    """parse(rdkit.Chem), without RDKit's own messages."""
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        try:
            mol = parse(Chem)
        except (RuntimeError, ValueError):
            mol = None
        if mol is None or not mol.GetNumAtoms() or not mol.GetNumConformers():
            raise InputError(f"{where}: not a valid {kind}; check its counts, columns and elements")
        mol.UpdatePropertyCache(strict=False)
    return mol


def atoms_of(mol: Any, where: str) -> tuple[Atom, ...]:
    positions = mol.GetConformer().GetPositions().tolist()
    rows = [
        (f"{where}, atom {atom.GetIdx() + 1}", [atom.GetSymbol(), *map(repr, position)])
        for atom, position in zip(mol.GetAtoms(), positions, strict=True)
    ]
    return parse_lines(rows, "angstrom")


def charge_of(mol: Any) -> int:
    return int(np.sum([atom.GetFormalCharge() for atom in mol.GetAtoms()]))
