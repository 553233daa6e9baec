"""How the outer core of an alkali or alkaline-earth metal is correlated.

These metals have few valence electrons, or as cations none. The shell below is easily polarised,
and from Na on it lies as high as the 2s level of O or F. So it counts as part of the valence shell,
and needs a basis that was made for it.
"""

from typing import NamedTuple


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
