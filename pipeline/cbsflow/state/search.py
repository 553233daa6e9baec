"""The search for a system's lowest state in a small basis, and the check of its stability.

Most molecules are stable closed shells with no other occupation close in energy. Such a state is
called plain, and a quick survey in a very small basis recognises it. For any other system,
candidate determinants are ranked by their correlated energies, since Hartree–Fock alone picks the
wrong state of N2+, for example. Energies are in hartree.
"""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cbsflow.catalogue.quantities import E_CORR, Values
from cbsflow.chemistry.elements import is_transition_metal
from cbsflow.chemistry.orientation import symmetric_orientations
from cbsflow.chemistry.system import System
from cbsflow.correlation.mp2 import mp2
from cbsflow.errors import CalculationError
from cbsflow.integrals.protocol import Integrals
from cbsflow.scf.atom import ground_filling, ground_lanthanide_filling
from cbsflow.scf.core import with_core_first
from cbsflow.scf.guess import GuessOrbitals
from cbsflow.scf.reference import Reference
from cbsflow.scf.stability import (
    UNSTABLE_CURVATURE,
    closed_shell_curvature,
    energy_after_instabilities,
    softest_mode,
)
from cbsflow.state.candidates import (
    SAME_ENERGY,
    Candidate,
    SearchLimits,
    after_electron_transfer,
    candidate_from_state,
    explore_occupations,
    first_candidate,
    ranked_moves,
    small_basis_solver,
    unrestricted_solution,
    unrestricted_solver,
)
from cbsflow.state.chosen_state import ChosenState
from cbsflow.state.component import SAME_TERM
from cbsflow.state.configuration import configuration_of
from cbsflow.state.small_basis import (
    RANKING_BASIS,
    RYDBERG_BASIS,
    SURVEY_BASIS,
    small_basis_mole,
    usual_frozen_orbitals,
)

log = logging.getLogger(__name__)

# After an electron has moved, the orbitals relax by up to 0.1 hartree, and by several times that in
# a d shell.
MAIN_GROUP, D_BLOCK = SearchLimits(window=0.2, moves=6), SearchLimits(window=0.5, moves=12)
# These are fractions of the `window` in the system's SearchLimits. MP2 can reorder determinants
# whose SCF energies are a third of it apart, and CCSD those whose MP2 energies are a sixth of it
# apart. Only the candidates that are this close to the lowest get the costlier method.
_MP2_FRACTION, _CCSD_FRACTION = 1 / 3, 1 / 6
# Most π systems are a little unstable towards triplet orbitals, and no harm comes of it. The lowest
# eigenvalue of the orbital Hessian is −0.03 in benzene, but −0.2 in ozone.
HARMLESS_CURVATURE = -0.08
_HARMLESS_LOWERING = 0.01  # following a harmless instability lowers the energy by about this much
_MAX_RANKING_FUNCTIONS = 120  # a molecule with more in RANKING_BASIS is ranked in SURVEY_BASIS
_MAX_CCSD_FUNCTIONS = 60  # with more basis functions, the ranking ends at MP2
_SAME_CORRELATED_ENERGY = 2e-3  # determinants of one irrep this close describe the same state
_CCSD_LAST_STEP = 3e-5  # the threshold on the amplitudes; the energy is then good to a few µEh

CorrelationMethod = Callable[[Reference, Integrals, int], Values]


def find_state(
    system: System, irrep: str = "", anchor: ChosenState | None = None, memory_mb: float = 2000.0
) -> ChosenState:
    """Return the lowest state of a system without ghosts, or the lowest state of `irrep`.

    Along a scan, `anchor` is the state that was chosen at another geometry, and that state is
    returned at this geometry. If no determinant has the irrep, the lowest state of any irrep is
    returned, for a CI to start from.
    """
    if anchor:
        return _follow_anchor(anchor, system, irrep, memory_mb)
    all_coords = symmetric_orientations(system.labels, system.coords)
    orientations = [system.moved_to(coords) for coords in all_coords]
    standard = orientations[0]
    if len(system.atoms) == 1 and not irrep:
        mol = small_basis_mole(standard, RANKING_BASIS)
        if ground_filling(mol):
            from_configuration = first_candidate(small_basis_solver(mol, memory_mb))
            return replace(_state_from(standard, RANKING_BASIS, from_configuration), plain=True)
    # Any closed shell is totally symmetric, so no other candidate could suit `irrep` better.
    if plain := _plain_state(standard, None, memory_mb):
        return plain
    basis, limits = _search_basis(standard), replace(_search_limits(system), irrep=irrep)
    system_of_candidate: dict[Candidate, System] = {}
    if irrep:  # the name of an irrep refers to the standard orientation
        orientations = [standard]
    for oriented in orientations:
        first = first_candidate(small_basis_solver(small_basis_mole(oriented, basis), memory_mb))
        candidates = [c for c in explore_occupations(first, limits) if irrep in ("", c.irrep)]
        # The small basis favours 5d over 4f, so a lanthanide atom keeps its known configuration,
        # and the search only chooses which 4f orbitals are occupied.
        if not irrep and ground_lanthanide_filling(first.reference.mol):
            ground = configuration_of(first.reference)
            candidates = [c for c in candidates if configuration_of(c.reference) == ground]
        system_of_candidate |= dict.fromkeys(candidates, oriented)
    if not system_of_candidate:
        return find_state(system, "", None, memory_mb)
    energies = _ranking_energies(list(system_of_candidate), limits, memory_mb)
    chosen = _best_candidate(energies)
    return _state_with_diagnostics(system_of_candidate[chosen], basis, chosen, energies)


