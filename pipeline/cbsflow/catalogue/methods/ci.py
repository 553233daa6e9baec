"""The catalogue entries of full configuration interaction (FCI) and of selected CI (CIPSI)."""

import math
from dataclasses import dataclass, replace

from cbsflow.catalogue import quantities as q
from cbsflow.catalogue.costs import DOUBLE_MB, MAX_STORED_MB, MB, Cost, JobSize, JobToCost, size_of
from cbsflow.catalogue.error_effects import NO_EFFECT
from cbsflow.catalogue.method import Method, PointSetting, prepare_correlated
from cbsflow.catalogue.options import CorrelatedOptions, key
from cbsflow.chemistry.ci_size import bytes_per_determinant
from cbsflow.chemistry.fitting import Products
from cbsflow.chemistry.symmetry import MAX_IRREPS
from cbsflow.io import store
from cbsflow.io.values import at_least, positive

MAX_FCI_DETERMINANTS = 3_000_000
# The most correlated orbitals without symmetry. The integrals take memory in proportion to
# n⁴ / order, so a point group raises this limit by the fourth root of its order.
MAX_ORBITALS = 255

# The cost model. n counts the correlated orbitals, and "order" is that of the point group.
_NUMBA_MB = 135  # measured: the memory for compiling the kernels
_NUMBA_SECONDS = 0.5  # measured: the time for loading them
_TRANSFORM_SECONDS = 5e-10  # × n⁵, for transforming the integrals to orbitals
_MATRIX_SECONDS = 2e-7  # × n⁴ / order, for building the matrix between orbital pairs
_MATRIX_BYTES = 11  # × n⁴ / order, for holding that matrix
_PAIR_SECONDS = 2e-6  # × determinants × pairs of electrons, for all rounds together
_PAIRS_OF_OVERHEAD = 10  # each determinant also takes a fixed time, worth this many pairs
_DENSITY_BYTES = 20  # × determinants × electrons, while the density matrix is made

# CIPSI's final size is guessed from a power law, which was fitted to the atoms B to Ne. The law
# passes through the oxygen atom in aug-cc-pVTZ, with these determinants, electrons, orbitals and
# pt2_max.
_OXYGEN_DETERMINANTS, _OXYGEN_ELECTRONS, _OXYGEN_ORBITALS, _OXYGEN_PT2 = 2e4, 8, 46, 1e-3
# Its exponents for the electrons, for the orbitals, and for the strength of the interaction divided
# by pt2_max. Each of the three is taken relative to oxygen's.
_ELECTRONS_POWER, _ORBITALS_POWER, _STRENGTH_POWER = 5.5, 2.2, 1.3
_COULOMB_LIKE_MU = 3  # in 1/bohr; below this μ, E_PT2 and hence that strength fall as μ²


@dataclass(frozen=True)
class CiOptions(CorrelatedOptions):
    """The options of FCI, which CIPSI shares. They are filled in from the point's system."""

    # The irrep of a singlet, if the user names it. That of an open shell is `ScfOptions.state`.
    irrep: str = ""
    # The number of states to compute, from the lowest upwards.
    roots: int = 1


@dataclass(frozen=True)
class CipsiOptions(CiOptions):
    """The options of CIPSI.

    None of them changes the calibration of a limit. Each point stores the error that they leave as
    `e_uncertainty`, and that becomes part of the limit's error bar.
    """

    # The selection stops once |E_PT2| is below this value, in hartree.
    pt2_max: float = key(1e-3, positive, always_hashed=True, error_bar=NO_EFFECT)
    # The last E_PT2 is sampled until its standard error is this small, in hartree.
    pt2_error: float = key(2e-5, positive, always_hashed=True, error_bar=NO_EFFECT)
    # The selection stops at this size, with a warning, even if |E_PT2| is still too large.
    max_determinants: int = key(2_000_000, at_least(1), always_hashed=True, error_bar=NO_EFFECT)
    # The seed of the random numbers for sampling E_PT2.
    seed: int = key(0, at_least(0), always_hashed=True, error_bar=NO_EFFECT)


def _prepare_ci(options: CiOptions, point: PointSetting) -> CiOptions | None:
    """Fill in the irrep, the roots and the frozen core; return None if no CI is needed.

    Raises ValueError if there are too many orbitals, or if the state that is asked for cannot
    exist.
    """
    system = point.molecule.system
    irrep = system.irrep if system.multiplicity == 1 else ""
    options = replace(options, irrep=irrep, roots=point.roots)
    prepared = prepare_correlated(options, point, min_electrons=1 if point.roots > 1 else 2)
    orbitals = point.molecule.functions - point.frozen
    if prepared and orbitals > MAX_ORBITALS * system.group.order**0.25:
        raise ValueError(
            f"{point.method.name_in_study} cannot hold the integrals over {orbitals} correlated "
            "orbitals; use a smaller basis"
        )
    # `determinants` is only an average over the irreps, and the irrep may not be known yet. So this
    # refuses only roots that no irrep can have, and the solver refuses any others.
    determinants_in_all_irreps = point.molecule.determinants(point.frozen) * system.group.order
    if point.roots > (determinants_in_all_irreps if prepared else 1):
        raise ValueError(f"too few electrons or orbitals are correlated for root {point.roots}")
    if prepared is None and irrep and irrep != system.without_ghosts().group.irrep_names[0]:
        raise ValueError(
            f"a singlet {irrep} needs at least two correlated electrons, and mu above 0"
        )
    return prepared


