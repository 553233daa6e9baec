import json

import numpy as np
from pyscf import gto

from cbsflow.chemistry.fitting import Products, make_fit
from cbsflow.integrals.fitted import FittedIntegrals
from cbsflow.integrals.mole import centres, point_group


def fitted_integrals(mol, mu, scratch):
    """Whether or not they pay."""
    fit = make_fit(centres(mol), point_group(mol), mu, Products.OCCUPIED_ANY)
    return FittedIntegrals(mol, fit, scratch)


def ring(element, count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return "; ".join(
        f"{element} {radius * np.cos(a):.12f} {radius * np.sin(a):.12f} 0" for a in angles
    )


def geometry(mol):
    """As a study's `atoms`."""
    places = zip(mol.elements, mol.atom_coords("angstrom").tolist(), strict=True)
    return "; ".join(" ".join([element, *map(repr, place)]) for element, place in places)


def psi4_case(outside, name, basis=None):
    """The molecule and the values of one of other programs' tests."""
    cases = json.loads((outside / "other_programs.json").read_text())
    case = next(case for case in cases if case["id"] == name)
    given = case["geometry"]
    mol = gto.M(
        atom=given.get("atoms") or given["zmatrix"],
        unit=given["unit"],
        basis=basis or case["basis"],
        charge=given["charge"],
        spin=given["multiplicity"] - 1,
        verbose=0,
    )
    return mol, case["values"]
