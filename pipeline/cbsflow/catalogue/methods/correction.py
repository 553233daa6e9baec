"""The catalogue entry of the density-based basis-set correction.

The correction evaluates a short-range correlation functional with a local range-separation
parameter μ(r). That parameter comes from W, the effective interaction of two electrons in the basis
set, which is computed from the SCF determinant or from a CI wave function.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cbsflow.catalogue.costs import DOUBLE_MB, MB, Cost, JobSize, JobToCost, size_of
from cbsflow.catalogue.error_effects import CALIBRATED_SEPARATELY, ErrorEffect
from cbsflow.catalogue.method import (
    CalculationRequest,
    Method,
    PointSetting,
    Role,
    with_frozen_core,
)
from cbsflow.catalogue.options import CorrelatedOptions, derived, key
from cbsflow.catalogue.quantities import E_CORRECTION
from cbsflow.chemistry.fitting import FITTED, Products
from cbsflow.io.values import one_of

ON_TOP = "on-top"

# The cost model. n counts the basis functions.
#
# With μ(r) from a determinant. "products" counts the multiplications that W takes at one point.
_FUNCTIONAL_SECONDS = 3e-5  # × grid points, for the functional
_PRODUCT_SECONDS = 2e-11  # × grid points × products
_PRODUCT_BYTES = 10  # × products
_USED_RANK_SHARE = 1 / 3  # the fraction of the fitting functions that a determinant's pairs need
_GRID_MB_PER_FUNCTION = 0.25  # × n, for the values on the grid
_MAX_GRID_MB = 80  # the most that those values take
_NUMBA_MB = 60  # for loading Numba, if the density comes from a CI

# With μ(r) from a large molecule's determinant; see `correction.low_rank`. "pairs" counts the pairs
# of a correlated occupied orbital and any orbital.
_COMPRESSION_SECONDS = 2.5e-11  # × rank² × (pairs + 4 rank), for finding the fewest factors
_REGION_SECONDS = 4e-9  # × grid points × pairs, for reducing the factors to every region
_FACTOR_BYTES = 4  # in single precision

# With μ(r) from the pair density of a CI. That density is a sum of squares of two-electron
# functions, the geminals, of which there are up to n². "block" counts one irrep's orbital pairs.
_CI_START_SECONDS = 2  # the time that does not depend on n
_CI_MB = 150  # the memory that does not depend on n
_INTEGRAL_SECONDS = 3e-8  # × n⁴, for computing exact integrals
_INTEGRAL_BYTES = 3.3  # × n⁴, for holding them before and after they are packed
_TRANSFORM_SECONDS = 4e-10  # × n⁵, for transforming them to orbitals
# × geminals × n² × (n² + grid points), for applying the integrals to the geminals and evaluating
# the result on the grid. For singlet pairs, the count is order × block² × (block + grid points).
_PROJECTION_SECONDS = 1e-10
_GEMINAL_COPIES = 4  # the number of arrays of size geminals × n²
_PAIR_DENSITY_COPIES = 5  # the number of arrays as large as one irrep's block of the pair density


@dataclass(frozen=True)
class CorrectionOptions(CorrelatedOptions):
    """The options of the basis-set correction."""

    # The short-range correlation functional. Its study key is `correction`.
    functional: str = key(
        "none",
        one_of("none", "lda", "pbe", ON_TOP, ontop=ON_TOP, on_top=ON_TOP),
        "correction",
        always_hashed=True,
        error_bar=CALIBRATED_SEPARATELY,
    )
    # The wave function that defines μ(r): the Hartree–Fock determinant, or that of the CI.
    mu_from: str = key(
        "hf",
        one_of("hf", "ci"),
        always_hashed=True,
        error_bar=ErrorEffect("the data lack μ(r) from a CI"),
    )
    # The density that the functional is evaluated with: "scf" or "ci".
    density: str = derived("scf")
    # The CI state whose density or wave function is used. The lowest is 1.
    root: int = 1


def _prepare(options: CorrectionOptions, point: PointSetting) -> CorrectionOptions | None:
    """Decide where the density and μ(r) come from, or return None if the point needs no job.

    No job is needed if no correction is asked for, or if no β electron is correlated.
    """
    has_opposite_spin_pair = point.molecule.nelec[1] > point.frozen
    if options.functional == "none" or not has_opposite_spin_pair:
        return None
    # With a CI, `lda` and `on-top` use its density, as in the papers of Giner et al. `pbe` always
    # uses the density of the SCF; see docs/methods.md.
    if point.method.is_ci and options.functional != "pbe":
        options = replace(options, density="ci")
    if options.functional == ON_TOP:
        options = replace(options, mu_from="ci")
    root = point.molecule.system.root if _is_from_ci(options) else 1
    return replace(with_frozen_core(options, point), root=root)


def _is_from_ci(options: CorrectionOptions) -> bool:
    """Tell whether the correction needs the density or the wave function of the CI job."""
    return options.density == "ci" or options.mu_from == "ci"


def _conflicts(options: CorrectionOptions, request: CalculationRequest) -> Iterator[str]:
    is_corrected = options.functional != "none"
    if is_corrected and any(map(math.isfinite, request.mus)):
        yield (
            "a correction needs mu = inf: at a finite mu the short-range functional already "
            "holds the correlation that it would add"
        )
    if is_corrected and request.method.role is Role.REFERENCE:
        yield "a correction needs a correlated method, not hf"
    if is_corrected and request.method.is_explicitly_correlated:
        yield (
            f"a correction cannot be added to {request.method.name}: both describe the electron "
            "cusp, which would be counted twice"
        )
    if options.functional == ON_TOP and not request.method.is_ci:
        yield "the on-top correction needs the wave function of fci or cipsi"
    if options.mu_from == "ci" and not (is_corrected and request.method.is_ci):
        yield "mu_from: ci needs the method fci or cipsi, and a correction"


def determinant_cost(job: JobToCost) -> list[Cost]:
    """Estimate the cost of evaluating W of a determinant, and the functional, on the grid."""
    size = size_of(job)
    if size.occupied_fit and size.occupied_fit.is_screened:
        return _regional_costs(size)
    pairs = size.occupied * size.n
    rank = size.fitting_rank / size.order
    # At each grid point, a matrix with this many rows is applied to the pairs' orbital products.
    rows = _USED_RANK_SHARE * rank if size.occupied_fit else max(pairs, rank)
    products = size.spins * pairs * rows
    seconds = size.grid_points * (_FUNCTIONAL_SECONDS + _PRODUCT_SECONDS * products)
    memory = min(_MAX_GRID_MB, _GRID_MB_PER_FUNCTION * size.n) + _PRODUCT_BYTES / MB * products
    return [*size.occupied_integrals_costs(), Cost(seconds, fixed_mb=memory)]


def _regional_costs(size: JobSize) -> list[Cost]:
    """Estimate the cost of the factors B [i, A, p], and of W for one region at a time."""
    pairs, rank = size.spins * size.occupied * size.n, size.fitting_rank
    seconds = _COMPRESSION_SECONDS * rank**2 * (pairs + 4 * rank)
    # The correction's grid is the same with `fast`.
    seconds += _REGION_SECONDS * replace(size, integral_choice=FITTED).grid_points * pairs
    factors_mb = _FACTOR_BYTES / MB * pairs * rank
    return [size.transformation_cost(Products.OCCUPIED_ANY), Cost(seconds, factors_mb)]


def pair_density_cost(job: JobToCost) -> list[Cost]:
    """Estimate the cost of W(r1, r2) from the geminals of a CI's pair density, on the grid.

    Only the papers' jobs use this model. The correction itself needs just W(r, r).
    """
    size = size_of(job)
    n = size.n
    geminals = 1 if sum(job.molecule.nelec) == 2 else n**2
    seconds = _CI_START_SECONDS + _INTEGRAL_SECONDS * n**4 + _TRANSFORM_SECONDS * n**5
    seconds += _PROJECTION_SECONDS * geminals * n**2 * (n**2 + size.grid_points)
    doubles = _GEMINAL_COPIES * geminals * n**2 + _PAIR_DENSITY_COPIES * n**4 / size.order**2
    return [Cost(seconds, _INTEGRAL_BYTES / MB * n**4, _CI_MB + DOUBLE_MB * doubles)]


def _coalescence_cost(job: JobToCost) -> list[Cost]:
    """Estimate the cost of W(r, r) alone, from the singlet pairs of a CI wave function.

    Indexing those pairs takes no more memory than the CI did, so the CI's memory is added.
    """
    assert job.parent
    size = size_of(job)
    (ci,) = job.parent.costs()
    n = size.n
    block = n**2 / 2 / size.order  # the number of orbital pairs in one irrep
    seconds = _CI_START_SECONDS + _INTEGRAL_SECONDS * n**4 + _TRANSFORM_SECONDS * n**5
    seconds += _PROJECTION_SECONDS * size.order * block**2 * (block + size.grid_points)
    memory = DOUBLE_MB * (2 * size.order + _PAIR_DENSITY_COPIES * 2) * block**2
    stored = _INTEGRAL_BYTES / MB * n**4 + ci.stored_mb
    return [Cost(seconds, stored, memory + ci.fixed_mb, ci.growth_mb)]


def _cost(job: JobToCost) -> list[Cost]:
    if job.options.mu_from == "ci":
        return _coalescence_cost(job)
    costs = determinant_cost(job)
    if job.options.density == "ci":
        costs.append(Cost(fixed_mb=_NUMBA_MB))
    return costs


CORRECTION = Method(
    "correction",
    version=1,
    rule="correct_basis",
    cost=_cost,
    quantities=(E_CORRECTION,),
    role=Role.ADDITION,
    options=CorrectionOptions,
    runner="cbsflow.jobs.runners.correction:correction",
    prepare=_prepare,
    starts_from_correlation=_is_from_ci,
    conflicts=_conflicts,
)