def _follow_anchor(
    anchor: ChosenState, system: System, irrep: str, memory_mb: float
) -> ChosenState:
    """Return the anchor's state at another point of a scan, even if it is not the lowest there."""
    oriented = system.moved_to(anchor.aligned_coords(system))
    guess = anchor.model_at(oriented.coords)
    if anchor.plain and (plain := _plain_state(oriented, guess, memory_mb)):
        return plain
    basis, limits = _search_basis(oriented), _search_limits(system)
    followed = first_candidate(
        small_basis_solver(small_basis_mole(oriented, basis), memory_mb), guess
    )
    _, *others = explore_occupations(followed, limits)
    if irrep:
        others = [other for other in others if other.irrep == followed.irrep]
    energies = _ranking_energies([followed, *others], limits, memory_mb, followed)
    return _state_with_diagnostics(oriented, basis, followed, energies)


def _best_candidate(energies: dict[Candidate, float]) -> Candidate:
    """Return the candidate with the lowest of these ranking energies, or the first of equal ones.

    Several determinants of one irrep can lead to the same correlated state. Then the one with the
    lowest SCF energy is returned, because it is the best to start from.
    """
    lowest = min(energies, key=lambda candidate: round(energies[candidate], 6))
    alike = [
        candidate
        for candidate, energy in energies.items()
        if candidate.irrep == lowest.irrep and energy < energies[lowest] + _SAME_CORRELATED_ENERGY
    ]
    return min(alike, key=lambda candidate: round(candidate.energy, 6))


def _search_limits(system: System) -> SearchLimits:
    return D_BLOCK if any(map(is_transition_metal, system.composition)) else MAIN_GROUP


def _search_basis(system: System) -> str:
    """Return the name of the basis for the search, which is diffuse for a Rydberg state.

    Without diffuse functions, a polarisation function would pass for the Rydberg orbital.
    """
    return RYDBERG_BASIS if system.overfills_its_valence_shell else _ranking_basis(system)


def _ranking_basis(system: System) -> str:
    is_small = small_basis_mole(system, RANKING_BASIS).nao <= _MAX_RANKING_FUNCTIONS
    return RANKING_BASIS if is_small else SURVEY_BASIS


def _plain_state(
    system: System, guess: GuessOrbitals | None, memory_mb: float
) -> ChosenState | None:
    """Return the state if it is a stable closed shell with no other occupation near, else None.

    The SCF is done in SURVEY_BASIS, and starts from `guess` if there is one.
    """
    if system.multiplicity > 1 or _search_limits(system) is D_BLOCK:
        return None
    with suppress(CalculationError):
        mol = small_basis_mole(system, SURVEY_BASIS)
        candidate = first_candidate(small_basis_solver(mol, memory_mb), guess)
        cheapest_move = min((cost for cost, _ in ranked_moves(candidate)), default=math.inf)
        if cheapest_move > MAIN_GROUP.window and _is_stable(system, candidate):
            return replace(_state_from(system, SURVEY_BASIS, candidate), plain=True)
    return None


def _is_stable(system: System, closed_shell: Candidate) -> bool:
    """Tell whether no unrestricted determinant lies more than harmlessly below a closed shell."""
    integrals = closed_shell.solver.problem.build.coulomb
    if closed_shell_curvature(closed_shell.reference, integrals) <= HARMLESS_CURVATURE:
        return False
    if len(system.pieces) == 1:
        return True
    transferred = after_electron_transfer(closed_shell, unrestricted_solver(closed_shell))
    return not transferred or transferred.energy > closed_shell.energy - _HARMLESS_LOWERING


def _state_from(system: System, basis: str, chosen: Candidate) -> ChosenState:
    return ChosenState(
        system,
        basis,
        chosen.reference.occupied()[0],
        chosen.energy,
        chosen.irrep,
        spin_flip=chosen.frontier.cheapest_move(source=1, target=0)[0],
        configuration=configuration_of(chosen.reference),
    )


def _state_with_diagnostics(
    system: System, basis: str, chosen: Candidate, energies: dict[Candidate, float]
) -> ChosenState:
    """Return the chosen state, with its instability and its gap to the nearest other state."""
    state = replace(_state_from(system, basis, chosen), instability=_instability(chosen))
    rivals = [c for c in energies if not _is_same_term(c, chosen)]
    if not rivals:
        return state
    rival = min(rivals, key=energies.__getitem__)
    return replace(
        state,
        rival=rival.irrep,
        rival_configuration=configuration_of(rival.reference),
        gap=energies[rival] - energies[chosen],
    )


