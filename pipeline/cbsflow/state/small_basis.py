"""The small basis sets in which states are chosen."""

from functools import cache

from pyscf import gto

from cbsflow.chemistry.elements import ATOMIC_NUMBERS
from cbsflow.chemistry.fitting import DRAFT, EXACT, FAST, MOST_EXACT_IN_SURVEY
from cbsflow.chemistry.small_fitting_sets import LAST_FAST_ELEMENT
from cbsflow.chemistry.system import System
from cbsflow.integrals.mole import real_atoms, system_of
from cbsflow.io.basis import library_basis
from cbsflow.scf.core import usual_cores

SURVEY_BASIS = "3-21G"  # to recognise an ordinary closed shell, and to rank a large molecule
RANKING_BASIS = "def2-SVP"  # to rank the candidates for a state
RYDBERG_BASIS = "def2-SVPD"  # to rank them if an electron must occupy a Rydberg orbital
_LAST_WITHOUT_ECP = ATOMIC_NUMBERS["Kr"]
_MOST_EXACT = 120  # the most functions for which integrals are exact in the two larger basis sets


def integrals_for(mol: gto.Mole) -> str:
    """Return the choice of integrals for a molecule in one of the small basis sets.

    A larger molecule is fitted. The set of a draft is enough for SURVEY_BASIS, whose own error is
    far larger, but it does not span the products of polarisation functions or of a d shell.
    """
    if mol.nao <= MOST_EXACT_IN_SURVEY:
        return EXACT
    system = system_of(mol)
    heaviest = max(ATOMIC_NUMBERS[element] for element in system.composition)
    if heaviest <= LAST_FAST_ELEMENT and mol.nao == small_basis_mole(system, SURVEY_BASIS).nao:
        return DRAFT
    return EXACT if mol.nao <= _MOST_EXACT else FAST


def usual_frozen_orbitals(mol: gto.Mole) -> int:
    """Return the size of the default frozen core, but no more than the doubly occupied orbitals."""
    cores = usual_cores(mol)
    return min(sum(cores[mol.atom_pure_symbol(a)] for a in real_atoms(mol)), mol.nelec[1])


def small_basis_mole(system: System, basis: str) -> gto.Mole:
    """Return PySCF's molecule for a system without ghosts in one of the small basis sets."""
    shells, ecps = {}, {}
    for element in system.composition:
        shells[element], ecp = _element_basis(basis, element)
        if ecp:
            ecps[element] = ecp
    return gto.M(
        atom=[(atom.label, atom[1:]) for atom in system.atoms],
        unit="bohr",
        basis=shells,
        ecp=ecps,
        charge=system.charge,
        spin=system.multiplicity - 1,
        verbose=0,
    )


@cache
def _element_basis(name: str, element: str) -> tuple[list, list | None]:
    """Return an element's shells and its ECP, if it has one.

    Beyond Kr, def2-SVP with its ECP takes the place of 3-21G.
    """
    if ATOMIC_NUMBERS[element] <= _LAST_WITHOUT_ECP:  # PySCF has these sets, and loads them faster
        # PySCF ignores the dashes. They keep it from reading a stray file that has the set's name.
        return gto.basis.load(f"--{name}", element), None
    basis = library_basis(RANKING_BASIS if name == SURVEY_BASIS else name, element)
    assert basis
    return basis.shells, basis.ecp
