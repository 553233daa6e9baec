"""The rounds of CIPSI: diagonalise, look outside, and about double the space."""

import logging
import math
import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np

from cbsflow.cipsi.determinants import keys_of, make_pairs
from cbsflow.cipsi.matrix import diagonal_energies, make_elements
from cbsflow.cipsi.perturbation import Perturbation
from cbsflow.cipsi.problem import Problem
from cbsflow.cipsi.progress import Progress, load_progress
from cbsflow.cipsi.remnants import BYTES_PER_ENTRY
from cbsflow.cipsi.result import Options, Result, Round
from cbsflow.cipsi.sampling import Estimate
from cbsflow.cipsi.selection import Candidates, single_excitations
from cbsflow.cipsi.space import Machinery, Space, State
from cbsflow.cipsi.spin import spin_complete
from cbsflow.cipsi.wavefunction import WaveFunction
from cbsflow.errors import CalculationError, CbsflowWarning
from cbsflow.integrals.pairs import transform_packed
from cbsflow.numerics.threads import Parallel, thread_pool

log = logging.getLogger(__name__)

ALWAYS_SPIN_COMPLETE = 200  # determinants; larger spaces are completed only if their spin strays
SPIN_TOLERANCE = 0.01  # of ⟨S²⟩
BYTES_PER_DETERMINANT = 750  # Davidson's vectors, the candidates and the tables of keys
FEWEST_NEW = 16
# Factors by which a round grows the space. A last round may be larger, to save another.
SMALLEST_GROWTH, DOUBLING, LARGEST_LAST_GROWTH = 1.25, 2.0, 2.6
AIM = 0.94  # of pt2_max: a last round aims a little beyond it, since E_PT2 is only an estimate
SLOWEST_POWER = 0.3  # E_PT2 is taken to fall at least as this power of the size
TIGHTEST_RESIDUAL = 1e-10


def solve(problem: Problem, options: Options | None = None) -> Result:
    """The lowest state with the spin and irrep of the problem's first determinant."""
    options = options or Options()
    if len(problem.start) == 1:
        return _one_electron(problem)
    fingerprint = np.append(problem.fingerprint(), [options.natural_orbitals, options.seed])
    progress = options.checkpoint and load_progress(options.checkpoint, fingerprint)
    if not progress:
        orbitals = (
            _natural_orbitals(problem, options)
            if options.natural_orbitals
            else np.eye(problem.norb)
        )
        progress = Progress(fingerprint, orbitals, problem.start[None], np.ones(1))
    with thread_pool(options.threads) as parallel:
        rotated = _rotated(problem, progress.orbitals) if options.natural_orbitals else problem
        machinery = _machinery(rotated, parallel, options.threads)
        del rotated
        result = _Run(problem, options, machinery, progress).finish()
    if result.warning:
        warnings.warn(result.warning, CbsflowWarning, stacklevel=2)
    return result


def full_ci(problem: Problem, threads: int = 1) -> Result:
    """The same state, from every determinant of its irrep."""
    if len(problem.start) == 1:
        return _one_electron(problem)
    n, alpha, beta = problem.norb, *problem.nelec
    strings = [np.array(list(combinations(range(n), k)), np.int16) for k in (alpha, beta)]
    labels = [np.bitwise_xor.reduce(problem.irreps[s], axis=1) for s in strings]
    a, b = np.nonzero(labels[0][:, None] == labels[1] ^ problem.irrep)
    dets = np.hstack([strings[0][a], n + strings[1][b]])
    with thread_pool(threads) as parallel:
        machinery = _machinery(problem, parallel, threads)
        # A little of the other low determinants, lest a hidden symmetry shut the lowest state out.
        order = np.argsort(diagonal_energies(machinery.elements, dets), kind="stable")
        guess = np.zeros(len(dets))
        guess[order[:50]] = 1e-3 * np.cos(np.arange(order[:50].size) ** 1.5)
        guess[np.all(dets == problem.start, axis=1)] = 1.0
        progress = Progress(np.zeros(0), np.eye(n), dets, guess, keep_spin_complete=True)
        run = _Run(problem, Options(), machinery, progress)
        run.record(run.diagonalise(10 * TIGHTEST_RESIDUAL)[1], Estimate(0.0, 0.0, 0.0))
        return run.result("pt2_max")


def _machinery(problem: Problem, parallel: Parallel, threads: int) -> Machinery:
    pairs = make_pairs(problem.irreps)
    return Machinery(pairs, make_elements(problem, pairs, parallel), parallel, threads)


