"""Even-tempered fitting sets, and when fitting pays.

Plain arithmetic on basis definitions, shared by the integrals and by the estimates of a job's size.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from cbsflow.symmetry import PointGroup

Shells = list[list[Any]]  # PySCF's format: [l, [exponent, coefficient, ...], ...] for each shell

SMOOTH_MU = 0.6  # up to here a sparser set of lower l is enough
TOLERANCE_LONG_RANGE = 1e-6  # hartree, for the whole molecule
TOLERANCE_COULOMB = 5e-6
# Products of two virtual orbitals outrun the fitting set where the interaction is nearly Coulomb's.
_NEED_VIRTUAL_PAIRS = ("ccsd", "ccsd(t)", "fci", "cipsi")
_VIRTUAL_PAIRS_MAX_MU = 2.0


class Centre(NamedTuple):
    """An atom's basis functions and its element."""

    shells: Shells
    z: int


def count_functions(shells: Shells) -> int:
    return sum((2 * shell[0] + 1) * (len(shell[1]) - 1) for shell in shells)


def fitting_shells(centre: Centre, mu: float, coulomb_only: bool = False) -> Shells:
    """Functions that fit an occupied orbital times any other under erf(μ r)/r, or only J."""
    lmax = max(shell[0] for shell in centre.shells)
    tightest = [0.0] * 16
    for l, *primitives in centre.shells:
        tightest[l] = max(tightest[l], *(p[0] for p in primitives))
    loosest = min(p[0] for shell in centre.shells for p in shell[1:])
    l_occupied = sum(centre.z > z for z in (2, 20, 56))
    l_top = 4 + (centre.z > 2) + (mu > SMOOTH_MU)
    if (mu > SMOOTH_MU or l_occupied > 1) and not coulomb_only:
        l_top = max(l_top + (centre.z > 10), lmax + max(2, l_occupied) + (lmax > 3 and mu > 2))
    shells = []
    for l in range(l_top + 1):
        # The tails of the bonds, and the density of the atom itself.
        high = (3.0 if centre.z <= 2 else 8.0 + 0.2 * centre.z) * 1.8 ** (4 - min(l, 4.5))
        high = max(high, 2 * tightest[l], 2 * tightest[(l + 1) // 2] * (l <= 2 * l_occupied))
        ratio = 1.5 if l == 0 else 1.65 if l <= 2 * l_occupied else 2.1
        if not coulomb_only:
            # Exchange and correlation also see occupied shells times virtual and foreign ones.
            high = max(high, 30 * centre.z**2 * 0.25**l)
            for k in range(1, min(l, l_occupied) + 1):
                if tightest[l - k]:
                    high = max(high, 2 * tightest[l - k] + 0.5 * tightest[k] ** 0.85)
            if l <= lmax + l_occupied:
                ratio = min(ratio, 1.6 if l_occupied > 1 else 1.75)
        # erf(μ r)/r cannot tell much tighter functions than μ² apart.
        high = min(high, 20 * max(mu**2, 0.25) * 0.8**l)
        if mu <= SMOOTH_MU:
            ratio = 1.8 if l <= 2 else 2.0
        low = loosest * 1.25**l
        count = max(2, round(math.log(high / low) / math.log(ratio)) + 1)
        shells += [[l, [low * ratio**k, 1.0]] for k in range(count)]
    return shells


def fitting_counts(
    centres: Sequence[Centre], group: PointGroup, mu: float, coulomb_only: bool = False
) -> tuple[int, int]:
    """Fitting functions on all atoms, and on the symmetry-unique ones."""
    counts = [count_functions(fitting_shells(centre, mu, coulomb_only)) for centre in centres]
    return sum(counts), sum(counts[atom] for atom in group.unique_atoms)


def _error_bound(z: int, mu: float, coulomb_only: bool) -> float:
    """The largest error that one atom was seen to bring, rounded up; see docs/methods.md."""
    row = sum(z > last for last in (2, 10, 20))
    if mu <= SMOOTH_MU:
        return (1e-9, 3e-9, 2e-8, 5e-8)[row]
    if coulomb_only:
        return (5e-9, 4e-8, 5e-8, 5e-8)[row]
    if z > 36:
        return math.inf
    return (5e-8, 2e-7, 3e-7, 4e-7)[row] * min(1.0, mu / 8)


def integrals_for(method: str, mu: float, choice: str) -> str:
    """`choice`, unless no fit is accurate enough for this method."""
    return "exact" if method in _NEED_VIRTUAL_PAIRS and mu > _VIRTUAL_PAIRS_MAX_MU else choice


def fitting_pays(
    centres: Sequence[Centre], group: PointGroup, mu: float, coulomb_only: bool = False
) -> bool:
    """Whether a fit both holds its tolerance and is faster than exact integrals."""
    # At a finite μ, J and the long-range integrals share the tolerance.
    allowed = TOLERANCE_COULOMB if math.isinf(mu) and not coulomb_only else TOLERANCE_LONG_RANGE / 2
    if sum(_error_bound(centre.z, mu, coulomb_only) for centre in centres) > allowed:
        return False
    every, unique = fitting_counts(centres, group, mu, coulomb_only)
    functions = sum(count_functions(centre.shells) for centre in centres)
    # Measured costs, in units of nao² exact integrals: three-centre ones, then their use.
    return functions**2 > 5 * unique + (0 if coulomb_only else 2 * every)
