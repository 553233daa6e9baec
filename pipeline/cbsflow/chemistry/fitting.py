"""Even-tempered sets for density fitting, and the choice between fitted and exact integrals.

The interaction is erf(μ r)/r, which is Coulomb's at μ = ∞. `choose_fit` decides between fitted and
exact integrals, and `make_fit` builds the set that suits μ. Both the integral code and the
estimates of a job's size call these functions, so that they agree.

There are three sizes of fitting set. The accurate sets, which are the default, are made here. The
smaller sets for `integrals: fast` and for a draft are made in `small_fitting_sets`. A draft is a
cheap, approximate Fock build on which a large SCF runs most of its cycles. A few full builds
correct it, so the converged result does not depend on it.

Unless a comment derives a constant, it was tuned against exact integrals on 23 atoms, ions and
molecules from H to Br, to the tolerances below. Exponents are in 1/bohr², and μ is in 1/bohr.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from itertools import combinations_with_replacement

from cbsflow.chemistry import small_fitting_sets
from cbsflow.chemistry.shells import Centre, Shells, count_functions
from cbsflow.chemistry.symmetry import PointGroup

# The values of the key `integrals`.
FAST, FITTED, EXACT = INTEGRAL_CHOICES = ("fast", "fitted", "exact")
DRAFT = "draft"  # the internal fourth value, for the approximate Fock builds of a large SCF

# The errors that the accurate sets may cause in the energy of a whole molecule, in hartree.
TOLERANCE_LONG_RANGE = 1e-6  # at a finite μ
TOLERANCE_COULOMB = 5e-6  # at μ = ∞
TOLERANCE_CUSP = 8e-6  # in coupled cluster beyond SHARP_MU; see `Products.CUSP`
SMOOTH_MU = 0.6  # up to this μ, a sparser set with lower angular momenta is enough
SHARP_MU = 2.0  # beyond this μ, the interaction is nearly Coulomb's

_HELIUM, _NEON, _CALCIUM, _KRYPTON = 2, 10, 20, 36

# The highest l on H and He up to SMOOTH_MU. A heavier atom adds one, and so does a larger μ.
_BASE_L = 4
# To fit a virtual orbital times a bond orbital, l must go this far beyond the orbital basis's l.
_POLARISATION_L = 2

# The largest g exponent that the tails of bond orbitals need. It is the first value on H and He,
# and the second plus Z times the third on any other atom.
_BOND_EXPONENT_HYDROGEN, _BOND_EXPONENT, _BOND_EXPONENT_PER_Z = 3.0, 8.0, 0.2
# That exponent grows by this factor for each lower l. For h and higher functions it is that of
# l = 4.5, which is half a step below the g exponent.
_BOND_GROWTH, _BOND_FLAT_L = 1.8, 4.5
_L_OF_G = 4
# A core shell times a neighbour's orbital needs exponents up to _CORE_EXPONENT Z² _CORE_DECAY^l.
_CORE_EXPONENT, _CORE_DECAY = 30, 0.25
# An occupied shell with the largest exponent a adds _OCCUPIED_SHARE a^_OCCUPIED_POWER to the
# exponent of a product.
_OCCUPIED_SHARE, _OCCUPIED_POWER = 0.5, 0.85
# erf(μ r)/r damps a function with the exponent a by μ²/a, so all functions that are much tighter
# than μ² look alike. See `_largest_resolved_exponent`.
_RESOLUTION, _RESOLUTION_DECAY, _SMALLEST_MU_SQUARED = 20, 0.8, 0.25
# The smallest exponent grows by this factor with each l, because a product of diffuse functions has
# only a small part of high l.
_SMALLEST_EXPONENT_GROWTH = 1.25

# The ratios of neighbouring exponents. `_exponent_ratio` says where each applies.
_RATIO_S, _RATIO_DENSITY, _RATIO_OTHER = 1.5, 1.65, 2.1
_RATIO_PAIRS, _RATIO_PAIRS_D_BLOCK = 1.75, 1.6
_RATIO_SMOOTH_SPD, _RATIO_SMOOTH_OTHER = 1.8, 2.0

# For products of two virtual orbitals: the ratio of neighbouring exponents, the factor by which the
# last exponent may fall short of the tightest product, and the highest l.
_RATIO_CUSP, _CUSP_SHORTFALL, _MAX_CUSP_L = 1.9, 1.3, 8

# The largest fitting error that one atom caused in the tuning, in hartree and rounded up. The four
# entries are for H–He, Li–Ne, Na–Ca and heavier elements.
_ERROR_SMOOTH = (1e-9, 3e-9, 2e-8, 5e-8)
_ERROR_DENSITY = (5e-9, 4e-8, 5e-8, 5e-8)
_ERROR_COULOMB = (5e-8, 2e-7, 3e-7, 4e-7)
_ERROR_CUSP = (1e-7, 5e-7, 8e-7, math.inf)
# _ERROR_CUSP grows by this factor in a basis with h functions, whose products exceed _MAX_CUSP_L.
_ERROR_OF_H_FUNCTIONS = 8
_COULOMB_LIKE_MU = 8  # up to this μ, the error grows about linearly with μ

# The time to compute the three-centre integrals of one fitting function, and the time to use them
# in exchange and correlation. The unit is the time that PySCF takes for nao² four-centre integrals.
_COST_TO_INTEGRATE, _COST_TO_USE = 5, 2
_HELD_MB = 400  # integrals that are seldom read stay in memory only up to this size
# Screening saves more than symmetry does from this many atoms on, if the number of basis functions
# is at least the second number times the root of the order of the point group.
_SCREENED_ATOMS, _SCREENED_FUNCTIONS = 6, 150
_ALWAYS_FITTED_FUNCTIONS = 200  # with that many atoms and this many functions, every job is fitted
# The most functions for which a state is surveyed with exact integrals; see `state.small_basis`.
MOST_EXACT_IN_SURVEY = 64
# The size of an SCF from which a draft saves time; `draft_pays` defines the size. A draft pays
# earlier with the accurate fitting sets, because those are large.
_DRAFT_FROM = {FITTED: 60, FAST: 100, EXACT: 100, DRAFT: math.inf}


class Products(Enum):
    """The products of orbitals that a method's integrals are over, which the fit must span."""

    DENSITY = auto()  # the density alone, for the Coulomb matrix J
    OCCUPIED_ANY = auto()  # an occupied orbital times any orbital, for exchange, MP2 and RPA
    # The last two both mean any two orbitals, and are the same up to SHARP_MU. Beyond it, the
    # electron cusp makes the products of two virtual orbitals matter, which the usual set misses.
    ANY = auto()  # for CI, which then takes exact integrals
    CUSP = auto()  # for coupled cluster, which then takes a larger set that spans those products