def _one_electron(problem: Problem) -> Result:
    (allowed,) = np.nonzero(problem.irreps == problem.irrep)
    values, vectors = np.linalg.eigh(problem.one_body[0][np.ix_(allowed, allowed)])
    dets, unit = allowed.astype(np.int16)[:, None], np.eye(problem.norb)
    only = Round(len(dets), problem.constant + float(values[0]), 0.0, 0.0, 0.0, 0.75)
    psi = WaveFunction(dets, vectors[:, 0].copy(), problem.irreps, unit)
    return Result([only], psi, "pt2_max", psi.one_body()[None])


def _natural_orbitals(problem: Problem, options: Options) -> np.ndarray:
    """From a short run. Each takes the place of an orbital of its irrep and rank of occupation."""
    log.info("first pass, for natural orbitals")
    size = min(options.max_determinants, 2 * problem.norb**2)
    cheap = Options(3 * options.pt2_max, math.inf, size, False, options.seed, options.threads)
    with thread_pool(options.threads) as parallel:
        progress = Progress(np.zeros(0), np.eye(problem.norb), problem.start[None], np.ones(1))
        machinery = _machinery(problem, parallel, options.threads)
        first = _Run(
            problem, replace(cheap, memory_mb=options.memory_mb), machinery, progress
        ).finish()
        density = first.wave_function.one_body().sum(axis=0)
        # Orbitals that the run never reached are left as they were.
        density -= 1e-10 * np.diag(np.arange(problem.norb))
        orbitals = np.zeros_like(density)
        for irrep in np.unique(problem.irreps):
            (mine,) = np.nonzero(problem.irreps == irrep)
            block = density[np.ix_(mine, mine)]
            orbitals[np.ix_(mine, mine[np.argsort(block.diagonal())])] = np.linalg.eigh(block)[1]
    log.info("second pass, in natural orbitals")
    return orbitals


def _rotated(problem: Problem, orbitals: np.ndarray) -> Problem:
    two_body = transform_packed(problem.two_body.copy(), orbitals)
    return replace(problem, one_body=orbitals.T @ problem.one_body @ orbitals, two_body=two_body)


def _residual_for(pt2: float) -> float:
    """Davidson's tolerance, such that its error is a small part of that of E_PT2."""
    return min(max(0.005 * math.sqrt(abs(pt2)), TIGHTEST_RESIDUAL), 1e-3)


