"""Candidates for a molecule's state: the plausible occupations of its orbitals.

A candidate is a converged restricted Hartree–Fock determinant in a small basis. New candidates come
from moves: a move exchanges the occupations of two frontier orbitals, and the SCF then relaxes the
orbitals. The cost of a move is the change in energy before that relaxation. Energies are in
hartree.
"""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from pyscf import gto

from cbsflow.chemistry.fitting import EXACT
from cbsflow.errors import CalculationError
from cbsflow.integrals.mole import point_group, system_of, without_symmetry
from cbsflow.integrals.scratch import Scratch
from cbsflow.scf.atom import lanthanide_fillings
from cbsflow.scf.fock import FockBuilder, core_hamiltonian
from cbsflow.scf.guess import GuessOrbitals, projected_determinant
from cbsflow.scf.problem import Determinant, ScfProblem
from cbsflow.scf.reference import Reference
from cbsflow.scf.solver import ScfSolution, ScfSolver
from cbsflow.scf.stability import follow_instabilities
from cbsflow.state.chosen_state import ChosenState
from cbsflow.state.small_basis import integrals_for, small_basis_mole

_GRADIENT_THRESHOLD = 1e-5  # of the SCF; energies are then good to 1e-9 hartree
# Energies this close belong to components of a degenerate state, or to one solution found twice.
SAME_ENERGY = 1e-6
_SAME_LEVEL = 1e-4  # orbitals whose energies are this close count as degenerate
_FRONTIER_SIZE = 7  # the number of orbitals on each side of the gap: a d shell and two more
_MAX_ROUNDS = 4  # the number of candidates from which moves are tried
# An electron transfer is tried only if it costs less than this, which is the most by which the
# orbitals of two ions relax once they have become radicals.
_TRANSFER_WINDOW = 0.25


@dataclass(frozen=True)
class SearchLimits:
    """The limits of a search among occupations."""

    window: float  # the largest cost of a move that is tried, in hartree
    moves: int  # the largest number of moves that are tried from each candidate
    irrep: str = ""  # the irrep that the state must have, if any


class FrontierOrbitals(NamedTuple):
    """A determinant's highest full, half-filled and lowest empty canonical orbitals.

    They come with the integrals that give the cost of any change in their occupations, in hartree.
    """

    det: Determinant  # the whole determinant, in canonical orbitals
    indices: np.ndarray  # [frontier orbital]: the column of the orbital in `det`
    occupied: np.ndarray  # [spin, frontier orbital]: 1 or 0
    levels: np.ndarray  # [spin, frontier orbital]: the diagonal of each spin's Fock matrix
    degenerate: np.ndarray  # [frontier orbital]: whether another orbital has the same energy
    coulomb: np.ndarray  # [p, q]: the integrals (pp|qq)
    exchange: np.ndarray  # [p, q]: the integrals (pq|pq)

    def cost(self, change: np.ndarray) -> float:
        """Return the energy that a change in the occupations costs before the orbitals relax.

        `change` has the shape [spin, frontier orbital].
        """
        both = change.sum(axis=0)
        exchange = np.einsum("sp,pq,sq->", change, self.exchange, change)
        return float(np.vdot(change, self.levels) + (both @ self.coulomb @ both - exchange) / 2)

    def cheapest_move(self, source: int, target: int) -> tuple[float, int, int]:
        """Find the cheapest move of one electron from the spin `source` to the spin `target`.

        Spin 0 is α and spin 1 is β. Returns the cost, and the columns in `det` of the orbital that
        is emptied and of the orbital that is filled.
        """
        costs = self.levels[target] - self.levels[source][:, None] - self.coulomb
        if source == target:
            costs = costs + self.exchange
        possible = np.outer(self.occupied[source], 1 - self.occupied[target]) > 0
        costs = np.where(possible, costs, np.inf).round(6)
        p, q = np.unravel_index(costs.argmin(), costs.shape)
        return float(costs[p, q]), self.indices[p], self.indices[q]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A converged restricted determinant, with the solver that found it."""

    solver: ScfSolver
    solution: ScfSolution

    @property
    def energy(self) -> float:
        return self.solution.energy

    @cached_property
    def reference(self) -> Reference:
        return self.solution.as_reference(self.solver.problem)

    @property
    def irrep(self) -> str:
        return irrep_of(self.solver.problem, self.solution.det)

    @cached_property
    def frontier(self) -> FrontierOrbitals:
        problem, fock = self.solver.problem, self.solution.fock
        det, levels = problem.canonical(self.solution.det, fock)
        occupied = det.occupied[[0, -1]].astype(float)
        filling, order = occupied.sum(axis=0), np.argsort(levels[0].round(6), kind="stable")
        full, half, empty = (order[filling[order] == n] for n in (2, 1, 0))
        indices = np.concatenate([full[-_FRONTIER_SIZE:], half, empty[:_FRONTIER_SIZE]])
        c = det.orbitals[0][:, indices]
        return FrontierOrbitals(
            det,
            indices,
            occupied[:, indices],
            np.einsum("pi,spq,qi->si", c, fock[[0, -1]], c),
            np.sum(abs(levels[0, indices, None] - levels[0]) < _SAME_LEVEL, axis=1) > 1,
            *_coulomb_and_exchange(problem, problem.basis @ c),
        )


def irrep_of(problem: ScfProblem, det: Determinant) -> str:
    """Return the name of a restricted determinant's irrep: the product over its open shells."""
    unpaired = det.occupied[0] != det.occupied[-1]
    return point_group(problem.mol).irrep_names[np.bitwise_xor.reduce(problem.irreps[unpaired])]


