"""The catalogue entries of CCSD and CCSD(T): their options, cost and warnings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cbsflow.catalogue.costs import MB, Cost, JobToCost, size_of
from cbsflow.catalogue.error_effects import ErrorEffect
from cbsflow.catalogue.job import Job
from cbsflow.catalogue.method import CalculationRequest, Method, PointResult
from cbsflow.catalogue.methods.local_cc import local_job
from cbsflow.catalogue.options import SemicanonicalOptions, key
from cbsflow.catalogue.quantities import (
    D1,
    E_CORR,
    E_FNO,
    E_MP2,
    E_PPL,
    E_TRIPLES,
    OF_LOCAL_CC,
    T1,
    VIRTUALS_KEPT,
)
from cbsflow.chemistry import cc_ladder
from cbsflow.chemistry.elements import is_transition_metal
from cbsflow.chemistry.fitting import Products
from cbsflow.chemistry.units import KCAL
from cbsflow.io.numbers import parse_number

# The largest T1 and D1 at which coupled cluster is usually trusted: Lee and Taylor (1989), and
# Janssen and Nielsen (1998); for radicals, Rienstra-Kiracofe et al. (2000); for d shells, Jiang,
# DeYonker and Wilson (2012).
_CLOSED_SHELL, _OPEN_SHELL, _TRANSITION_METAL = (0.02, 0.05), (0.045, 0.05), (0.05, 0.15)

LARGEST_FNO = LARGEST_LNO = 1e-3
_LARGEST_TESTED_LNO = 1e-4
_USUAL_FNO = 1e-5
# What `fno` adds to the error bar of an energy difference at the usual threshold, in hartree. It
# lies above the largest error that was measured, which is in docs/benchmarks.md.
_FNO_ERROR = 0.15 / KCAL

# The cost model. n counts the basis functions, o the correlated occupied orbitals and v the virtual
# ones, and g is the order of the point group. The figures are for a closed shell.
#
# The solver never stores four-index integrals. It writes them as (pq|rs) = Σ_Q B^Q_pq B^Q_rs, as in
# density fitting. The B^Q are the "factors", and `rank` is their number. The ladder is the term
# Σ_cd (ac|bd) t_ij^cd, whose integrals are rebuilt from the factors in each cycle, one "tile" at a
# time: a block with a few orbitals a and b. An open shell has three ladders, for αα, αβ and ββ, or
# else one "joint" ladder in orbitals that span both spins; see `chemistry.cc_ladder`. The rings are
# the particle–hole terms, such as Σ_kc (kc|jb) t_ik^ac.
_FEWEST_FACTORS = 0.3  # the number of factors at μ = 0, as a fraction of that at μ = inf
_FACTORS_PER_MU = 0.5  # × μ in 1/bohr is added to that fraction, until it reaches 1

_SECONDS_PER_FLOP = 1.5e-11  # in a large matrix product in single precision
_RING_PRODUCTS = 4  # matrix products of size (o v)³ / g² in each cycle
_ASSEMBLY_FLOPS = 6  # × (o v)² × factors / g², for each cycle's integrals with two occupied indices
_PASS_SECONDS = 6e-8  # × (o v)², for each cycle's passes over the amplitudes
_BLOCK_SECONDS = 3e-4  # × g², for each cycle's overhead in Python
_PERMUTATION_SECONDS = 2e-9  # × (o v)³ / g, for the passes over the triples
_COMPRESSION_SECONDS = 2e-8  # × factors × n², for transforming and compressing the factors
_NUMBA_MB, _NUMBA_SECONDS = 60, 0.3  # for loading the kernels of (T)

_MB_PER_NUMBER = 4 / MB  # in single precision
_ARRAYS = 14  # working arrays of size (o v)²
_OPEN_SHELL_ARRAYS = 2.3  # an open shell has this many times as many
_OCCUPIED_FACTOR_ARRAYS = 8  # of size o × n × factors, for each spin
_DIIS_ARRAYS = 8  # of size (o v)² / g; they may go to disk
_JOINT_ARRAYS = 12  # of size (o n)², for an open shell's joint ladder
_JOINT_FACTORS = 1.5  # × factors × n² / g numbers, for the factors of that ladder
_TRIPLE_ARRAYS = 20  # of size v³ / g: ten for each of two threads
_TILES = 4  # tiles of the ladder's integrals: two for each of two threads
_TILE_ORBITALS, _MOST_TILE_MB = 10, 64  # the orbitals a in one tile, and a tile's largest size


def _parse_fno(word: str) -> float:
    if not 0 <= parse_number(word) <= LARGEST_FNO:
        raise ValueError(f"must be an occupation from 0 to {LARGEST_FNO:g}, such as 1e-5")
    return parse_number(word)


def _fno_effect(threshold: float, mu: float) -> ErrorEffect:
    """Return what the natural-orbital threshold `fno` does to the error bar of a limit."""
    return ErrorEffect(
        uncalibrated="the data lack such a large fno" if threshold > _USUAL_FNO else "",
        added_error=_FNO_ERROR * math.sqrt(threshold / _USUAL_FNO),
    )


def _parse_lno(word: str) -> float:
    if not 0 <= parse_number(word) <= LARGEST_LNO:
        raise ValueError(f"must be an occupation from 0 to {LARGEST_LNO:g}, such as 1e-5")
    return parse_number(word)


def _lno_effect(threshold: float, mu: float) -> ErrorEffect:
    """Return what `lno` does to the error bar of a limit, beyond each energy's own error bar."""
    return ErrorEffect("the data lack such a large lno" if threshold > _LARGEST_TESTED_LNO else "")