def _prepare_fci(options: CiOptions, point: PointSetting) -> CiOptions | None:
    """Prepare the options as for any CI, and refuse a space that is too large for full CI."""
    prepared = _prepare_ci(options, point)
    determinants = point.molecule.determinants(point.frozen)
    if prepared and determinants > MAX_FCI_DETERMINANTS:
        raise ValueError(
            f"fci would need about 10^{math.log10(determinants):.0f} "
            f"determinants, beyond the limit of {MAX_FCI_DETERMINANTS:,}; use cipsi"
        )
    return prepared


def _cost(size: JobSize, options: CiOptions, likely: float, most: float) -> list[Cost]:
    """Estimate the cost of a CI with probably `likely` determinants, and at most `most`."""
    n, electrons = size.n - options.frozen, sum(size.molecule.nelec) - 2 * options.frozen
    seconds = _NUMBA_SECONDS + size.integrals_cost(Products.ANY).seconds
    seconds += _TRANSFORM_SECONDS * n**5 + _MATRIX_SECONDS * n**4 / size.order
    # Spin symmetry halves the determinants that a singlet has to work on.
    work = options.roots * size.spins / 2
    seconds += work * likely * _PAIR_SECONDS * (electrons**2 / 2 + _PAIRS_OF_OVERHEAD)
    solver_bytes = bytes_per_determinant(electrons, options.roots, size.spins == 1)
    determinant_mb = (solver_bytes + _DENSITY_BYTES * electrons) / MB
    matrix_mb = _MATRIX_BYTES / MB * n**4 / size.order
    mo_integrals_mb = DOUBLE_MB * n**4 / 4
    ao_integrals_mb = DOUBLE_MB * size.n**4 / 4
    fixed_mb = _NUMBA_MB + matrix_mb + mo_integrals_mb + ao_integrals_mb
    # The determinants reuse the memory of the AO integrals, which are freed first.
    space_mb = max(likely * determinant_mb - ao_integrals_mb, 0)
    if not isinstance(options, CipsiOptions):
        return [Cost(seconds, fixed_mb=fixed_mb + space_mb)]
    # CIPSI can stop selecting when its memory is full, so the determinants are not a fixed need.
    growth_mb = (most - likely) * determinant_mb + max(space_mb - MAX_STORED_MB, 0)
    return [Cost(seconds, space_mb, fixed_mb, growth_mb)]


def _fci_cost(job: JobToCost) -> list[Cost]:
    determinants = job.molecule.determinants(job.options.frozen)
    return _cost(size_of(job), job.options, determinants, determinants)


def _cipsi_cost(job: JobToCost) -> list[Cost]:
    """Guess how many determinants CIPSI will select, and estimate the cost of that many."""
    size, options = size_of(job), job.options
    orbitals, electrons = size.n - options.frozen, sum(job.molecule.nelec) - 2 * options.frozen
    strength = min(1.0, size.mu / _COULOMB_LIKE_MU) ** 2 * _OXYGEN_PT2 / options.pt2_max
    atomic_size = (
        _OXYGEN_DETERMINANTS
        * (electrons / _OXYGEN_ELECTRONS) ** _ELECTRONS_POWER
        * (orbitals / _OXYGEN_ORBITALS) ** _ORBITALS_POWER
        * strength**_STRENGTH_POWER
    )
    # A rough guess at how bonds and a lower symmetry enlarge the space.
    molecular_factor = len(job.molecule.centres) ** 2 * math.sqrt(MAX_IRREPS / size.order)
    most = min(job.molecule.determinants(options.frozen), options.max_determinants)
    return _cost(size, options, min(most, options.roots * atomic_size * molecular_factor), most)


FCI = Method(
    "fci",
    version=1,
    rule="configuration_interaction",
    cost=_fci_cost,
    quantities=(q.E_CORR, q.S2, q.DETERMINANTS, q.STATE, q.ROOT, q.WARNING),
    options=CiOptions,
    runner="cbsflow.jobs.runners.ci:fci",
    arrays=(store.DENSITY, store.WAVE_FUNCTION),
    products=Products.ANY,
    prepare=_prepare_fci,
    ignored_keys=("pt2_max", "pt2_error", "max_determinants", "seed"),
    is_ci=True,
    includes_mp2=True,
)
CIPSI = replace(
    FCI,
    name="cipsi",
    version=1,
    cost=_cipsi_cost,
    quantities=(
        *FCI.quantities,
        *(q.E_CORR_VARIATIONAL, q.E_PT2, q.E_PT2_ERROR, q.E_RPT2),
        *(q.E_EXTRAPOLATED, q.E_EXTRAPOLATED_UNCERTAINTY, q.E_UNCERTAINTY),
        *q.ROUNDS,
    ),
    options=CipsiOptions,
    runner="cbsflow.jobs.runners.ci:cipsi",
    prepare=_prepare_ci,
    ignored_keys=(),
)
