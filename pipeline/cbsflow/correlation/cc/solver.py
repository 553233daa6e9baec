"""CCSD and CCSD(T) for the Hamiltonian h + v_Hxc^sr + W^lr, with the potential held fixed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from cbsflow.catalogue import quantities as q
from cbsflow.correlation.cc.equations import CcsdEquations
from cbsflow.correlation.cc.factors import orbital_factors
from cbsflow.correlation.cc.geminal_terms import CcsdF12Equations, GeminalTerms
from cbsflow.correlation.cc.iteration import SlowConvergenceError, solve_amplitudes
from cbsflow.correlation.cc.joint_ladder import joint_space, make_joint_ladder
from cbsflow.correlation.natural_orbitals import frozen_natural_orbitals
from cbsflow.correlation.settings import DEFAULT_SETTINGS, SolverSettings
from cbsflow.integrals.protocol import Integrals
from cbsflow.numerics.threads import thread_pool
from cbsflow.scf.reference import OrbitalSpace, Reference


class Precision(NamedTuple):
    """The floating-point type and the thresholds of one coupled-cluster calculation."""

    dtype: type
    cholesky: float  # the largest error of a Cholesky-decomposed integral, in hartree
    compression: float  # the largest eigenvalue of the matrix (pq|rs) that is dropped
    step: float  # the amplitudes have converged once the norm of their step is below this
    reuse_weak_ladders: bool  # whether the weak ladders are kept between cycles; see `ladder`


TIGHT = Precision(np.float64, 1e-10, 1e-10, 1e-7, reuse_weak_ladders=False)
USUAL = Precision(np.float32, 1e-6, 1e-5, 2e-5, reuse_weak_ladders=True)
# Equations that converge slowly are nearly singular, and magnify the errors of the usual settings.
# They get a second attempt with these settings.
TIGHT_RETRY = TIGHT._replace(step=2e-6)
# Sizes of a problem, as the number of single excitations of one spin.
SMALL = 200  # up to here, the TIGHT settings cost nothing extra
MEDIUM = 1000  # up to here, the job's memory allows a second attempt with the TIGHT_RETRY settings
# Threads are used only if an irrep has this many virtual orbitals. With fewer, they would only wait
# for Python's interpreter lock.
THREADED_BLOCK = 40


def ccsd_t(
    reference: Reference,
    integrals: Integrals,
    frozen: int,
    fno: float = 0.0,
    settings: SolverSettings = DEFAULT_SETTINGS,
) -> q.Values:
    """Return the CCSD(T) correlation energy and its parts. `ccsd` explains the arguments."""
    return ccsd(reference, integrals, frozen, fno, triples=True, settings=settings)


def ccsd(
    reference: Reference,
    integrals: Integrals,
    frozen: int,
    fno: float = 0.0,
    triples: bool = False,
    last_step: float | None = None,
    settings: SolverSettings = DEFAULT_SETTINGS,
) -> q.Values:
    """Return the CCSD correlation energy and its parts in hartree, and the T1 and D1 diagnostics.

    The first `frozen` orbitals are not correlated. With `fno`, only the MP2 natural orbitals of
    that occupation or more are used, and MP2 supplies the energy of the rest. `triples` adds (T).
    `last_step` overrides the norm of the step at which the amplitudes count as converged.
    """
    spaces = reference.spaces(frozen)
    if not any(space.gaps.size for space in spaces):
        return {q.E_CORR: 0.0}
    precision = precision_for(spaces, settings)
    if last_step:
        precision = precision._replace(step=last_step)
    if not fno:
        return solve(spaces, integrals, triples, precision, settings)
    kept, e_mp2 = frozen_natural_orbitals(spaces, integrals, fno)
    return with_dropped_orbitals(solve(kept, integrals, triples, precision, settings), kept, e_mp2)


def precision_for(spaces: Sequence[OrbitalSpace], settings: SolverSettings) -> Precision:
    """Return the precision of a first attempt at coupled cluster in these orbitals."""
    return TIGHT if _size(spaces) <= SMALL or settings.full_precision else USUAL


def _size(spaces: Sequence[OrbitalSpace]) -> int:
    return max(space.gaps.size for space in spaces)


def with_dropped_orbitals(values: q.Values, kept: Sequence[OrbitalSpace], e_mp2: float) -> q.Values:
    """Add MP2's estimate for the dropped natural orbitals to the `values` of the `kept` ones.

    `e_mp2` is the MP2 correlation energy with all the orbitals.
    """
    e_dropped = e_mp2 - cast(float, values[q.E_MP2])
    return values | {
        q.E_CORR: cast(float, values[q.E_CORR]) + e_dropped,
        q.E_MP2: e_mp2,
        q.E_FNO: e_dropped,
        q.VIRTUALS_KEPT: kept[0].gaps.shape[1],
    }


def solve(
    spaces: Sequence[OrbitalSpace],
    integrals: Integrals,
    triples: bool,
    precision: Precision,
    settings: SolverSettings,
    geminal: GeminalTerms | None = None,
) -> q.Values:
    """Solve CCSD in the orbitals of `spaces`, and again more precisely if it converges slowly.

    With the terms of a `geminal`, whose virtual orbitals must be sorted by irrep, the equations are
    those of CCSD-F12b. E_CORR is then still the usual expression, and E_F12 is the energy of the
    coupling between the amplitudes and the geminal.
    """
    attempt = partial(_solve_at_precision, spaces, integrals, triples, geminal)
    if precision is USUAL and _size(spaces) <= MEDIUM:
        # A second attempt would need the integrals again.
        keeping_integrals = replace(settings, may_release_integrals=False)
        with suppress(SlowConvergenceError):
            return attempt(keeping_integrals, USUAL, may_damp=False)
        return attempt(settings, TIGHT_RETRY)
    return attempt(settings, precision)


def _solve_at_precision(
    spaces: Sequence[OrbitalSpace],
    integrals: Integrals,
    triples: bool,
    geminal: GeminalTerms | None,
    settings: SolverSettings,
    precision: Precision,
    may_damp: bool = True,
) -> q.Values:
    """Make the factors and solve the equations once, with the thresholds of `precision`.

    Without `may_damp`, equations that converge slowly raise SlowConvergenceError.
    """
    scratch = integrals.scratch
    source = integrals.factorised(precision.cholesky)
    overlap = integrals.mol.intor("int1e_ovlp")
    joint = None if _size(spaces) <= SMALL else joint_space(spaces, overlap)
    all_spaces = [*spaces, joint] if joint else spaces
    spins = orbital_factors(source, all_spaces, precision.compression, precision.dtype, scratch)
    del source
    if settings.may_release_integrals:
        integrals.release()
    largest_block = np.bincount(spins[0].virtual, minlength=1).max()
    with thread_pool(settings.threads if largest_block >= THREADED_BLOCK else 1) as parallel:
        joint_ladder = make_joint_ladder(spins.pop(), joint, spaces, overlap) if joint else None
        equations = (
            CcsdF12Equations(spins, parallel, joint_ladder, geminal)
            if geminal
            else CcsdEquations(spins, parallel, joint_ladder)
        )
        del joint_ladder  # so that clearing `equations.joint` frees its memory
        t = equations.first_order(equations.denominators())
        e_mp2 = equations.singles_energy(t.singles) + equations.pair_energy(t.doubles)
        t = solve_amplitudes(
            equations,
            t,
            precision.step,
            scratch,
            precision.reuse_weak_ladders,
            may_damp,
            settings.checkpoint,
        )
        for factors in spins:  # the ladder energy and (T) need undressed factors
            factors.dress(np.zeros_like(factors.dressing))
        values = singles_diagnostics(t.singles) | {q.E_MP2: e_mp2}
        if isinstance(equations, CcsdF12Equations):
            values[q.E_F12] = equations.coupling_energy(t)
        else:
            values[q.E_PPL] = equations.pair_energy(equations.doubles_from_ladder(t))
        equations.joint, equations.weak_ladders = None, []  # free their memory for (T)
        e_corr = equations.energy(t)
        if triples:
            from cbsflow.correlation.cc.triples import triples_energy  # imports Numba

            values[q.E_TRIPLES] = e_triples = triples_energy(equations, t, scratch)
            e_corr += e_triples
    return values | {q.E_CORR: e_corr}


def singles_diagnostics(t1: Sequence[np.ndarray]) -> q.Values:
    """Return Lee and Taylor's T1 diagnostic and Janssen and Nielsen's D1 diagnostic.

    `t1` holds the singles [i, a] for α and β, or one array for a closed shell.
    """
    electrons = 2 * np.mean([len(t) for t in t1])
    square = np.mean([np.sum(t**2) for t in t1])
    largest = max((np.linalg.norm(t, 2) for t in t1 if t.size), default=0.0)
    return {q.T1: float(np.sqrt(square / electrons)), q.D1: float(largest)}
