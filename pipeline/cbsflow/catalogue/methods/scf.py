"""The self-consistent field, which every point starts from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cbsflow.catalogue import quantities as q
from cbsflow.catalogue.costs import DOUBLE, Cost, size_of
from cbsflow.catalogue.job import Job
from cbsflow.catalogue.method import Method, Request, Role, Site
from cbsflow.catalogue.options import Options, derived, key
from cbsflow.chemistry.fitting import Products
from cbsflow.io.values import one_of

MAX_FUNCTIONS = 3000

_DIAGONALISATION_SECONDS = 1e-8  # × n³, for a dozen cycles
_MATRICES = 50  # of n², most of them DIIS's
# For one grid point and a dozen cycles: libxc, the basis functions (× n) and their products (× n²).
_FUNCTIONAL_SECONDS, _AO_SECONDS, _PRODUCT_SECONDS = 5e-5, 2e-7, 1e-9
_AO_COMPONENTS = 4  # a value and its gradient


@dataclass(frozen=True)
class ScfOptions(Options):
    mu: str = derived("inf")  # as text, since JSON has no infinity
    functional: str | None = key("srpbe", one_of("srpbe", "srlda"), always_hashed=True)
    reference: str | None = key(None, one_of("restricted", "unrestricted"))
    restricted: bool = derived(False)
    integrals: str = key("fitted", one_of("fitted", "exact"), always_hashed=True)


def _prepare(options: ScfOptions, site: Site) -> ScfOptions:
    (alpha, beta), functions = site.molecule.nelec, site.molecule.functions
    if beta < 0 or not 0 < alpha <= functions:
        raise ValueError(f"the basis cannot hold {alpha} α and {beta} β electrons")
    if functions > MAX_FUNCTIONS:
        raise ValueError(f"{functions} basis functions; the limit is {MAX_FUNCTIONS}")
    return replace(
        options,
        mu=repr(site.mu),
        functional=options.functional if math.isfinite(site.mu) else None,
        reference=None,
        restricted=options.reference == "restricted" or site.method.is_ci or alpha == beta,
    )


def _objections(options: ScfOptions, request: Request) -> Iterator[str]:
    if options.reference == "unrestricted" and request.method.is_ci:
        yield f"{request.method.word} needs a restricted reference"


def _cost(job: Job) -> list[Cost]:
    size = size_of(job)
    n, spins, points = size.n, size.spins, size.grid_points
    matrices = Cost(_DIAGONALISATION_SECONDS * spins * n**3, 0, _MATRICES * DOUBLE * spins * n**2)
    exchange = size.integrals(Products.OCCUPIED_ANY) if size.mu else Cost()
    if math.isinf(size.mu):
        return [matrices, exchange]
    per_point = _FUNCTIONAL_SECONDS + _AO_SECONDS * n + _PRODUCT_SECONDS * n**2
    grid = Cost(spins * points * per_point, _AO_COMPONENTS * DOUBLE * points * n)
    return [matrices, grid, exchange, size.integrals(Products.DENSITY)]


SCF = Method(
    "scf",
    version=1,
    rule="scf",
    cost=_cost,
    gives=(q.E_SCF, q.S2_SCF, q.STATE, q.DROPPED_ORBITALS, q.SCF_INTEGRALS),
    role=Role.REFERENCE,
    options=ScfOptions,
    runner="cbsflow.run.runners.single_reference:scf",
    prepare=_prepare,
    objections=_objections,
    chosen_as="hf",
)
