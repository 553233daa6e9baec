"""The density-based basis-set correction."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cbsflow.catalogue.costs import DOUBLE, MB, Cost, size_of
from cbsflow.catalogue.job import Job
from cbsflow.catalogue.method import Method, Request, Role, Site, with_core
from cbsflow.catalogue.options import Correlated, derived, key
from cbsflow.catalogue.quantities import E_CORRECTION
from cbsflow.io.values import one_of

# With μ(r) from a determinant. For one grid point: the functional, and one product of W.
_FUNCTIONAL_SECONDS, _PRODUCT_SECONDS = 3e-5, 2e-11
_MOST_GRID_MB, _GRID_MB_PER_FUNCTION, _PRODUCT_BYTES = 80, 0.25, 10
# With μ(r) from a CI's pair density.
_CI_START_SECONDS, _CI_MB, _NUMBA_MB = 2, 150, 60
_INTEGRAL_SECONDS, _INTEGRAL_BYTES = 3e-8, 3.3  # × n⁴, for exact ones before and after packing
_TRANSFORM_SECONDS = 4e-10  # × n⁵
_PROJECTION_SECONDS = 1e-10  # × geminals n² (n² + points)
_GEMINAL_COPIES, _PAIR_DENSITY_COPIES = 4, 5


@dataclass(frozen=True)
class CorrectionOptions(Correlated):
    functional: str = key("none", one_of("none", "lda", "pbe"), "correction", always_hashed=True)
    mu_from: str = key("hf", one_of("hf", "ci"), always_hashed=True)
    density: str = derived("scf")  # or "ci"


def _prepare(options: CorrectionOptions, site: Site) -> CorrectionOptions | None:
    opposite_spins = site.molecule.nelec[1] > site.frozen
    if options.functional == "none" or not opposite_spins:
        return None
    from_ci = site.method.is_ci and options.functional == "lda"
    return replace(with_core(options, site), density="ci" if from_ci else "scf")


def _objections(options: CorrectionOptions, request: Request) -> Iterator[str]:
    corrected = options.functional != "none"
    if corrected and any(map(math.isfinite, request.mus)):
        yield (
            "a correction needs mu = inf: at a finite mu the short-range functional already "
            "holds the correlation that it would add"
        )
    if corrected and request.method.role is Role.REFERENCE:
        yield "a correction needs a correlated method, not hf"
    if options.mu_from == "ci" and not (corrected and request.method.is_ci):
        yield "mu_from: ci needs the method fci or cipsi, and a correction"


def determinant_cost(job: Job) -> list[Cost]:
    """Of W from a determinant, on the grid."""
    size = size_of(job)
    pairs = size.occupied * size.n
    products = size.spins * pairs * max(pairs, size.rank / size.order)
    seconds = size.grid_points * (_FUNCTIONAL_SECONDS + _PRODUCT_SECONDS * products)
    memory = min(_MOST_GRID_MB, _GRID_MB_PER_FUNCTION * size.n) + _PRODUCT_BYTES / MB * products
    return [*size.occupied_integrals(), Cost(seconds, 0, memory)]


def pair_density_cost(job: Job) -> list[Cost]:
    """Of W from a CI's pair density, on the grid."""
    size = size_of(job)
    n = size.n
    geminals = 1 if sum(job.molecule.nelec) == 2 else n**2
    seconds = _CI_START_SECONDS + _INTEGRAL_SECONDS * n**4 + _TRANSFORM_SECONDS * n**5
    seconds += _PROJECTION_SECONDS * geminals * n**2 * (n**2 + size.grid_points)
    doubles = _GEMINAL_COPIES * geminals * n**2 + _PAIR_DENSITY_COPIES * n**4 / size.order**2
    return [Cost(seconds, _INTEGRAL_BYTES / MB * n**4, _CI_MB + DOUBLE * doubles)]


def _cost(job: Job) -> list[Cost]:
    if job.options.mu_from == "ci":
        return pair_density_cost(job)
    return [*determinant_cost(job), Cost(fixed_mb=_NUMBA_MB * (job.options.density == "ci"))]


CORRECTION = Method(
    "correction",
    version=1,
    rule="correct_basis",
    cost=_cost,
    gives=(E_CORRECTION,),
    role=Role.ADDITION,
    options=CorrectionOptions,
    runner="cbsflow.run.runners.correction:correction",
    prepare=_prepare,
    on_correlation=lambda options: "ci" in (options.density, options.mu_from),
    objections=_objections,
)
