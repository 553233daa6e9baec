"""The cost models of the jobs of local coupled cluster. `costs` explains the units.

o and v count a fragment's occupied and virtual orbitals. They are not known before the job that
finds the fragments has run, so they are predicted from the molecule's formula and basis.
"""

from dataclasses import replace

from cbsflow.catalogue.costs import DOUBLE_MB, Cost, JobSize, JobToCost, size_of
from cbsflow.chemistry import cc_ladder, local_settings
from cbsflow.chemistry.fitting import FAST, Products

_SINGLE_MB = DOUBLE_MB / 2
_SECONDS_PER_FLOP = 1.2e-11  # in a large matrix product in single precision
_KEPT_FACTORS = 2.7  # × the basis functions, after compression
_KERNELS_MB = 60

# At lno = 1e-5, a single bond has about these o and v in cc-pVTZ, which has the third number of
# virtual orbitals for each occupied one. o and v grow with powers of 1/lno, and v with one of that
# ratio.
_USUAL_LNO, _USUAL_O, _USUAL_V, _USUAL_RATIO = 1e-5, 13.5, 66, 15
_O_POWER, _V_POWER, _RATIO_POWER = 0.23, 0.31, 0.3
# A π orbital's fragment is larger by this share for each ring or double bond, up to a limit.
_GROWTH_PER_DOUBLE_BOND, _MOST_GROWTH = 0.1, 1.8
_LARGEST_FRAGMENT = 1.15  # × the usual o and v of its kind

_SOLVER_SECONDS = 1.1e-9  # × `local_settings.work`, for all three thresholds
_CCSD_SHARE = 0.65  # of that time
_FRAGMENT_SECONDS = 0.3  # for each fragment, however small
_SOLVER_ARRAYS, _DIIS_ARRAYS, _OPEN_SHELL_ARRAYS = 14, 8, 2.3  # of size (o v)²
# A fragment's own integrals involve at most this many atoms, and these fitting functions for each
# of its orbitals.
_NEARBY_ATOMS, _FITTING_PER_ORBITAL = 30, 15
_OWN_INTEGRALS_SECONDS = 1.3e-10  # × the orbitals × the fitting functions × (basis functions)²
_OWN_INTEGRALS_MB = 0.9  # × the basis functions


def _with_fragments_integrals(job: JobToCost) -> tuple[JobSize, Products]:
    """Return the job's dimensions with the integrals that fragments use, and what those fit."""
    size = size_of(job)
    if local_settings.has_small_fitting_set(job.options.lno, size.integral_choice):
        return replace(size, integral_choice=FAST), Products.OCCUPIED_ANY
    return size, Products.CUSP


def orbitals_costs(job: JobToCost) -> list[Cost]:
    """Estimate the cost of the factors B [i, Q, a], and of each localised orbital's amplitudes."""
    size, products = _with_fragments_integrals(job)
    o, v, rank = size.occupied, size.virtual, size.fitting_rank
    flops = size.spins * 3 * rank**2 * o * v  # for the compression
    flops += size.spins**2 * (o * v) ** 2 * (2 * _KEPT_FACTORS * size.n + 3 * v)
    factors_mb = 2 * size.spins * _SINGLE_MB * o * v * rank
    amplitudes_mb = 4 * _SINGLE_MB * o * v**2  # two arrays for each of two threads
    integrals = size.transformation_cost(products)
    return [
        Cost(
            integrals.seconds + _SECONDS_PER_FLOP * flops,
            max(integrals.stored_mb, factors_mb),
            max(integrals.fixed_mb, amplitudes_mb + 3 * DOUBLE_MB * rank**2),
        )
    ]


def _fragment_size(size: JobSize, lno: float, growth: float) -> tuple[float, float]:
    """Predict o and v of a fragment that is `growth` times as large as a single bond's."""
    tightness, ratio = _USUAL_LNO / lno, size.virtual / size.occupied / _USUAL_RATIO
    o = growth * _USUAL_O * tightness**_O_POWER
    v = growth * _USUAL_V * tightness**_V_POWER * ratio**_RATIO_POWER
    return _limited(o, size.occupied), _limited(v, max(1, size.virtual))


def _limited(count: float, available: int) -> float:
    """Return the smaller of the two numbers, or a little less where they are close."""
    return float((count**-4 + available**-4) ** -0.25)


def _double_bonds(size: JobSize) -> float:
    """Return the number of rings and double bonds of an organic molecule with this formula."""
    atoms = size.molecule.system.without_ghosts().composition
    valences = {"C": 4, "Si": 4, "N": 3, "P": 3, "B": 3, "H": 1, "F": 1, "Cl": 1, "Br": 1, "I": 1}
    return max(0, 1 + sum((valences.get(e, 2) - 2) * count for e, count in atoms.items()) / 2)


def batch_costs(job: JobToCost) -> list[Cost]:
    """Estimate the cost of one batch: an equal share of the time, and the largest fragment."""
    (size, products), options = _with_fragments_integrals(job), job.options
    is_open, pi_orbitals = size.spins == 2, min(_double_bonds(size), size.occupied)
    growth = min(_MOST_GROWTH, 1 + _GROWTH_PER_DOUBLE_BOND * pi_orbitals)
    has_local_fit = local_settings.has_local_fit(size.n, options.lno, size_of(job).integral_choice)
    nearby = size.n * min(1, _NEARBY_ATOMS / len(size.molecule.centres))

    def seconds_of(o: float, v: float) -> float:
        solver = _SOLVER_SECONDS * local_settings.work(o, v) + _FRAGMENT_SECONDS
        solver *= cc_ladder.OPEN_SHELL_WORK if is_open else 1
        own_integrals = _OWN_INTEGRALS_SECONDS * _FITTING_PER_ORBITAL * ((o + v) * nearby) ** 2
        solver *= 1 if options.triples else _CCSD_SHARE
        return solver + size.spins * own_integrals if has_local_fit else solver

    seconds = (size.occupied - pi_orbitals) * seconds_of(*_fragment_size(size, options.lno, 1))
    seconds += pi_orbitals * seconds_of(*_fragment_size(size, options.lno, growth))
    seconds /= local_settings.copies_by_symmetry(size.order) * options.batches

    o, v = _fragment_size(size, options.lno, _LARGEST_FRAGMENT * growth)
    number_mb = _SINGLE_MB if local_settings.has_single_precision(options.lno) else DOUBLE_MB
    amplitudes_mb = number_mb * (o * v) ** 2 * (_OPEN_SHELL_ARRAYS if is_open else 1)
    factors = size.spins * (o + v) ** 2 * min(size.fitting_rank, _FITTING_PER_ORBITAL * (o + v))
    fixed_mb = _KERNELS_MB + _SOLVER_ARRAYS * amplitudes_mb + 3 * number_mb * factors
    stored_mb = _DIIS_ARRAYS * amplitudes_mb
    if has_local_fit:
        fixed_mb = max(fixed_mb, _KERNELS_MB + _OWN_INTEGRALS_MB * nearby)
        return [Cost(seconds, max(stored_mb, DOUBLE_MB * factors), fixed_mb)]
    whole_mb = 2 * size.spins * number_mb * size.fitting_rank * size.n**2
    whole = Cost(_SECONDS_PER_FLOP * 4 * size.spins * (size.fitting_rank * size.n) ** 2, whole_mb)
    return [size.transformation_cost(products), whole, Cost(seconds, stored_mb, fixed_mb)]