@dataclass(frozen=True)
class CoupledClusterOptions(SemicanonicalOptions):
    """The options of CCSD and CCSD(T)."""

    # The smallest occupation of the virtual natural orbitals that are kept; 0 keeps them all.
    fno: float = key(0.0, _parse_fno, error_bar=_fno_effect)
    # The same for the local natural orbitals of each fragment; 0 means canonical coupled cluster.
    lno: float = key(0.0, _parse_lno, error_bar=_lno_effect)

    @property
    def solver_arguments(self) -> dict[str, Any]:
        arguments = super().solver_arguments
        del arguments["lno"]
        return arguments


def _conflicts(options: CoupledClusterOptions, request: CalculationRequest) -> Iterator[str]:
    if options.fno and options.lno:
        yield "fno and lno both truncate the virtual orbitals; give only one of them"


def _split(job: Job, triples: bool) -> Job:
    return local_job(job, triples) if job.options.lno else job


def _cost(job: JobToCost, triples: bool) -> list[Cost]:
    """Estimate the time and memory of a CCSD job, with (T) if `triples` is set.

    The estimate is for all virtual orbitals. `fno` lowers the cost, but by an amount that is not
    known beforehand.
    """
    size = size_of(job)
    n, o, v, g = size.n, size.occupied, size.virtual, size.order
    is_open = size.spins == 2
    rank = (
        cc_ladder.FACTORS_PER_FUNCTION * n * min(1.0, _FEWEST_FACTORS + _FACTORS_PER_MU * size.mu)
    )
    work, arrays = (cc_ladder.OPEN_SHELL_WORK, _OPEN_SHELL_ARRAYS) if is_open else (1, 1)
    is_joint = is_open and cc_ladder.joint_ladder_pays(n, o, v)
    ladder_rank = cc_ladder.FACTORS_USED_PER_CYCLE * rank
    if is_joint:
        ladder_flops = cc_ladder.joint_ladder_flops(n, o, ladder_rank)
    else:
        ladder_flops = cc_ladder.ladder_flops(o, v, ladder_rank)
    ring_flops = 2 * _RING_PRODUCTS * (o * v) ** 3  # a multiplication and an addition for each term
    flops = (ladder_flops + ring_flops + _ASSEMBLY_FLOPS * (o * v) ** 2 * rank) / g**2
    cycle_seconds = _SECONDS_PER_FLOP * flops + _PASS_SECONDS * (o * v) ** 2 + _BLOCK_SECONDS * g**2
    seconds = (
        work * cc_ladder.TYPICAL_CYCLES * cycle_seconds
        + size.spins * _COMPRESSION_SECONDS * rank * n**2
    )
    occupied_factors = _OCCUPIED_FACTOR_ARRAYS * size.spins * o * n * rank
    fixed_mb = _MB_PER_NUMBER * (arrays * _ARRAYS * (o * v) ** 2 + occupied_factors)
    fixed_mb += _TILES * min(_MOST_TILE_MB, _MB_PER_NUMBER * (_TILE_ORBITALS * v / g) ** 2)
    orbital_pairs: float = size.spins * v**2
    if is_joint:
        fixed_mb += _JOINT_ARRAYS * _MB_PER_NUMBER * (o * n) ** 2
        orbital_pairs += _JOINT_FACTORS * n**2
    factors_mb = _MB_PER_NUMBER * rank * orbital_pairs / g
    # These are the integrals over basis functions, in the fitting set for any two orbitals.
    integrals = size.integrals_cost(Products.CUSP)
    diis_mb = work * _DIIS_ARRAYS * _MB_PER_NUMBER * (o * v) ** 2 / g
    # The finished factors are held throughout, and are added at the end. While they are made, the
    # integrals over basis functions and an uncompressed copy of the factors are held too. Those
    # are freed before the amplitudes are made.
    stored_mb = max(integrals.stored_mb + factors_mb, diis_mb)
    if triples:
        product_seconds = _SECONDS_PER_FLOP * 2 * (o * v) ** 3 * (v + o) / g**2
        seconds += _NUMBA_SECONDS + work * (
            product_seconds + _PERMUTATION_SECONDS * (o * v) ** 3 / g
        )
        fixed_mb = _NUMBA_MB + max(fixed_mb, _MB_PER_NUMBER * _TRIPLE_ARRAYS * v**3 / g)
        stored_mb = max(stored_mb, size.spins**2 * _MB_PER_NUMBER * o * v**2 * (v + o) / g)
    return [
        Cost(integrals.seconds + seconds, factors_mb + stored_mb, max(integrals.fixed_mb, fixed_mb))
    ]


