"""The building blocks of the methods' cost models, which estimate a job's time and memory.

A cost model takes the job's dimensions from `size_of`, and returns one `Cost` for each part of the
job. `resources_for` turns those into the job's request to the scheduler.

Memory is in MB, and counts the arrays that the code holds. Times are in seconds on one core. Each
constant for a time multiplies an operation count, which its comment gives after "×", and was fitted
to jobs that were timed on the machine of docs/benchmarks.md. In these counts:

    n      the number of basis functions
    order  the order of the point group
    rank   the number of factors B in the density-fitted integrals (pq|rs) = Σ_A B^A_pq B^A_rs
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from cbsflow.catalogue.options import BROKEN_SYMMETRY
from cbsflow.chemistry.fitting import (
    DRAFT,
    FAST,
    FittingSet,
    Products,
    choose_fit,
    draft_pays,
    make_fit,
)
from cbsflow.chemistry.molecule import Molecule
from cbsflow.chemistry.symmetry import PointGroup, no_symmetry
from cbsflow.records.job import ResourceEstimate

MB = 1e6  # the number of bytes in one MB
DOUBLE_MB = 8 / MB  # the size of one number in double precision

# From the costs of a job's parts to its request.
BASE_MB = 190  # measured: every job holds the interpreter, its libraries and a working block or two
START_SECONDS = 1.0  # measured: every job spends this long on imports
MAX_STORED_MB = 5000  # integrals beyond this size go to disk, or are recomputed
SELDOM_READ_MB = 1500  # so do those of a large molecule that are read only a few times
MEMORY_MARGIN = 1.05  # × the estimated memory
GROWTH_MARGIN = 1.2  # × the further memory that CIPSI may come to need
SINGLE_THREAD_SECONDS = 120.0  # shorter jobs get one thread, as they do better side by side
TIME_RATIO_PER_DOUBLING = 4  # the threads double each time that a job is this many times longer
MAX_THREADS = 8

# The numerical grid. The size is that of PySCF's level 4, between those for hydrogen and for neon.
GRID_POINTS_PER_ATOM = 22_000
_GRID_SHARES = {FAST: 0.55, DRAFT: 0.08}  # the sizes of the coarser grids, as fractions of that

# Heavier atoms have longer contractions, so the time for the integrals is multiplied by
# 1 + Z / _Z_THAT_DOUBLES_THE_COST, with the largest atomic number Z in the molecule.
_Z_THAT_DOUBLES_THE_COST = 12

# Exact integrals.
_FOUR_CENTRE_SECONDS = 3e-9  # × n⁴, for computing them once
_STORED_PASS_SHARE = 0.1  # × the time for computing them, for one pass over the stored integrals

# Density-fitted integrals.
_THREE_CENTRE_SECONDS = 8e-9  # × n² × the fitting functions on symmetry-unique atoms
_METRIC_SECONDS = 3e-11  # × rank² / order × the columns that the inverse metric is applied to
_PASS_SECONDS = 2e-9  # × rank × n², for one pass over the integrals
_ORBITAL_SECONDS = 1.2e-10  # × rank × n², for each occupied orbital in one pass
_BLOCKS_MB = 100  # the largest size of the working blocks; smaller integrals do not fill them
_RAW_BLOCKS_MB = 65  # the part of those blocks that symmetry does not make smaller
_PAIR_TABLE_BYTES = 100  # × order × n², for the symmetry images of the pairs of basis functions
# erf(μ r)/r cannot tell all fitting functions apart. The rank, as a fraction of their number, is
# _RANK_AT_ZERO + _RANK_PER_MU × μ, and at most 1. This line was fitted to measured ranks.
_RANK_AT_ZERO, _RANK_PER_MU = 0.2, 1.5

# The screened integrals of a large molecule. "pairs" counts the pairs of basis functions that are
# kept: for each function, those on about this many atoms.
NEIGHBOURS = 14
_SCREENED_SECONDS = 6e-9  # × pairs × rank, for computing them once
_HALF_TRANSFORM_SECONDS = 2e-10  # × pairs × rank × occupied orbitals
_DRAFT_SECONDS = 1e-10  # the same in single precision
_COULOMB_ORBITALS = 12  # J from a draft's factors costs as much as this many orbitals do
_INVERSE_SECONDS = 4e-11  # × (fitting functions)³, for the inverse of the metric's factor
KERNELS_MB, KERNELS_SECONDS = 100, 1.0  # for loading Numba's kernels
_PAIR_BYTES = 1500  # × pairs, for their expansion in Hermite Gaussians
_METRICS = 1.75  # × the metric's size: its inverse factor, and two copies of that triangle
_BLOCK_WIDTH = 224  # the number of fitting functions that are computed together

# The integrals (ip|jq). "pairs" counts the pairs ip of an occupied and any orbital, in all spins.
_TRANSFORM_SECONDS = 1e-10  # × pairs × n³, for transforming exact integrals
_ASSEMBLY_SECONDS = 1.3e-11  # × rank × pairs², for multiplying the factors
_SLAB_BYTES = 20  # × occupied orbitals × n², for a slab of integrals, amplitudes and denominators


class Cost(NamedTuple):
    """The time and memory that one part of a job needs. The parts are added up."""

    # The time on one core.
    seconds: float = 0.0
    # The memory for arrays that the job can do without, because it can keep them on disk or
    # recompute them. The request includes at most MAX_STORED_MB of these.
    stored_mb: float = 0.0
    # The memory for arrays that the job cannot run without.
    fixed_mb: float = 0.0
    # The further memory that CIPSI needs if it grows to its limit. Only a retry asks for it.
    growth_mb: float = 0.0


class JobToCost(Protocol):
    """What a method's cost model may ask of a job. `catalogue.job.Job` provides it."""

    @property
    def options(self) -> Any:
        """The job's options, an instance of its method's options class."""

    @property
    def molecule(self) -> Molecule:
        """The system in its basis set."""

    @property
    def scf(self) -> "JobToCost":
        """The SCF job that this job starts from; for an SCF job, itself."""

    @property
    def parent(self) -> "JobToCost | None":
        """The job whose output this job needs, or None."""

    def costs(self) -> list[Cost]:
        """Return the costs of the job's parts."""