class _Run:
    def __init__(
        self, problem: Problem, options: Options, machinery: Machinery, progress: Progress
    ) -> None:
        self.problem, self.options = problem, options
        self.machinery, self.progress = machinery, progress
        electrons = len(problem.start)
        self.bytes_each = BYTES_PER_DETERMINANT + BYTES_PER_ENTRY * math.comb(electrons, 2)
        self.free_bytes = 1e6 * options.memory_mb - sum(a.nbytes for a in machinery.elements)
        if self.free_bytes < 1000 * self.bytes_each:
            raise MemoryError(
                f"{options.memory_mb:g} MB cannot hold the integrals and a few rounds"
            )
        self.limit = int(min(options.max_determinants, 0.9 * self.free_bytes / self.bytes_each))

    def finish(self) -> Result:
        options, progress = self.options, self.progress
        singles = single_excitations(*self.machinery[:2], self.problem.irreps)
        if not progress.rounds:
            self.complete_spin(10**9)
        while True:
            if options.checkpoint:
                progress.save(options.checkpoint)
            if stopped_by := self.play_round(singles):
                return self.result(stopped_by)

    def play_round(self, singles: tuple[np.ndarray, ...]) -> str:
        """Returns why the run ends, or else grows the space."""
        options, progress = self.options, self.progress
        seed = [options.seed, len(progress.rounds)]
        tolerance = _residual_for(progress.rounds[-1].e_pt2 / 2 if progress.rounds else 1.0)
        while True:
            space, state = self.diagonalise(tolerance)
            free = self.free_bytes - self.bytes_each * len(space.dets)
            outside = Perturbation(space, state, singles, self.growth(), seed, free)
            pt2 = outside.estimate(0.03, math.inf, stream=1)
            if tolerance <= 4 * _residual_for(pt2.energy):
                break
            tolerance = _residual_for(pt2.energy)
        new, first_order = self.choose(outside.candidates, self.growth(pt2.energy))
        if abs(pt2.energy) - pt2.error < options.pt2_max or not len(new):
            # Fresh samples: those that chose to stop here would be biased towards doing so.
            pt2 = outside.estimate(0.03, options.pt2_error, stream=2)
        self.record(state, pt2)
        if abs(pt2.energy) < max(options.pt2_max, 1e-20):
            return "pt2_max"
        if not len(new):
            return "max_determinants" if self.limit == options.max_determinants else "memory"
        progress.dets = np.concatenate([progress.dets, new])
        progress.coeff = np.concatenate([progress.coeff, first_order])
        return ""

    @property
    def is_spin_complete(self) -> bool:
        return self.progress.keep_spin_complete or len(self.progress.dets) < ALWAYS_SPIN_COMPLETE

    def diagonalise(self, tolerance: float) -> tuple[Space, State]:
        """If the spin strays, complete the space; if another spin lies lower, lift it."""
        progress = self.progress
        space = Space(progress.dets, self.machinery)
        # A potential that depends on the spin mixes a little of other spins in, and rightly.
        allowed = SPIN_TOLERANCE if self.problem.spin_free else 0.3
        if self.is_spin_complete and self.problem.spin_free:
            allowed = max(1e-8, 100 * tolerance**2)
        while (
            state := space.lowest(progress.coeff, tolerance, progress.spin_penalty)
        ).spin_excess > allowed:
            if progress.spin_penalty > 1e3:
                raise CalculationError("no state of the requested spin was found")
            if self.is_spin_complete:
                progress.spin_penalty = 4 * progress.spin_penalty or 0.1
            else:
                log.info("the spin strays; keeping the space spin-complete from here on")
                del space
                self.complete_spin(self.limit)
                space = Space(progress.dets, self.machinery)
            progress.keep_spin_complete = True
        progress.coeff = state.coeff
        return space, state

    def complete_spin(self, limit: int) -> None:
        progress, pairs = self.progress, self.machinery.pairs
        ranked = progress.dets[np.argsort(-abs(progress.coeff), kind="stable")]
        dets = spin_complete(ranked, pairs, limit, limit)
        progress.coeff = _looked_up(
            keys_of(dets, pairs), keys_of(progress.dets, pairs), progress.coeff
        )
        progress.dets = dets

    def growth(self, pt2: float | None = None) -> int:
        """How many determinants to add: as many again, or what should just reach `pt2_max`.

        E_PT2 falls about as a power of the size. `pt2` is this round's, once it is known.
        """
        size = len(self.progress.dets)
        known = [(entry.determinants, abs(entry.e_pt2)) for entry in self.progress.rounds[-3:]]
        known += [] if pt2 is None else [(size, abs(pt2))]
        factor = DOUBLING
        if len(known) > 1:
            (first, before), (last, now) = known[0], known[-1]
            if last > first and now * self.options.pt2_max > 0:
                power = max(math.log(before / now) / math.log(last / first), SLOWEST_POWER)
                needed = last / size * (now / (AIM * self.options.pt2_max)) ** (1 / power)
                if needed < LARGEST_LAST_GROWTH:
                    factor = max(needed, SMALLEST_GROWTH)
        wanted = min(round((factor - 1) * size), self.limit - size)
        return max(wanted, int((SMALLEST_GROWTH - 1) * size), FEWEST_NEW)

    def choose(self, candidates: Candidates, wanted: int) -> tuple[np.ndarray, np.ndarray]:
        """The next determinants, and their first-order coefficients."""
        size, pairs = len(self.progress.dets), self.machinery.pairs
        best = candidates.strongest(min(wanted, int(np.sum(candidates.energy < -1e-26))))
        wanted = min(len(best.keys), self.limit - size)
        if wanted <= 0:
            return best.dets[:0], best.coeff[:0]
        if not self.is_spin_complete:
            return best.dets[:wanted], best.coeff[:wanted]
        dets = spin_complete(best.dets, pairs, wanted, self.limit - size)
        return dets, _looked_up(keys_of(dets, pairs), candidates.keys, candidates.coeff)

    def wave_function(self) -> WaveFunction:
        progress = self.progress
        return WaveFunction(progress.dets, progress.coeff, self.problem.irreps, progress.orbitals)

    def record(self, state: State, pt2: Estimate) -> None:
        spin = (self.problem.nelec[0] - self.problem.nelec[1]) / 2
        entry = Round(
            len(state.coeff),
            float(self.problem.constant + state.energy),
            pt2.energy,
            pt2.error,
            pt2.energy / (1 + pt2.norm),
            spin * (spin + 1) + max(state.spin_excess, 0.0),
        )
        log.info("%9d determinants  E_var = %.8f  E_PT2 = %.3e ± %.0e", *entry[:4])
        self.progress.rounds.append(entry)
        if self.options.round_densities:
            self.progress.densities.append(self.wave_function().one_body())

    def result(self, stopped_by: str) -> Result:
        progress = self.progress
        return Result(
            progress.rounds, self.wave_function(), stopped_by, np.array(progress.densities)
        )


def _looked_up(wanted: np.ndarray, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The value of each wanted key, or zero."""
    found = np.zeros(len(wanted))
    _, here, there = np.intersect1d(wanted, keys, assume_unique=True, return_indices=True)
    found[here] = values[there]
    return found
