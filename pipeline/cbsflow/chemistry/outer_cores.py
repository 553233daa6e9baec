"""How the outer core of an alkali or alkaline-earth metal is correlated.

These metals have few valence electrons, or as cations none. The shell below is easily polarised,
and from Na on it lies as high as the 2s level of O or F. So it counts as part of the valence shell,
and needs a basis that was made for it.
"""

from typing import NamedTuple

from cbsflow.chemistry.basis_names import plain_series_name


class OuterCore(NamedTuple):
    """The settings that correlate the outer core of one element."""

    frozen_orbitals: int  # those below the outer core
    basis: str
    diffuse_basis: str  # for an anion


_CORE_VALENCE = "cc-pCVXZ", "aug-cc-pCVXZ"
# K has core-valence sets only in a contraction for X2C, and so has Ca with diffuse functions. Their
# primitives suit any Hamiltonian.
_UNCONTRACTED = "unc-cc-pwCVXZ-X2C", "unc-aug-cc-pwCVXZ-X2C"
OUTER_CORES = {
    "Li": OuterCore(0, *_CORE_VALENCE),
    "Be": OuterCore(0, *_CORE_VALENCE),
    "Na": OuterCore(1, *_CORE_VALENCE),
    "Mg": OuterCore(1, *_CORE_VALENCE),
    "K": OuterCore(5, *_UNCONTRACTED),
    "Ca": OuterCore(5, _CORE_VALENCE[0], _UNCONTRACTED[1]),
}


def is_basis_for_outer_core(basis: str, element: str) -> bool:
    """Return whether a basis set, or a series, is one of those above for this element."""
    if element not in OUTER_CORES:
        return False
    suitable = OUTER_CORES[element].basis, OUTER_CORES[element].diffuse_basis
    return plain_series_name(basis) in map(plain_series_name, suitable)