def _warnings(point: PointResult) -> Iterator[str]:
    """Yield a warning for each of the T1 and D1 diagnostics that is above its usual limit."""
    limits = _CLOSED_SHELL if point.multiplicity == 1 else _OPEN_SHELL
    if any(map(is_transition_metal, point.elements)):
        limits = _TRANSITION_METAL
    for diagnostic, limit in zip((T1, D1), limits, strict=True):
        if (value := point.number(diagnostic)) > limit:
            yield (
                f"the {diagnostic.name.upper()} diagnostic is above {limit:g}, so one determinant "
                f"may not be enough ({value:.3f})"
            )


CCSD = Method(
    "ccsd",
    version=1,
    rule="correlate",
    cost=partial(_cost, triples=False),
    quantities=(E_CORR, T1, D1, E_MP2, E_PPL, E_FNO, VIRTUALS_KEPT, *OF_LOCAL_CC),
    options=CoupledClusterOptions,
    solver="cbsflow.correlation.cc.solver:ccsd",
    products=Products.CUSP,
    split=partial(_split, triples=False),
    conflicts=_conflicts,
    warnings=_warnings,
    includes_mp2=True,
)
CCSD_T = replace(
    CCSD,
    name="ccsd(t)",
    version=1,
    cost=partial(_cost, triples=True),
    quantities=(*CCSD.quantities, E_TRIPLES),
    solver="cbsflow.correlation.cc.solver:ccsd_t",
    split=partial(_split, triples=True),
)