@dataclass(frozen=True)
class FittingSet:
    """A fitting set for erf(μ r)/r on a molecule."""

    mu: float
    products: Products
    shells: list[Shells]  # the fitting functions on each atom
    functions: int  # the number of fitting functions
    unique_functions: int  # the number of them on symmetry-unique atoms
    choice: str  # FITTED, FAST or DRAFT
    # Whether the molecule is so large that the integrals are screened and recomputed for each use.
    # Otherwise they are stored, and use the symmetry.
    is_screened: bool = False

    @property
    def coulomb_only(self) -> bool:
        return self.products is Products.DENSITY

    @property
    def held_mb(self) -> float:
        """Return the limit in MB on the three-centre integrals held in memory; usually infinite.

        There is a limit only for the accurate sets that an SCF uses. Integrals that large belong to
        an SCF that runs on a draft, and reads them only a few times, so they may go to disk.
        """
        seldom_read = self.products in (Products.DENSITY, Products.OCCUPIED_ANY)
        return _HELD_MB if seldom_read and self.choice == FITTED else math.inf


def make_fit(
    centres: Sequence[Centre],
    group: PointGroup,
    mu: float,
    products: Products,
    choice: str = FITTED,
) -> FittingSet:
    """Return the fitting set for these atoms, whether or not it is accurate or fast enough."""
    shells = [_shells_on(centre, mu, products, choice) for centre in centres]
    counts = [count_functions(atom_shells) for atom_shells in shells]
    unique_functions = sum(counts[atom] for atom in group.unique_atoms)
    is_screened = screening_pays(centres, group)
    return FittingSet(mu, products, shells, sum(counts), unique_functions, choice, is_screened)


