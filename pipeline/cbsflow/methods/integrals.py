"""The choice between fitted and exact two-electron integrals."""

from typing import TypeAlias

from pyscf import gto

from cbsflow.fitting import fitting_pays
from cbsflow.methods.exact import ExactIntegrals
from cbsflow.methods.fitted import FittedIntegrals
from cbsflow.methods.molecule import centres, point_group
from cbsflow.methods.scratch import Scratch

Integrals: TypeAlias = ExactIntegrals | FittedIntegrals


def two_electron_integrals(
    mol: gto.Mole, mu: float, choice: str, scratch: Scratch, coulomb_only: bool = False
) -> Integrals:
    """Integrals over erf(μ r)/r: exact if `choice` says so or if they are the cheaper ones."""
    if choice == "fitted" and fitting_pays(centres(mol), point_group(mol), mu, coulomb_only):
        return FittedIntegrals(mol, mu, scratch, coulomb_only)
    return ExactIntegrals(mol, mu, scratch)
