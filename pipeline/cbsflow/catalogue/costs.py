"""What a job will need, from its size: the pieces that the methods' costs are made of.

Bytes count the arrays that the code holds. Seconds are for one core, and were fitted to measured
jobs on the machine of docs/benchmarks.md; each multiplies the operation count beside it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from cbsflow.catalogue.job import Job
from cbsflow.chemistry.fitting import Fit, Products, choose_fit, make_fit
from cbsflow.chemistry.molecule import Molecule
from cbsflow.chemistry.symmetry import PointGroup, no_symmetry
from cbsflow.io.records import Estimate

MB = 1e6  # bytes
DOUBLE = 8 / MB  # in MB, like every size here
BASE_MB = 280  # measured: the interpreter, its libraries and a few working blocks
START_SECONDS = 2.0  # measured: the imports, on a busy machine
STORED_MB = 5000  # integrals beyond this go to disk, or are recomputed
MEMORY_MARGIN, GROWTH_MARGIN = 1.05, 1.2
THREADED_SECONDS = 120.0  # shorter jobs do better side by side
SECONDS_PER_DOUBLING = 4  # the threads double each time that a job is this many times longer
MAX_THREADS = 8

GRID_POINTS_PER_ATOM = 22_000  # of PySCF's level 4, between hydrogen's and neon's
_ELECTRONS_PER_DOUBLING = 12  # of Z: longer contractions make every integral dearer
_FOUR_CENTRE_SECONDS = 4e-9  # × n⁴
_STORED_PASSES, _DIRECT_PASSES = 1.5, 10  # making them and a dozen cycles, in units of making them
_THREE_CENTRE_SECONDS = 1.2e-8  # × unique fitting functions × n²
_METRIC_SECONDS = 1.5e-11  # × (rank n / order)², to apply the inverse metric
_EXCHANGE_SECONDS = 4e-8  # × rank n², for a dozen cycles
_PAIR_TABLE_BYTES = 100  # × order n², for the images of pairs of functions
# The share of the fitting functions that erf(μ r)/r can tell apart: measured ranks, as a line in μ.
_RANK_AT_ZERO, _RANK_PER_MU = 0.2, 1.5
_TRANSFORM_SECONDS = 1e-10  # × pairs n³, from exact integrals
_ASSEMBLY_SECONDS = 4e-11  # × rank pairs², from the factors
_SLAB_BYTES = 30  # × pairs n: a slab of integrals, its amplitudes and their denominators


class Cost(NamedTuple):
    seconds: float = 0.0
    stored_mb: float = 0.0  # arrays that can do without memory
    fixed_mb: float = 0.0  # arrays that cannot
    growth_mb: float = 0.0  # what CIPSI may come to need on top


def estimate(job: Job) -> Estimate:
    total = Cost(*map(sum, zip(*job.method.cost(job), strict=True)))
    seconds = START_SECONDS + total.seconds
    fixed = BASE_MB + total.fixed_mb
    memory = MEMORY_MARGIN * (min(STORED_MB, total.stored_mb) + fixed)
    most = memory + GROWTH_MARGIN * total.growth_mb
    doublings = math.ceil(math.log(seconds / THREADED_SECONDS, SECONDS_PER_DOUBLING))
    threads = min(MAX_THREADS, 2 ** max(0, doublings))
    return Estimate(threads, round(memory), round(fixed), round(most), round(seconds, 1))


@dataclass(frozen=True)
class Size:
    """The dimensions of a job on a molecule."""

    molecule: Molecule
    mu: float
    choice: str  # of the integrals
    n: int  # basis functions
    group: PointGroup
    spins: int  # 1 for a closed shell
    occupied: int  # correlated α orbitals
    virtual: int  # β orbitals

    @property
    def order(self) -> int:
        return self.group.order

    @property
    def grid_points(self) -> float:
        return GRID_POINTS_PER_ATOM * len(self.molecule.centres) / self.order

    @property
    def rank(self) -> float:
        """Of the factors that exchange and MP2 would use."""
        return _rank(make_fit(self.molecule.centres, self.group, self.mu, Products.OCCUPIED_ANY))

    def integrals(self, products: Products) -> Cost:
        """Making them, and a dozen passes over them. J always has the whole interaction."""
        mu = math.inf if products is Products.DENSITY else self.mu
        fit = _fit(self.molecule, self.group, mu, products, self.choice)
        heaviest = max(centre.z for centre in self.molecule.centres)
        contraction = 1 + heaviest / _ELECTRONS_PER_DOUBLING
        return self._fitted(fit, contraction) if fit else self._exact(contraction)

    def _exact(self, contraction: float) -> Cost:
        stored = DOUBLE * self.n**4 / 8
        passes = _STORED_PASSES if stored < STORED_MB else _DIRECT_PASSES
        return Cost(_FOUR_CENTRE_SECONDS * contraction * self.n**4 * passes, stored)

    def _fitted(self, fit: Fit, contraction: float) -> Cost:
        n, order = self.n, self.order
        per_irrep = fit.functions / order
        seconds = _THREE_CENTRE_SECONDS * contraction * fit.unique_functions * n**2
        rank, irreps = per_irrep, 1
        if not fit.coulomb_only:
            rank, irreps = _rank(fit), order
            seconds += _METRIC_SECONDS * (rank * n / order) ** 2 + _EXCHANGE_SECONDS * rank * n**2
        factors = DOUBLE * rank * n**2 / 2 / order
        metrics_and_their_roots = 2 * DOUBLE * irreps * per_irrep**2
        tables = _PAIR_TABLE_BYTES / MB * order * n**2
        return Cost(seconds, factors, metrics_and_their_roots + tables)

    def occupied_integrals(self) -> list[Cost]:
        """(ip|jq), with two occupied indices."""
        n, pairs = self.n, self.spins * self.occupied * self.n
        cycles = self.integrals(Products.OCCUPIED_ANY)
        once = cycles._replace(seconds=cycles.seconds / 2)
        fit = _fit(self.molecule, self.group, self.mu, Products.OCCUPIED_ANY, self.choice)
        if fit is None:
            half_and_whole = DOUBLE * pairs * (n**2 / 2 + pairs)
            return [once, Cost(_TRANSFORM_SECONDS * pairs * n**3, half_and_whole)]
        seconds = _ASSEMBLY_SECONDS * _rank(fit) * pairs**2
        return [once, Cost(seconds, DOUBLE * _rank(fit) * pairs, _SLAB_BYTES / MB * pairs * n)]


def size_of(job: Job) -> Size:
    molecule, scf = job.molecule, job.scf.options
    (alpha, beta), n = molecule.nelec, molecule.functions
    broken = scf.reference is not None
    return Size(
        molecule,
        float(scf.mu),
        scf.integrals,
        n,
        no_symmetry(len(molecule.centres)) if broken else molecule.system.group,
        spins=1 if alpha == beta and not broken else 2,
        occupied=alpha - getattr(job.options, "frozen", 0),
        virtual=n - beta,
    )


@lru_cache(maxsize=64)
def _fit(
    molecule: Molecule, group: PointGroup, mu: float, products: Products, choice: str
) -> Fit | None:
    return choose_fit(molecule.centres, group, mu, products, choice)


def _rank(fit: Fit) -> float:
    return fit.functions * min(1.0, _RANK_AT_ZERO + _RANK_PER_MU * fit.mu)
