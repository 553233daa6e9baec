"""CCSD and (T) in one fragment, and the shares of the correlation energy that they give."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cbsflow.chemistry import local_settings
from cbsflow.correlation.cc.equations import Amplitudes, CcsdEquations
from cbsflow.correlation.cc.factors import SpinFactors
from cbsflow.correlation.cc.iteration import solve_amplitudes
from cbsflow.correlation.local.fragment import Fragment
from cbsflow.correlation.local.integrals import rotated, spin_factors
from cbsflow.correlation.local.shares import Shares
from cbsflow.integrals.compression import compressed
from cbsflow.integrals.scratch import Scratch
from cbsflow.numerics.threads import Parallel

log = logging.getLogger(__name__)

_WEAK_LADDERS_FROM = 30  # virtual orbitals; with fewer, keeping the weak ladders saves nothing


def solve_fragment(
    fragment: Fragment,
    factors: Sequence[Any],
    thresholds: Sequence[float],
    with_triples: bool,
    scratch: Scratch,
    parallel: Parallel,
) -> list[Shares]:
    """Return the fragment's shares at each of the rising `thresholds`.

    `factors` holds B [p, Q, q] among its natural orbitals, for each spin. The loosest threshold is
    solved first. What its amplitudes add to the first-order ones is the start for the next.
    """
    stages = list(_stages(fragment, factors, thresholds))
    shares = [Shares()] * (len(thresholds) - len(stages))
    beyond_first_order, previous = None, []
    while stages:
        threshold, orbitals, spins, localised = stages.pop()
        equations = CcsdEquations(spins, parallel)
        start = first_order = equations.first_order(equations.denominators())
        mp2 = _energy_share(equations, first_order.singles, first_order.doubles, localised)
        if beyond_first_order:
            changes = [old.T @ new for old, new in zip(previous, orbitals, strict=True)]
            start = _combined(np.add, start, _projected(beyond_first_order, equations, changes))
        reuse_weak_ladders = spins[0].v >= _WEAK_LADDERS_FROM
        step = local_settings.last_step(threshold)
        t = solve_amplitudes(equations, start, step, scratch, reuse_weak_ladders)
        beyond_first_order = _combined(np.subtract, t, first_order) if stages else None
        del start, first_order
        for b in spins:  # the ladder's energy and (T) need undressed factors
            b.dress(np.zeros_like(b.dressing))
        ladder = 0.0 if stages else _ladder_share(equations, t, localised)
        previous, equations.weak_ladders = orbitals, []
        ccsd, triples = _energy_share(equations, t.singles, equations.tau(t), localised), 0.0
        if with_triples:
            from cbsflow.correlation.local.triples import triples_share  # imports Numba

            points = local_settings.quadrature_points(threshold)
            triples = triples_share(equations, t, localised, points, scratch)
        squares = [np.sum((u @ t1) ** 2) for u, t1 in zip(localised, t.singles, strict=True)]
        d1 = max(np.linalg.norm(t1, 2) for t1 in t.singles if t1.size)
        shares.insert(0, Shares(mp2, ccsd, triples, ladder, float(np.mean(squares)), float(d1)))
    return shares


class _Stage(NamedTuple):
    """The fragment at one threshold. The lists have an entry for each spin."""

    threshold: float
    orbitals: list[np.ndarray]  # the semicanonical ones, as [natural orbital, new orbital]
    spins: list[SpinFactors]
    localised: list[np.ndarray]  # the localised orbital [i], or zeros


def _stages(
    fragment: Fragment, factors: Sequence[Any], thresholds: Sequence[float]
) -> Iterator[_Stage]:
    """Yield the fragment at each of the rising `thresholds`, for as long as it has excitations."""
    previous = [np.eye(len(spin.fock)) for spin in fragment.spins]
    for threshold in thresholds:
        counts = [spin.counts(threshold) for spin in fragment.spins]
        if not any(o * v for o, v in counts):
            return
        orbitals = [spin.semicanonical(threshold) for spin in fragment.spins]
        changes = [old.T @ new for old, new in zip(previous, orbitals, strict=True)]
        factors = list(map(rotated, factors, changes))
        factors = compressed(factors, local_settings.compression(threshold), Scratch(math.inf))
        stage, previous = _Stage(threshold, orbitals, [], []), orbitals
        for spin, b, c, (o, _) in zip(fragment.spins, factors, orbitals, counts, strict=True):
            stage.spins.append(spin_factors(b, c.T @ spin.fock @ c, o))
            stage.localised.append(c[0, :o] if spin.has_localised_orbital else np.zeros(o))
        yield stage


def _combined(operation: np.ufunc, one: Amplitudes, other: Amplitudes) -> Amplitudes:
    singles, doubles = (list(map(operation, *arrays)) for arrays in zip(one, other, strict=True))
    return Amplitudes(singles, doubles)


def _energy_share(
    equations: CcsdEquations,
    singles: Sequence[np.ndarray],
    doubles: Sequence[np.ndarray],
    localised: Sequence[np.ndarray],
) -> float:
    """Return the part of `CcsdEquations.energy` in which the first occupied index is I.

    For a closed shell that is Σ_jab τ(Ij, ab) [2 (Ia|jb) − (Ib|ja)], with τ as the `doubles`. In an
    open shell, each electron of a pair gets half of its energy.
    """
    share = sum(
        (u @ b.fock[: b.o, b.o :]) @ (u @ t1)
        for u, b, t1 in zip(localised, equations.spins, singles, strict=True)
    )
    for (s, u), integrals, t2 in zip(equations.channels, equations.coulomb, doubles, strict=True):
        for axis, spin in [(0, s)] if s == u else [(0, s), (1, u)]:
            orbital = localised[spin].astype(t2.dtype)
            of_integrals, of_t2 = (
                np.tensordot(orbital, x, (0, axis)).astype(float) for x in (integrals, t2)
            )
            if equations.is_closed_shell:
                of_t2 = 2 * of_t2 - of_t2.swapaxes(1, 2)
            share += np.vdot(of_integrals, of_t2) / 2
    return float(2 * share if equations.is_closed_shell else share)


def _ladder_share(
    equations: CcsdEquations, t: Amplitudes, localised: Sequence[np.ndarray]
) -> float:
    """Return the part of the share of CCSD that is due to the particle–particle ladder."""
    no_singles = [np.zeros_like(t1) for t1 in t.singles]
    return _energy_share(equations, no_singles, equations.doubles_from_ladder(t), localised)


def _projected(
    t: Amplitudes, equations: CcsdEquations, changes: Sequence[np.ndarray]
) -> Amplitudes:
    """Project `t` on the orbitals of `equations`. `changes` is [old orbital, new] for each spin."""
    holes, particles = [], []
    for t1, b, change in zip(t.singles, equations.spins, changes, strict=True):
        holes.append(change[: len(t1), : b.o].astype(t1.dtype))
        particles.append(change[len(t1) :, b.o :].astype(t1.dtype))
    doubles = []
    for (s, u), t2 in zip(equations.channels, t.doubles, strict=True):
        for matrix in (holes[s], holes[u], particles[s], particles[u]):
            t2 = np.tensordot(t2, matrix, (0, 0))  # which moves the new index to the end
        doubles.append(t2)
    singles = [h.T @ t1 @ p for h, t1, p in zip(holes, t.singles, particles, strict=True)]
    return Amplitudes(singles, doubles)