def screening_pays(centres: Sequence[Centre], group: PointGroup) -> bool:
    """Return whether a molecule is so large that its fitted integrals should be screened."""
    functions = sum(count_functions(centre.shells) for centre in centres)
    return len(centres) >= _SCREENED_ATOMS and functions >= _SCREENED_FUNCTIONS * group.order**0.5


def choose_fit(
    centres: Sequence[Centre], group: PointGroup, mu: float, products: Products, choice: str
) -> FittingSet | None:
    """Return the fitting set that a calculation should use, or None if it should not fit.

    Exact integrals are used where `choice` asks for them, where they are faster, and where fitting
    would miss the tolerance. That last reason does not hold for a large molecule: its error grows
    with the number of atoms, as its energy does, and exact integrals would take far too long.
    """
    has_fast_set = products in (Products.DENSITY, Products.OCCUPIED_ANY)
    if choice == DRAFT or (choice == FAST and has_fast_set):
        # Even the smallest system is fitted, so that the atoms' errors cancel in a difference.
        return make_fit(centres, group, mu, products, choice)
    # For CI, the set misses products of two virtual orbitals, at a cost of up to 2e-5 Eh.
    if choice == EXACT or (products is Products.ANY and mu > SHARP_MU):
        return None
    functions = sum(count_functions(centre.shells) for centre in centres)
    is_large = len(centres) >= _SCREENED_ATOMS and functions >= _ALWAYS_FITTED_FUNCTIONS
    if not (is_large or _meets_tolerance(centres, mu, products)):
        return None
    fit = make_fit(centres, group, mu, products)
    cost = _COST_TO_INTEGRATE * fit.unique_functions
    if not fit.coulomb_only:
        cost += _COST_TO_USE * fit.functions
    return fit if is_large or cost < functions**2 else None


def fit_for_dependent_basis(
    centres: Sequence[Centre], group: PointGroup, mu: float, products: Products
) -> FittingSet:
    """Return the fitting set that replaces exact integrals in a nearly dependent basis.

    The module `linear_dependence` explains why four-centre integrals fail in such a basis.
    """
    return make_fit(centres, group, mu, Products.CUSP if products is Products.ANY else products)


def draft_pays(functions: int, atoms: int, group: PointGroup, mu: float, choice: str) -> bool:
    """Return whether an SCF is large enough to run most of its cycles on a draft.

    The size is the number of basis functions. At a finite μ, which needs a grid, it is that number
    times the approximate number of symmetry-unique atoms, if this is larger.
    """
    on_grid = atoms * functions / group.order if math.isfinite(mu) else 0
    return max(functions, on_grid) >= _DRAFT_FROM[choice]


def _meets_tolerance(centres: Sequence[Centre], mu: float, products: Products) -> bool:
    """Return whether the error bounds of the atoms add up to no more than the tolerance."""
    if products is Products.CUSP and mu > SHARP_MU:
        return sum(map(_cusp_error_bound, centres)) <= TOLERANCE_CUSP
    coulomb_method = math.isinf(mu) and products is not Products.DENSITY
    # At a finite μ, J and the long-range integrals share the tolerance.
    allowed = TOLERANCE_COULOMB if coulomb_method else TOLERANCE_LONG_RANGE / 2
    return sum(_error_bound(centre.z, mu, products) for centre in centres) <= allowed


