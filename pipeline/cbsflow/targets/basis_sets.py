"""The basis sets and the frozen core of a target's valence term."""

from collections.abc import Collection

from cbsflow.chemistry.elements import ATOMIC_NUMBERS, SYMBOLS
from cbsflow.chemistry.outer_cores import OUTER_CORES

# The name of a basis-set series for each element, and under "default" for all other elements.
Bases = dict[str, str]
# A value of the key `frozen_core`, as a study file would write it.
FrozenCore = str | dict[str, str]


def elements_between(first: str, last: str) -> list[str]:
    """Return the symbols from `first` to `last`, in the order of the periodic table."""
    return [
        e for e in SYMBOLS if ATOMIC_NUMBERS[first] <= ATOMIC_NUMBERS[e] <= ATOMIC_NUMBERS[last]
    ]


_BEYOND_KRYPTON = frozenset(elements_between("Rb", SYMBOLS[-1]))
WITHOUT_DUNNING_SETS = _BEYOND_KRYPTON | {"K"}
WITHOUT_AUGMENTED_SETS = WITHOUT_DUNNING_SETS | {"Ca"}
_WITH_TIGHT_D = elements_between("Al", "Ar")


def dunning_name(series: str, diffuse: bool) -> str:
    """Return the name of a series such as cc-pVXZ, with or without diffuse functions."""
    return f"aug-{series}" if diffuse else series


def dunning_bases(elements: Collection[str], diffuse: bool) -> Bases:
    """Return cc-pVXZ or aug-cc-pVXZ, with a tight d function for the elements that need one."""
    tight_d = {e: dunning_name("cc-pV(X+d)Z", diffuse) for e in _WITH_TIGHT_D if e in elements}
    return {"default": dunning_name("cc-pVXZ", diffuse)} | tight_d


def outer_core_bases(elements: Collection[str], is_anion: bool) -> Bases:
    """Return the basis sets of any alkali and alkaline-earth metals among these elements."""
    return {
        metal: core.diffuse_basis if is_anion else core.basis
        for metal, core in OUTER_CORES.items()
        if metal in elements
    }


def valence_frozen_core(elements: Collection[str]) -> FrozenCore:
    """Return the usual frozen core, but without the outer core of any of those metals."""
    counts = {e: str(core.frozen_orbitals) for e, core in OUTER_CORES.items() if e in elements}
    return counts or "true"