def _is_same_term(one: Candidate, other: Candidate) -> bool:
    """Return whether two candidates are components of one term, or one solution found twice.

    The components of an atom's open d or f shell differ a little in energy, since each relaxes in
    its own way.
    """
    difference, configuration = abs(one.energy - other.energy), configuration_of(one.reference)
    if configuration and configuration == configuration_of(other.reference):
        return difference < SAME_TERM
    return difference <= SAME_ENERGY


def correlated_energy(state: ChosenState, memory_mb: float) -> float:
    """Return a state's total energy in hartree, for a comparison with other states of its atoms.

    The basis and the method that is tried first depend only on which atoms there are: CCSD for a
    small molecule, and MP2 for a larger one. If CCSD fails MP2 is used, and if MP2 fails the SCF
    energy is returned. Such an energy is not comparable with that of a state for which the first
    method succeeds: with a stretched bond, MP2 can be too low by more than a hartree.
    """
    candidate = candidate_from_state(state, _ranking_basis(state.system), memory_mb)
    if candidate.reference.mol.nao <= _MAX_CCSD_FUNCTIONS:
        with suppress(CalculationError):  # CCSD may not converge where bonds are stretched
            return _total_energy(candidate, _ccsd)
    with suppress(CalculationError):  # MP2 fails if the orbital energies have no gap
        return _total_energy(candidate, mp2)
    return candidate.energy


def _ranking_energies(
    candidates: list[Candidate],
    limits: SearchLimits,
    memory_mb: float,
    followed: Candidate | None = None,
) -> dict[Candidate, float]:
    """Return energies to rank the candidates by, with correlation if that could change the order.

    The candidates that are close at the SCF level get an MP2 energy, and in a small molecule those
    that are still close get a CCSD energy. All the energies returned come from the same method, and
    the candidates that did not get that method are dropped. So if no other state is close to the
    lowest, all the candidates are returned, with their SCF energies. The candidate `followed`,
    which is the state that a scan follows, is never dropped.
    """
    energies = {candidate: candidate.energy for candidate in candidates}
    methods: list[tuple[CorrelationMethod, float]] = [(mp2, _MP2_FRACTION)]
    if candidates[0].reference.mol.nao <= _MAX_CCSD_FUNCTIONS:
        methods.append((_ccsd, _CCSD_FRACTION))
    for method, fraction in methods:
        highest = min(energies.values()) + fraction * limits.window
        near = [c for c, energy in energies.items() if energy <= highest or c is followed]
        if np.ptp([c.energy for c in near]) < SAME_ENERGY:
            break
        correlated = _correlated_energies(near, method)
        if min(near, key=energies.__getitem__) not in correlated:
            break
        if followed and followed not in correlated:
            break
        energies = correlated
    for candidate, energy in energies.items():
        log.info(
            "candidate %-4s SCF %.6f  ranked at %.6f", candidate.irrep, candidate.energy, energy
        )
    return energies


def _correlated_energies(
    candidates: list[Candidate], method: CorrelationMethod
) -> dict[Candidate, float]:
    """Return the total energy of each candidate for which the method succeeds.

    Candidates with the same SCF energy are degenerate components, and share one calculation.
    """
    energies: dict[Candidate, float] = {}
    for candidate in candidates:
        twin = next((c for c in energies if abs(c.energy - candidate.energy) < SAME_ENERGY), None)
        with suppress(CalculationError):  # a determinant that is not the lowest may have no gap
            energies[candidate] = energies[twin] if twin else _total_energy(candidate, method)
    return energies


def _ccsd(reference: Reference, integrals: Integrals, frozen: int) -> Values:
    from cbsflow.correlation.cc.solver import ccsd  # slow to import, and seldom needed

    return ccsd(reference, integrals, frozen, last_step=_CCSD_LAST_STEP)


def _total_energy(candidate: Candidate, method: CorrelationMethod) -> float:
    """Return a candidate's SCF energy plus its correlation energy with the default frozen core."""
    frozen = usual_frozen_orbitals(candidate.reference.mol)
    reference = with_core_first(candidate.reference, frozen)
    e_corr = method(reference, candidate.solver.problem.build.coulomb, frozen)[E_CORR]
    assert isinstance(e_corr, float)
    return candidate.energy + e_corr


def _instability(candidate: Candidate) -> float:
    """Return how far the candidate's unrestricted energy falls if all symmetry may break.

    A harmless instability of a closed shell counts as zero.
    """
    solver, solution = unrestricted_solution(candidate)
    harmless = UNSTABLE_CURVATURE if solver.problem.mol.spin else HARMLESS_CURVATURE
    lowest = solution.energy
    if softest_mode(solver.problem, solution.det, solution.fock).curvature <= harmless:
        lowest = energy_after_instabilities(solver, solution)
    transferred = after_electron_transfer(candidate, solver)
    if transferred and transferred.energy < solution.energy - _HARMLESS_LOWERING:
        lowest = min(lowest, transferred.energy)
    return solution.energy - lowest