def _element_class(z: int) -> int:
    """Return the index into the tables of errors: 0 for H–He, 1 for Li–Ne, 2 for Na–Ca, else 3."""
    return bisect_left((_HELIUM, _NEON, _CALCIUM), z)


def _cusp_error_bound(centre: Centre) -> float:
    """Return the largest fitting error that one atom causes in coupled cluster, in hartree."""
    if 2 * centre.l_max > _MAX_CUSP_L + 2:  # never compared with exact integrals
        return math.inf
    error = _ERROR_CUSP[_element_class(centre.z)]
    return error * _ERROR_OF_H_FUNCTIONS if 2 * centre.l_max > _MAX_CUSP_L else error


def _error_bound(z: int, mu: float, products: Products) -> float:
    """Return the largest fitting error that one atom of atomic number `z` causes, in hartree."""
    element_class = _element_class(z)
    if mu <= SMOOTH_MU:
        return _ERROR_SMOOTH[element_class]
    if products is Products.DENSITY:
        return _ERROR_DENSITY[element_class]
    if z > _KRYPTON:  # never compared with exact integrals
        return math.inf
    return _ERROR_COULOMB[element_class] * min(1.0, mu / _COULOMB_LIKE_MU)


@dataclass(frozen=True)
class _CentreKey:
    """A hashable key for a `Centre`, whose shells are a list.

    All atoms of an element share one list of shells, so the identity of that list stands for it.
    """

    shells_id: int
    z: int
    centre: Centre = field(compare=False)  # keeps the list alive, so that its id is not reused


def _shells_on(centre: Centre, mu: float, products: Products, choice: str) -> Shells:
    """Return the fitting functions of one atom."""
    return _cached_shells(_CentreKey(id(centre.shells), centre.z, centre), mu, products, choice)


@lru_cache(maxsize=1024)
def _cached_shells(key: _CentreKey, mu: float, products: Products, choice: str) -> Shells:
    centre = key.centre
    if choice == DRAFT:
        shells = small_fitting_sets.draft_shells(centre)
    elif choice == FAST and centre.z <= small_fitting_sets.LAST_FAST_ELEMENT:
        shells = small_fitting_sets.fast_shells(centre)
    else:
        return _accurate_shells(centre, mu, products)
    highest = _highest_l(centre, mu, products)
    # A fast set may be less accurate. So it stops below the accurate set's highest l where high l
    # matters least: for a smooth interaction, and for the density alone.
    if choice == FAST and mu <= SMOOTH_MU:
        highest -= 1
    elif choice == FAST and products is Products.DENSITY:
        highest -= 2
    resolved = [
        [l, primitive]
        for l, primitive in shells
        if l <= highest and primitive[0] <= _largest_resolved_exponent(mu, l)
    ]
    return resolved or shells[:1]


def _largest_resolved_exponent(mu: float, l: int) -> float:
    """Return the largest exponent of a function that erf(μ r)/r can tell from a point multipole."""
    return _RESOLUTION * max(mu**2, _SMALLEST_MU_SQUARED) * _RESOLUTION_DECAY**l


def _accurate_shells(centre: Centre, mu: float, products: Products) -> Shells:
    """Return an atom's accurate fitting set.

    For each l, the exponents form a geometric sequence from the most diffuse product of orbitals to
    the tightest.
    """
    shells: Shells = []
    for l in range(_highest_l(centre, mu, products) + 1):
        low = centre.smallest_exponent * _SMALLEST_EXPONENT_GROWTH**l
        high = min(
            _largest_product_exponent(centre, l, products), _largest_resolved_exponent(mu, l)
        )
        ratio = _exponent_ratio(centre, l, mu, products)
        count = max(2, round(math.log(high / low) / math.log(ratio)) + 1)
        shells += [[l, [low * ratio**k, 1.0]] for k in range(count)]
    if products is Products.CUSP and mu > SHARP_MU:
        shells = sorted(
            shells + _shells_for_virtual_pairs(centre, shells), key=lambda shell: shell[0]
        )
    return shells