def small_basis_solver(mol: gto.Mole, memory_mb: float) -> ScfSolver:
    """Return a restricted Hartree–Fock solver for a small basis.

    It is restricted so that no spin contamination blurs the comparison of candidates. Its integrals
    use no symmetry, because they also serve determinants that break it.
    """
    hcore, choice = core_hamiltonian(mol, "none"), integrals_for(mol)
    build = FockBuilder(
        without_symmetry(mol),
        math.inf,
        "",
        choice,
        Scratch(memory_mb),
        hcore,
        may_draft=choice == EXACT,
    )
    build.coulomb.expect_many_cycles()
    return quiet_solver(ScfProblem(mol, build, restricted=True))


def quiet_solver(problem: ScfProblem) -> ScfSolver:
    """Return a solver with the search's loose threshold, which logs its cycles at debug level."""
    return ScfSolver(problem, _GRADIENT_THRESHOLD, logging.DEBUG)


def first_candidate(solver: ScfSolver, guess: GuessOrbitals | None = None) -> Candidate:
    """Return the SCF solution near `guess`, or without a guess the one in the lowest orbitals.

    Without a guess, a lanthanide atom takes the lowest of its plausible configurations.
    """
    solutions = []
    fillings = [] if guess else lanthanide_fillings(solver.problem.mol)
    for filling in fillings:
        with suppress(CalculationError):
            solutions.append(solver.solve_with_filling(filling))
    lowest = min(solutions, key=lambda solution: solution.energy, default=None)
    return Candidate(solver, lowest or solver.solve(guess))


def candidate_from_state(
    state: ChosenState, basis: str, memory_mb: float, coords: np.ndarray | None = None
) -> Candidate:
    """Solve a chosen state again in the basis named `basis`.

    If `coords` is given, the atoms are put there, in another orientation, and symmetry is not used.
    """
    if coords is None:
        coords, mol = state.system.coords, small_basis_mole(state.system, basis)
    else:
        mol = without_symmetry(small_basis_mole(state.system.moved_to(coords), basis))
    return first_candidate(small_basis_solver(mol, memory_mb), state.model_at(coords))


def explore_occupations(first: Candidate, limits: SearchLimits) -> list[Candidate]:
    """Return `first`, followed by the distinct candidates that moves of electrons lead to.

    Moves are tried from `first`, and then from the lowest candidate so far, until a round finds no
    lower one. If an irrep is wanted, the candidates of that irrep take precedence.
    """
    solver, candidates, expanded = first.solver, [first], []
    for _ in range(_MAX_ROUNDS):
        wanted = [candidate for candidate in candidates if limits.irrep in ("", candidate.irrep)]
        unexpanded = [candidate for candidate in candidates if candidate not in expanded]
        origin = min(wanted or unexpanded, key=lambda c: c.energy, default=None)
        if origin is None or origin in expanded:
            break
        expanded.append(origin)
        for start in _starting_determinants(origin, limits):
            solution = solver.iterate(start, solver.maximum_overlap_rule(start))
            candidate = Candidate(solver, solution)
            if solution.gradient_norm <= solver.threshold and not any(
                _is_same_solution(candidate, c) for c in candidates
            ):
                candidates.append(candidate)
    return candidates


def _is_same_solution(one: Candidate, other: Candidate) -> bool:
    return abs(one.energy - other.energy) < SAME_ENERGY and one.irrep == other.irrep


