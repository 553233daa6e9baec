"""The ground configuration of a lone atom, so that every job starts in the same state."""

import numpy as np
from pyscf import gto

from cbsflow.chemistry.elements import ground_configuration, unpaired_electrons
from cbsflow.chemistry.symmetry import MAX_IRREPS, harmonic_parities
from cbsflow.integrals.mole import point_group

# Electrons of one spin in a d shell -> the harmonics whose determinant belongs to the ground term.
_D_FILLING = {2: (2, 4), 3: (0, 1, 3)}

Filling = dict[tuple[int, int], np.ndarray]  # (l, harmonic) -> its α and β electrons


def ground_filling(mol: gto.Mole) -> Filling | None:
    """None for a molecule, another multiplicity, or a basis without room for the configuration."""
    if mol.natm > 1:
        return None
    symbol = mol.atom_pure_symbol(0)
    configuration = ground_configuration(gto.charge(symbol), mol.charge)
    if configuration is None or sum(unpaired_electrons(configuration)) != mol.spin:
        return None
    in_ecp = gto.ecp.core_configuration(mol.atom_nelec_core(0), symbol)
    filling: Filling = {}
    for l, unpaired in enumerate(unpaired_electrons(configuration)):
        counts = np.full((2 * l + 1, 2), -in_ecp[l])
        for spin, sign in enumerate((1, -1)):
            full, extra = divmod((configuration[l] + sign * unpaired) // 2, 2 * l + 1)
            counts[:, spin] += full
            partly = _D_FILLING[extra] if l == 2 and extra in _D_FILLING else range(extra)
            counts[list(partly), spin] += 1
        filling |= {(l, m): count for m, count in enumerate(counts) if count.any()}
    room = np.bincount(momenta(mol), minlength=4)
    fits = all(0 <= min(n) <= max(n) <= room[l] // (2 * l + 1) for (l, _), n in filling.items())
    return filling if fits else None


def momenta(mol: gto.Mole) -> np.ndarray:
    """The angular momentum of each basis function."""
    return np.repeat([mol.bas_angular(s) for s in range(mol.nbas)], np.diff(mol.ao_loc_nr()))


def subshell_counts(mol: gto.Mole, filling: Filling) -> np.ndarray:
    """[spin, irrep + 8 l] electrons. By the irrep alone, 3d could take the place of 4s."""
    group = point_group(mol)
    counts = np.zeros((2, MAX_IRREPS * (momenta(mol).max() + 1)), int)
    for (l, harmonic), electrons in filling.items():
        counts[:, group.irrep_of(harmonic_parities(l)[harmonic]) + MAX_IRREPS * l] += electrons
    return counts
