"""The self-consistent field at any μ: DIIS, then direct minimisation if that fails."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyscf import gto

from cbsflow.chemistry.fitting import INTEGRAL_CHOICES
from cbsflow.errors import CalculationError, InputError
from cbsflow.integrals.cache import IntegralCache
from cbsflow.integrals.scratch import Scratch
from cbsflow.numerics.diis import Diis
from cbsflow.scf import atom
from cbsflow.scf.draft import DraftCycles
from cbsflow.scf.fock import FockBuilder, core_hamiltonian
from cbsflow.scf.guess import (
    GuessOrbitals,
    atomic_guess_fock,
    basis_can_represent,
    projected_determinant,
)
from cbsflow.scf.minimise import minimise
from cbsflow.scf.problem import Determinant, ScfProblem
from cbsflow.scf.reference import Reference

log = logging.getLogger(__name__)

# The SCF has converged once the norm of F_ia is below this. Correlation energies are linear in it.
GRADIENT_THRESHOLD = 3e-7
# The setting `integrals: fast` gives up accuracy for speed, with smaller fitting sets, a coarser
# grid and these looser thresholds. The first is for a closed shell, and the second for an open
# shell, whose energy can be far flatter.
FAST_THRESHOLDS = 5e-5, 3e-6
_ORBITALS_OF_SMALL_MOLECULE = 16  # those thresholds hold up to this many occupied orbitals
DIIS_CYCLES = 60
_DIIS_SIZE = 12  # the number of Fock matrices that DIIS remembers
_LEVEL_SHIFT = 0.3  # hartree

# Makes the next determinant from the effective Fock matrices and the Fock matrices of the spins.
FillingRule = Callable[[np.ndarray, np.ndarray], Determinant]


class ScfSolution(NamedTuple):
    """The point at which a run of SCF cycles ended. It has converged once its gradient is small."""

    det: Determinant
    energy: float  # hartree
    fock: np.ndarray  # [spin, function, function]
    gradient_norm: float  # the norm of F_ia, in hartree

    def as_reference(self, problem: ScfProblem) -> Reference:
        """Return this solution of `problem` in canonical orbitals over the basis functions."""
        return problem.reference(self.det, self.energy, self.fock)


def run_scf(
    mol: gto.Mole,
    mu: float = math.inf,
    functional: str | None = "srpbe",
    restricted: bool = False,
    integrals: str = "fitted",
    memory_mb: float = 2000.0,
    relativity: str = "none",
    guess: GuessOrbitals | None = None,
) -> Reference:
    """Solve the range-separated hybrid equations (Franck et al., 2015, Eq. 4).

    μ is in 1/bohr. Only the symmetry that `mol` has on its present axes is used, and `restricted`
    matters only for open shells. The state is that of `guess`. Without a guess, an atom takes its
    ground configuration, and a molecule whatever state filling the lowest levels leads to. Raises
    CalculationError rather than return an energy that has not converged.
    """
    build = fock_builder(mol, mu, functional, integrals, Scratch(memory_mb), relativity)
    return solve_reference(ScfProblem(mol, build, restricted), guess)


def solve_reference(problem: ScfProblem, guess: GuessOrbitals | None) -> Reference:
    """Converge the problem as tightly as its choice of integrals asks, starting from `guess`."""
    build, threshold = problem.build, GRADIENT_THRESHOLD
    if build.is_fast:
        closed_shell, open_shell = FAST_THRESHOLDS
        threshold = closed_shell if len(problem.nelec) == 1 else open_shell
        # The same error in each orbital gives a norm that grows as the root of their number.
        threshold *= math.sqrt(max(1, problem.nelec[0] / _ORBITALS_OF_SMALL_MOLECULE))
    solution = ScfSolver(problem, threshold).solve(guess)
    return solution.as_reference(problem)


def fock_builder(
    mol: gto.Mole,
    mu: float,
    functional: str | None,
    integrals: str,
    scratch: Scratch,
    relativity: str = "none",
    cache: IntegralCache | None = None,
) -> FockBuilder:
    """Check the settings of an SCF, and return its FockBuilder. Raises InputError."""
    if not mu >= 0:
        raise InputError(f"mu cannot be negative, but is {mu}")
    if math.isfinite(mu) and functional not in ("srpbe", "srlda"):
        raise InputError(f"functional must be srpbe or srlda, not {functional!r}")
    if integrals not in INTEGRAL_CHOICES:
        raise InputError(f"integrals must be fast, fitted or exact, not {integrals!r}")
    hcore = core_hamiltonian(mol, relativity)
    return FockBuilder(mol, mu, functional or "", integrals, scratch, hcore, cache)


@dataclass(frozen=True)
class ScfSolver:
    """Finds solutions of an SCF problem, to a gradient norm of `threshold`.

    Every public method that returns a solution, except `iterate`, raises CalculationError if it
    does not converge.
    """

    problem: ScfProblem
    threshold: float = GRADIENT_THRESHOLD
    log_level: int = logging.INFO

    def solve(self, guess: GuessOrbitals | None) -> ScfSolution:
        """Return the solution in the state of `guess`.

        Without a guess, an atom takes its ground configuration, and a molecule starts from
        superposed atoms and fills the lowest levels.
        """
        problem = self.problem
        if guess:
            start = projected_determinant(problem, guess)
            solution = self.solve_near(start)
            if basis_can_represent(problem, guess):
                return solution
            return self._refilled_if_lower(solution, start)
        if filling := atom.ground_filling(problem.mol):
            return self.solve_with_filling(filling)
        return self._without_level_inversion(self._from_atomic_guess(problem.lowest_filled))

    def solve_with_filling(self, filling: atom.Filling) -> ScfSolution:
        """Return the solution of a lone atom in the configuration `filling`."""
        counts = atom.subshell_counts(self.problem.mol, filling)
        return self._from_atomic_guess(
            lambda effective, fock: self.problem.filled_by_subshell(effective, counts)
        )

    def _from_atomic_guess(self, fill: FillingRule) -> ScfSolution:
        fock = atomic_guess_fock(self.problem)
        return self._ensure_converged(self.iterate(fill(fock[: self.problem.sets], fock), fill))

    def _refilled_if_lower(self, solution: ScfSolution, start: Determinant) -> ScfSolution:
        """Solve again with the lowest levels of each irrep filled, and return the lower solution.

        The irreps keep the electrons that they have in `start`. If a basis lacks a diffuse orbital,
        the orbital that overlaps most with it may be a very high level.
        """
        with suppress(CalculationError):
            refilled = self._from_atomic_guess(
                lambda effective, fock: self.problem.filled_by_irrep(effective, start)
            )
            # The threshold serves as a margin in hartree, far above the error of either energy.
            if refilled.energy < solution.energy - self.threshold:
                return refilled
        return solution

    def _without_level_inversion(self, solution: ScfSolution) -> ScfSolution:
        """Look for a lower solution if a full level lies above an empty one of the same irrep.

        The two orbitals are mixed, and the energy is minimised from there. For example, B⁺ and H⁻
        far apart have no gradient towards the bond between them, so DIIS can end at those ions.
        """
        problem = self.problem
        if problem.sets > 1:
            return solution
        det, (levels,) = problem.canonical(solution.det, solution.fock)
        is_excitation = np.outer(det.occupied[-1], ~det.occupied[0])
        is_excitation &= np.equal.outer(problem.irreps, problem.irreps)
        inversions = np.where(is_excitation, np.subtract.outer(levels, levels), 0.0)
        if inversions.max() <= 0:
            return solution
        pair = list(np.unravel_index(inversions.argmax(), inversions.shape))
        orbitals = det.orbitals.copy()
        orbitals[0][:, pair] = orbitals[0][:, pair] @ np.array([[1, -1], [1, 1]]) / math.sqrt(2)
        with suppress(CalculationError):
            mixed = self.minimise_from(Determinant(orbitals, det.occupied))
            return min(solution, mixed, key=lambda candidate: candidate.energy)
        return solution

    def solve_near(self, start: Determinant) -> ScfSolution:
        """Return the solution that is most like `start`, whether or not it is the lowest."""
        return self._ensure_converged(self.iterate(start, self.maximum_overlap_rule(start)))

    def maximum_overlap_rule(self, target: Determinant) -> FillingRule:
        """Return the rule that fills the orbitals by maximum overlap with `target`."""
        return lambda effective, fock: self.problem.filled_like(effective, target)

    def minimise_from(self, start: Determinant) -> ScfSolution:
        """Minimise the energy directly from `start`, then converge by DIIS with a level shift."""
        lowest = minimise(self.problem, start, self.threshold)
        solution = self.iterate(lowest, self.maximum_overlap_rule(lowest), _LEVEL_SHIFT)
        if not solution.gradient_norm <= self.threshold:
            raise CalculationError(
                "the SCF did not converge, by DIIS or by direct minimisation (gradient "
                f"{solution.gradient_norm:.1e}); check the geometry, charge and multiplicity"
            )
        return solution

    def _ensure_converged(self, solution: ScfSolution) -> ScfSolution:
        """Return `solution` if it has converged, and otherwise minimise the energy from there."""
        if solution.gradient_norm <= self.threshold:
            return solution
        log.log(self.log_level, "DIIS did not converge; minimising the energy directly")
        return self.minimise_from(solution.det)

    def iterate(self, det: Determinant, fill: FillingRule, shift: float = 0.0) -> ScfSolution:
        """Run DIIS cycles from `det`, with a level `shift` in hartree.

        Returns the converged solution or, if there is none, the point of lowest energy.
        """
        problem, diis, lowest = self.problem, Diis(_DIIS_SIZE), None
        # A level shift is the last resort, and there a draft might lead away from the solution.
        draft = DraftCycles(problem, self.threshold) if problem.build.draft and not shift else None
        for cycle in range(1, DIIS_CYCLES + 1):
            energy, fock = (draft or problem).evaluate(det)
            gradient = problem.gradient(det, fock)
            remark = "  (draft)" if draft else ""
            if draft and draft.needs_full_build(problem.gradient_norm(gradient)):
                draft_fock, remark = fock, ""
                energy, fock = draft.full_build(det, draft_fock)
                gradient = problem.gradient(det, fock)
                # The matrices that DIIS remembers must get the new offset too.
                change = fock - draft_fock
                diis.shift(problem.effective_fock(det, change), problem.gradient(det, change))
            point = ScfSolution(det, energy, fock, problem.gradient_norm(gradient))
            message = "SCF cycle %2d  E = %.10f  gradient %.1e%s"
            log.log(self.log_level, message, cycle, energy, point.gradient_norm, remark)
            if point.gradient_norm <= self.threshold:
                return point
            if lowest is None or energy < lowest.energy:
                lowest = point
            effective = problem.effective_fock(det, fock)
            if shift:
                densities = det.densities
                if problem.sets < len(densities):  # a restricted open shell
                    densities = densities.sum(axis=0)
                effective = effective - shift * densities
            det = fill(diis.next(effective, gradient), fock)
        assert lowest
        return lowest