def resources_for(
    costs: Sequence[Cost], single_thread_seconds: float = SINGLE_THREAD_SECONDS
) -> ResourceEstimate:
    """Add up the costs of a job's parts, and return what the job should ask of a scheduler."""
    seconds = START_SECONDS + sum(cost.seconds for cost in costs)
    fixed_mb = BASE_MB + sum(cost.fixed_mb for cost in costs)
    stored_mb = min(MAX_STORED_MB, sum(cost.stored_mb for cost in costs))
    memory_mb = MEMORY_MARGIN * (stored_mb + fixed_mb)
    most_mb = memory_mb + GROWTH_MARGIN * sum(cost.growth_mb for cost in costs)
    doublings = math.ceil(math.log(seconds / single_thread_seconds, TIME_RATIO_PER_DOUBLING))
    threads = min(MAX_THREADS, 2 ** max(0, doublings))
    return ResourceEstimate(
        threads, round(memory_mb), round(fixed_mb), round(most_mb), round(seconds, 1)
    )


@dataclass(frozen=True)
class JobSize:
    """The dimensions of a job on a molecule, and the resulting costs of its integrals."""

    # The system in its basis set.
    molecule: Molecule
    # The range-separation parameter in 1/bohr. inf is the Coulomb interaction.
    mu: float
    # The value of the study key `integrals`, or DRAFT for the cheap integrals of early SCF cycles.
    integral_choice: str
    # The number of basis functions.
    n: int
    # The point group that the job uses. It is C1 for a broken-symmetry reference.
    group: PointGroup
    # The number of spins that are computed: 1 for a restricted closed shell, and otherwise 2.
    spins: int
    # The number of occupied α orbitals outside the job's frozen core. β has no more than α.
    occupied: int
    # The number of virtual β orbitals. α has no more than β.
    virtual: int

    @property
    def order(self) -> int:
        """The order of the point group."""
        return self.group.order

    @property
    def grid_points(self) -> float:
        """The approximate number of symmetry-unique points in the numerical grid."""
        share = _GRID_SHARES.get(self.integral_choice, 1.0)
        return share * GRID_POINTS_PER_ATOM * len(self.molecule.centres) / self.order

    @property
    def draft(self) -> "JobSize | None":
        """The same job with the cheap draft integrals and grid, on which most SCF cycles run.

        It is None if the SCF is too small to gain from a draft.
        """
        pays = draft_pays(
            self.n, len(self.molecule.centres), self.group, self.mu, self.integral_choice
        )
        return replace(self, integral_choice=DRAFT) if pays else None

    @property
    def fitting_rank(self) -> float:
        """The number of factors that exchange and MP2 would have with density fitting."""
        centres = self.molecule.centres
        return _expected_rank(
            make_fit(centres, self.group, self.mu, Products.OCCUPIED_ANY, self.integral_choice)
        )

    @property
    def occupied_fit(self) -> FittingSet | None:
        """The fitting set for the integrals (ip|jq), or None if exact integrals are used."""
        return _cached_fit(
            self.molecule, self.group, self.mu, Products.OCCUPIED_ANY, self.integral_choice
        )

    def integrals_cost(self, products: Products, passes: float = 1) -> Cost:
        """Estimate the cost of computing the integrals and of `passes` passes over them.

        A pass contracts the integrals with the occupied orbitals, as in building one Fock matrix.
        Integrals for the Coulomb matrix J alone have the full interaction, whatever μ is.
        """
        mu = math.inf if products is Products.DENSITY else self.mu
        fit = _cached_fit(self.molecule, self.group, mu, products, self.integral_choice)
        heaviest = max(centre.z for centre in self.molecule.centres)
        contraction = 1 + heaviest / _Z_THAT_DOUBLES_THE_COST
        if fit and fit.is_screened:
            return self._screened_cost(fit, passes, self.molecule.nelec[0])
        if fit:
            return self._fitted_cost(fit, contraction, passes)
        return self._exact_cost(contraction, passes)

    def transformation_cost(self, products: Products) -> Cost:
        """Estimate the cost of the integrals, and of giving them one correlated occupied index."""
        fit = _cached_fit(self.molecule, self.group, self.mu, products, self.integral_choice)
        if fit and fit.is_screened:
            return self._screened_cost(fit, 1, self.occupied)
        return self.integrals_cost(products, passes=self.spins)

    def _screened_cost(self, fit: FittingSet, passes: float, orbitals: int) -> Cost:
        """Estimate the cost of a large molecule's integrals, for this many orbitals per spin."""
        n, rank = self.n, _expected_rank(fit)
        functions_per_atom = n / len(self.molecule.centres)
        pairs = n * min(n / 2, NEIGHBOURS * functions_per_atom)
        orbitals *= 0 if fit.coulomb_only else self.spins
        halves = orbitals * n * rank  # the integrals with one occupied index
        integration = _SCREENED_SECONDS * pairs * rank
        setup = KERNELS_SECONDS + _INVERSE_SECONDS * fit.functions**3
        fixed_mb = KERNELS_MB + _PAIR_BYTES / MB * pairs + _METRICS * DOUBLE_MB * fit.functions**2
        if fit.choice == DRAFT:  # its factors are stored, in single precision
            cycle = _DRAFT_SECONDS * (
                pairs * rank * (orbitals + _COULOMB_ORBITALS) + halves * n / 4
            )
            seconds = setup + 2 * integration + passes * cycle
            return Cost(seconds, DOUBLE_MB / 2 * (pairs * rank + halves), fixed_mb)
        one_pass = 2 * integration + _HALF_TRANSFORM_SECONDS * pairs * rank * orbitals
        seconds = setup + passes * one_pass + _METRIC_SECONDS / 2 * rank * halves
        if orbitals:
            fixed_mb += _BLOCK_WIDTH * DOUBLE_MB * (pairs + orbitals * n)
        return Cost(seconds, min(DOUBLE_MB * halves, SELDOM_READ_MB), fixed_mb)

    def _exact_cost(self, contraction: float, passes: float) -> Cost:
        """Estimate the cost of exact integrals, which each pass recomputes if they do not fit."""
        stored_mb = DOUBLE_MB * self.n**4 / 8
        work = 1 + _STORED_PASS_SHARE * passes if stored_mb < MAX_STORED_MB else passes
        return Cost(_FOUR_CENTRE_SECONDS * contraction * self.n**4 * work, stored_mb)

    def _fitted_cost(self, fit: FittingSet, contraction: float, passes: float) -> Cost:
        """Estimate the cost of density-fitted integrals. J alone needs only one irrep of them."""
        n, order, orbitals = self.n, self.order, self.spins * self.occupied
        per_irrep, ao_pairs = fit.functions / order, n**2 / 2 / order  # both for one irrep
        seconds = _THREE_CENTRE_SECONDS * contraction * fit.unique_functions * n**2
        rank, irreps, half_transformed_mb = per_irrep, 1, 0.0
        if not fit.coulomb_only:
            rank, irreps = _expected_rank(fit), order
            seconds += _METRIC_SECONDS * rank**2 / order * min(ao_pairs, passes * orbitals * n)
            seconds += passes * (_PASS_SECONDS + _ORBITAL_SECONDS * orbitals) * rank * n**2
            # One irrep's integrals with one index transformed to the occupied orbitals. They are
            # counted up to a quarter of the size of that irrep's untransformed integrals.
            half_transformed_mb = DOUBLE_MB * rank / order * min(orbitals * n, ao_pairs / 4)
        three_centre_mb = DOUBLE_MB * rank * ao_pairs
        # Above the fitting set's threshold `held_mb`, these integrals are not kept in memory.
        held_mb = three_centre_mb if three_centre_mb / irreps <= fit.held_mb else 0.0
        # This counts the metrics of the fitting functions and their Cholesky factors.
        metrics_mb = DOUBLE_MB * (irreps + 1) * per_irrep**2
        tables_mb = _PAIR_TABLE_BYTES / MB * order * n**2
        working_mb = max(
            min(three_centre_mb, _BLOCKS_MB), min(order * three_centre_mb, _RAW_BLOCKS_MB)
        )
        return Cost(seconds, held_mb + half_transformed_mb, metrics_mb + tables_mb + working_mb)

    def occupied_integrals_costs(self) -> list[Cost]:
        """Estimate the costs of the integrals (ip|jq), where i and j are occupied orbitals.

        The first cost is for the integrals over basis functions, and the second for their
        transformation.
        """
        n, pairs = self.n, self.spins * self.occupied * self.n
        ao_integrals = self.transformation_cost(Products.OCCUPIED_ANY)
        fit = self.occupied_fit
        if fit is None:
            transformed_mb = DOUBLE_MB * pairs / self.spins * (n**2 / 2 + pairs / self.spins)
            return [ao_integrals, Cost(_TRANSFORM_SECONDS * pairs * n**3, transformed_mb)]
        seconds = _ASSEMBLY_SECONDS * _expected_rank(fit) * pairs**2
        factors_mb = DOUBLE_MB / 2 * _expected_rank(fit) * pairs  # in single precision
        slab_mb = _SLAB_BYTES / MB * self.occupied * n**2
        if fit.is_screened:  # the slabs come after the working space of the integrals is freed
            slab_mb = max(0, slab_mb / 2 - ao_integrals.fixed_mb / 2)
        return [ao_integrals, Cost(seconds, factors_mb, slab_mb)]


def size_of(job: JobToCost) -> JobSize:
    """Return the dimensions of a job that has a molecule."""
    molecule, scf = job.molecule, job.scf.options
    (alpha, beta), n = molecule.nelec, molecule.functions
    breaks_symmetry = scf.reference == BROKEN_SYMMETRY
    return JobSize(
        molecule,
        float(scf.mu),
        scf.integrals,
        n,
        no_symmetry(len(molecule.centres)) if breaks_symmetry else molecule.system.group,
        spins=1 if alpha == beta and not breaks_symmetry else 2,
        occupied=alpha - getattr(job.options, "frozen", 0),
        virtual=n - beta,
    )


@lru_cache(maxsize=64)
def _cached_fit(
    molecule: Molecule, group: PointGroup, mu: float, products: Products, integral_choice: str
) -> FittingSet | None:
    """Return the fitting set that the job itself will choose, or None for exact integrals."""
    return choose_fit(molecule.centres, group, mu, products, integral_choice)


def _expected_rank(fit: FittingSet) -> float:
    """Estimate how many of a fitting set's functions are linearly independent at its μ."""
    return fit.functions * min(1.0, _RANK_AT_ZERO + _RANK_PER_MU * fit.mu)