def _starting_determinants(origin: Candidate, limits: SearchLimits) -> list[Determinant]:
    """Return the determinants, each one move away from `origin`, from which an SCF is to start."""
    problem, ranked = origin.solver.problem, ranked_moves(origin)
    if not limits.irrep:
        return [det for cost, det in ranked if cost < limits.window][: limits.moves]
    wanted = [det for _, det in ranked if irrep_of(problem, det) == limits.irrep]
    # If no single move gives the wanted irrep, the cheapest moves may lead to it in a later round.
    return wanted[: limits.moves // 2] or [det for _, det in ranked[: limits.moves]]


def ranked_moves(origin: Candidate) -> list[tuple[float, Determinant]]:
    """Return the cost and the determinant of each move from `origin`, the cheapest first."""
    frontier, ranked = origin.frontier, []
    det, indices, degenerate = frontier.det, frontier.indices, frontier.degenerate
    for p, q in _pairs_to_exchange(frontier.occupied.sum(axis=0)):
        change = np.zeros(frontier.levels.shape)
        change[:, [p, q]] = frontier.occupied[:, [q, p]] - frontier.occupied[:, [p, q]]
        cost, moves_a_pair = frontier.cost(change), change[:, q].sum() == 2
        # Two kinds of move of an electron pair are left out. The integral (pq|pq) couples the two
        # determinants, so if it exceeds their difference in energy, they are parts of one state, as
        # σ² and σ*² are in a stretched bond. And a move from or to a degenerate level breaks the
        # state's symmetry.
        if moves_a_pair and (0 < cost < frontier.exchange[p, q] or degenerate[p] or degenerate[q]):
            continue
        swapped = det.occupied.copy()
        swapped[:, indices[[p, q]]] = det.occupied[:, indices[[q, p]]]
        ranked.append((round(cost, 5), Determinant(det.orbitals, swapped)))
    return sorted(ranked, key=lambda move: move[0])


def _pairs_to_exchange(filling: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield each pair of orbitals (p, q) in which p holds more electrons than q."""
    return ((p, q) for p, q in product(range(filling.size), repeat=2) if filling[p] > filling[q])


def _coulomb_and_exchange(
    problem: ScfProblem, orbitals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the integrals (pp|qq) and (pq|pq), each as [p, q], over `orbitals`, [AO, orbital]."""
    eri = np.array(list(problem.build.coulomb.slabs((orbitals, orbitals))))  # [i, j, a, b]: (ia|jb)
    return np.einsum("pqpq->pq", eri), np.einsum("ppqq->pq", eri)


def unrestricted_solver(candidate: Candidate) -> ScfSolver:
    """Return an unrestricted solver without symmetry for the candidate's molecule."""
    restricted = candidate.solver.problem
    mol = without_symmetry(restricted.mol)
    return quiet_solver(ScfProblem(mol, restricted.build, restricted=False, two_spins=True))


def unrestricted_solution(candidate: Candidate) -> tuple[ScfSolver, ScfSolution]:
    """Return an unrestricted solver without symmetry, and the solution nearest to the candidate."""
    restricted, occupied = candidate.solver.problem, candidate.reference.occupied()
    guess = GuessOrbitals(restricted.mol, occupied[0], occupied[-1])
    if restricted.mol.spin:  # relax an open shell within its symmetry first, as an SCF job does
        problem = ScfProblem(restricted.mol, restricted.build, restricted=False)
        occupied = quiet_solver(problem).solve(guess).as_reference(problem).occupied()
        guess = GuessOrbitals(restricted.mol, occupied[0], occupied[1])
    solver = unrestricted_solver(candidate)
    return solver, solver.solve(guess)


def lowest_unrestricted(
    candidate: Candidate, solver: ScfSolver, solution: ScfSolution
) -> ScfSolution:
    """Return the lowest solution that instabilities or the transfer of an electron lead to.

    `solver` is the candidate's unrestricted solver. `solution` is the candidate's unrestricted
    solution, or a lower one.
    """
    minima = [
        follow_instabilities(solver, solution),
        after_electron_transfer(candidate, solver) or solution,
    ]
    return min(minima, key=lambda minimum: round(minimum.energy, 5))


def after_electron_transfer(candidate: Candidate, solver: ScfSolver) -> ScfSolution | None:
    """Return the unrestricted solution after the cheapest move of one electron, keeping its spin.

    Two distant ions are stable to every small rotation of their orbitals, even where the neutral
    radicals lie far lower. So no eigenvalue of the orbital Hessian reveals the radicals.

    Returns None if the system is one bonded molecule, if the move costs too much, or if the SCF
    fails.
    """
    problem, frontier = candidate.solver.problem, candidate.frontier
    if len(system_of(problem.mol).pieces) == 1:
        return None
    (cost, p, q), spin = min((frontier.cheapest_move(spin, spin), spin) for spin in (0, 1))
    if cost > _TRANSFER_WINDOW:
        return None
    occupied = frontier.det.occupied[[0, -1]]
    occupied[spin, [p, q]] = False, True
    alpha, beta = (problem.basis @ frontier.det.orbitals[0][:, filled] for filled in occupied)
    with suppress(CalculationError):
        start = projected_determinant(solver.problem, GuessOrbitals(problem.mol, alpha, beta))
        return follow_instabilities(solver, solver.solve_near(start))
    return None