def _shells_for_virtual_pairs(centre: Centre, shells: Shells) -> Shells:
    """Return the functions to add to `shells`, so that they span products of two virtual orbitals.

    The added functions are tighter, or of higher l, up to the products of two polarisation
    functions.
    """
    added = []
    for l in range(min(2 * centre.l_max, _MAX_CUSP_L) + 1):
        pairs = [  # the angular momenta of two basis functions whose product has a part of this l
            (a, b)
            for a, b in combinations_with_replacement(range(1, centre.l_max + 1), 2)
            if b - a <= l <= a + b and (a + b + l) % 2 == 0
        ]
        if not pairs:
            continue
        exponents = [exponent for shell_l, (exponent, _) in shells if shell_l == l]
        existing = len(exponents)
        exponents = exponents or [
            min(centre.smallest_exponent_of(a) + centre.smallest_exponent_of(b) for a, b in pairs)
        ]
        tightest = max(
            centre.largest_exponent_of(a) + centre.largest_exponent_of(b) for a, b in pairs
        )
        while exponents[-1] * _CUSP_SHORTFALL < tightest:
            exponents.append(exponents[-1] * _RATIO_CUSP)
        added += [[l, [exponent, 1.0]] for exponent in exponents[existing:]]
    return added


def _highest_l(centre: Centre, mu: float, products: Products) -> int:
    """Return the highest angular momentum of an atom's accurate fitting set."""
    smooth = mu <= SMOOTH_MU
    for_density = _BASE_L if smooth else _BASE_L + 1
    if centre.z > _HELIUM:
        for_density += 1
    d_block = centre.occupied_l > 1
    if products is Products.DENSITY or (smooth and not d_block):
        return for_density
    for_inner_shells = for_density + 1 if centre.z > _NEON else for_density
    for_virtuals = centre.l_max + max(_POLARISATION_L, centre.occupied_l)
    if centre.l_max > 3 and mu > SHARP_MU:  # from g functions on, a basis resolves the cusp
        for_virtuals += 1
    return max(for_inner_shells, for_virtuals)


def _largest_product_exponent(centre: Centre, l: int, products: Products) -> float:
    """Return the largest exponent that the fitting functions of this l need.

    In a product of two Gaussians the exponents add, and the angular momenta can add too.
    """
    bond = _BOND_EXPONENT + _BOND_EXPONENT_PER_Z * centre.z
    if centre.z <= _HELIUM:
        bond = _BOND_EXPONENT_HYDROGEN
    exponents = [
        bond * _BOND_GROWTH ** (_L_OF_G - min(l, _BOND_FLAT_L)),
        2 * centre.largest_exponent_of(l),
    ]
    if l <= 2 * centre.occupied_l:  # the atom's own density
        exponents.append(2 * centre.largest_exponent_of((l + 1) // 2))
    if products is Products.DENSITY:
        return max(exponents)
    exponents.append(_CORE_EXPONENT * centre.z**2 * _CORE_DECAY**l)
    for occupied in range(1, min(l, centre.occupied_l) + 1):
        if virtual := centre.largest_exponent_of(l - occupied):
            share = _OCCUPIED_SHARE * centre.largest_exponent_of(occupied) ** _OCCUPIED_POWER
            exponents.append(2 * virtual + share)
    return max(exponents)


def _exponent_ratio(centre: Centre, l: int, mu: float, products: Products) -> float:
    """Return the ratio of neighbouring exponents of this l in an accurate fitting set."""
    if mu <= SMOOTH_MU:
        return _RATIO_SMOOTH_SPD if l <= 2 else _RATIO_SMOOTH_OTHER
    occupied_l = centre.occupied_l
    ratio = _RATIO_OTHER
    if l <= 2 * occupied_l:
        ratio = _RATIO_DENSITY if l else _RATIO_S
    if products is not Products.DENSITY and l <= centre.l_max + occupied_l:
        ratio = min(ratio, _RATIO_PAIRS_D_BLOCK if occupied_l > 1 else _RATIO_PAIRS)
    return ratio
