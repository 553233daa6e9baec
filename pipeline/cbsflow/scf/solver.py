"""The self-consistent field at any μ: DIIS, then direct minimisation if that fails."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from pyscf import gto, lib, scf

from cbsflow.chemistry.symmetry import MAX_IRREPS
from cbsflow.errors import CalculationError, InputError
from cbsflow.integrals.mole import point_group, symmetry_orbitals
from cbsflow.integrals.scratch import Scratch
from cbsflow.scf import atom
from cbsflow.scf.fock import FockBuilder
from cbsflow.scf.reference import Reference

log = logging.getLogger(__name__)

# PySCF's 1e-6 drops functions that cc-pCV6Z needs, and raises its energies by up to 1.1 mEh.
OVERLAP_THRESHOLD = 1e-9
GRADIENT_THRESHOLD = 3e-7  # norm of F_ia; correlation energies are linear in it
DIIS_CYCLES = 60
MINIMISER_CYCLES = 600


@dataclass(frozen=True)
class _Determinant:
    """Orbitals in the orthonormal basis. Restricted ones have one set, for both spins."""

    orbitals: np.ndarray  # [set, function, orbital]; column k belongs to the irrep of function k
    occupied: np.ndarray  # [spin, orbital]; a closed shell has one spin

    def of_spin(self, spin: int) -> np.ndarray:
        return self.orbitals[min(spin, len(self.orbitals) - 1)]


class _Problem:
    """The energy as a function of a determinant, in an orthonormal symmetry-adapted basis."""

    def __init__(self, mol: gto.Mole, build: FockBuilder, restricted: bool) -> None:
        self.mol, self.build = mol, build
        self.overlap = mol.intor("int1e_ovlp")
        parts = []
        for block in symmetry_orbitals(mol, point_group(mol)):
            values, vectors = np.linalg.eigh(block.T @ self.overlap @ block)
            kept = values > OVERLAP_THRESHOLD
            parts.append(block @ vectors[:, kept] / np.sqrt(values[kept]))
        self.basis = np.hstack(parts)
        self.irreps = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        self.nelec = mol.nelec if mol.spin else mol.nelec[:1]
        self.sets = 1 if restricted else len(self.nelec)
        filling = atom.ground_filling(mol)
        self.counts = atom.subshell_counts(mol, filling)[: len(self.nelec)] if filling else None
        # [l, function]: which have that angular momentum. Only an atom's are told apart.
        of_function = atom.momenta(mol)[abs(self.basis).argmax(axis=0)] * bool(filling)
        self.momenta = np.arange(of_function.max() + 1)[:, None] == of_function
        if self.irreps.size < self.nelec[0]:
            raise InputError(f"{self.irreps.size} orbitals cannot hold {mol.nelectron} electrons")

    def evaluate(self, det: _Determinant) -> tuple[float, np.ndarray]:
        occupied = [self.basis @ det.of_spin(s)[:, o] for s, o in enumerate(det.occupied)]
        energy, fock = self.build(occupied)
        return energy, self.basis.T @ fock @ self.basis

    def gradient(self, det: _Determinant, fock: np.ndarray) -> np.ndarray:
        """[set, function, function]: the commutator FD − DF, which vanishes at a solution."""
        fd = np.array([f @ d for f, d in zip(fock, _densities(det), strict=True)])
        commutator = (fd - fd.transpose(0, 2, 1)) * np.equal.outer(self.irreps, self.irreps)
        return commutator.sum(axis=0, keepdims=True) if self.sets == 1 else commutator

    def effective(self, det: _Determinant, fock: np.ndarray) -> np.ndarray:
        """The matrices whose eigenvectors are the orbitals: Roothaan's for an open shell."""
        if self.sets == len(fock):
            return fock
        unit = np.eye(self.irreps.size)
        return np.array([scf.rohf.get_roothaan_fock(fock, _densities(det), unit)])

    def diagonalise(
        self, effective: np.ndarray, fock: np.ndarray, counts: np.ndarray | None
    ) -> _Determinant:
        """New orbitals, filled from the lowest up, or by `counts` [spin, irrep + 8 l]."""
        orbitals, levels = np.zeros_like(effective), np.zeros(effective.shape[:2])
        for irrep in np.unique(self.irreps):
            (rows,) = np.nonzero(self.irreps == irrep)
            block = (slice(None), rows[:, None], rows)
            levels[:, rows], orbitals[block] = np.linalg.eigh(effective[block])
        if counts is not None:
            leading_l = (self.momenta @ orbitals**2).argmax(axis=1)
            subshells = self.irreps + MAX_IRREPS * leading_l
            alike = subshells[:, :, None] == subshells[:, None, :]
            lower_ones = np.tril(alike, -1).sum(axis=2)
            electrons = np.take_along_axis(counts, subshells, axis=1)
            return _Determinant(orbitals, lower_ones < electrons)
        occupied = np.zeros((len(self.nelec), self.irreps.size), bool)
        for spin in reversed(range(len(self.nelec))):
            level = levels[min(spin, self.sets - 1)]
            if spin == 0 and self.sets < len(self.nelec):  # open shells go by the α energies
                level = np.einsum("pi,pi->i", orbitals[0], fock[0] @ orbitals[0])
                level[occupied[1]] = -np.inf
            # Rounding lets degenerate levels fill in the same order in every basis.
            occupied[spin, np.argsort(level.round(7), kind="stable")[: self.nelec[spin]]] = True
        return _Determinant(orbitals, occupied)


def run_scf(
    mol: gto.Mole,
    mu: float = math.inf,
    functional: str = "srpbe",
    restricted: bool = False,
    integrals: str = "fitted",
    memory_mb: float = 2000.0,
) -> Reference:
    """Solve the RSH equations (Franck et al., Eq. 4) in the symmetry that `mol` has as it stands.

    μ is in 1/bohr. `restricted` matters only for open shells. Raises CalculationError rather than
    return an energy that has not converged.
    """
    if not mu >= 0:
        raise InputError(f"mu cannot be negative, but is {mu}")
    if math.isfinite(mu) and functional not in ("srpbe", "srlda"):
        raise InputError(f"the functional is srpbe or srlda, not {functional!r}")
    if integrals not in ("fitted", "exact"):
        raise InputError(f"the integrals are fitted or exact, not {integrals!r}")
    build = FockBuilder(mol, mu, functional, integrals, Scratch(memory_mb))
    problem = _Problem(mol, build, restricted)
    det, energy, fock, error = _iterate(problem, _first_guess(problem))
    if error > GRADIENT_THRESHOLD:
        log.info("DIIS did not converge; minimising the energy directly")
        det = _minimise(problem, det)
        det, energy, fock, error = _iterate(problem, det, follow=True)
    if not error <= GRADIENT_THRESHOLD:
        raise CalculationError(
            f"the SCF did not converge, by DIIS or by direct minimisation (gradient {error:.1e}); "
            "check the geometry, charge and multiplicity"
        )
    return _reference(problem, det, energy, fock, mu)


def _densities(det: _Determinant) -> np.ndarray:
    occupied = [det.of_spin(spin)[:, o] for spin, o in enumerate(det.occupied)]
    return np.array([c @ c.T for c in occupied])


def _first_guess(problem: _Problem) -> _Determinant:
    """Orbitals in the field of superposed spherical atoms."""
    mol, spins = problem.mol, len(problem.nelec)
    values, vectors = np.linalg.eigh(scf.hf.init_guess_by_minao(mol) / 2)
    kept = values > 1e-8
    fock = problem.build([vectors[:, kept] * np.sqrt(values[kept])])[1]
    fock = np.repeat(problem.basis.T @ fock @ problem.basis, spins, axis=0)
    return problem.diagonalise(fock[: problem.sets], fock, problem.counts)


def _iterate(
    problem: _Problem, det: _Determinant, follow: bool = False
) -> tuple[_Determinant, float, np.ndarray, float]:
    """DIIS. Returns the solution or else the lowest point, with its E, F and gradient norm.

    With `follow`, a level shift holds the iterations to the state that they start in.
    """
    diis = lib.diis.DIIS(incore=True)
    diis.space, diis.verbose = 12, 0
    counts = problem.counts
    if follow and counts is None:
        counts = np.array([np.bincount(problem.irreps, o) for o in det.occupied])
    visited: list[tuple[_Determinant, float, np.ndarray, float]] = []
    for cycle in range(DIIS_CYCLES):
        energy, fock = problem.evaluate(det)
        gradient = problem.gradient(det, fock)
        error = float(np.linalg.norm(gradient)) / math.sqrt(2)
        log.info("SCF cycle %2d  E = %.10f  gradient %.1e", cycle + 1, energy, error)
        if error <= GRADIENT_THRESHOLD:
            return det, energy, fock, error
        visited = [min([*visited, (det, energy, fock, error)], key=lambda point: point[1])]
        effective = problem.effective(det, fock)
        if follow:
            shift = _densities(det)
            effective = effective - 0.3 * (shift if problem.sets == len(shift) else shift.sum(0))
        # PySCF's DIIS discards directions below an absolute threshold, so magnify the errors.
        det = problem.diagonalise(diis.update(effective, 1e3 * gradient), fock, counts)
    return visited[0]


def _minimise(problem: _Problem, det: _Determinant) -> _Determinant:
    """Descend over orbital rotations by L-BFGS, restarting from the new orbitals now and then."""
    for _ in range(MINIMISER_CYCLES // 30):
        det, gradient = _descend(problem, det, 30)
        if gradient < 10 * GRADIENT_THRESHOLD:
            break
    return det


def _descend(problem: _Problem, start: _Determinant, steps: int) -> tuple[_Determinant, float]:
    from scipy.optimize import minimize

    fock = problem.evaluate(start)[1]
    start, levels = _canonical(problem, start, fock)
    filling = _filling(start)
    free = (filling[:, :, None] < filling[:, None, :]) & np.equal.outer(*[problem.irreps] * 2)
    scale = (2 * np.maximum(abs(levels[:, :, None] - levels[:, None, :]), 0.2))[free] ** -0.5

    def generators(x: np.ndarray) -> np.ndarray:
        kappa = np.zeros(free.shape)
        kappa[free] = x * scale
        return kappa - kappa.transpose(0, 2, 1)

    def rotated(x: np.ndarray) -> _Determinant:
        return replace(start, orbitals=start.orbitals @ scipy.linalg.expm(generators(x)))

    def energy_and_slope(x: np.ndarray) -> tuple[float, np.ndarray]:
        det = rotated(x)
        energy, fock = problem.evaluate(det)
        by_orbital = problem.gradient(det, fock) @ det.orbitals * (2 / len(fock))
        slope = np.array(
            [
                scipy.linalg.expm_frechet(kappa.T, c.T @ g, compute_expm=False)
                for kappa, c, g in zip(generators(x), start.orbitals, by_orbital, strict=True)
            ]
        )
        return energy, (slope - slope.transpose(0, 2, 1))[free] * scale

    options = {"maxiter": steps, "ftol": 0.0, "gtol": GRADIENT_THRESHOLD, "maxcor": steps}
    found = minimize(energy_and_slope, 0 * scale, jac=True, method="L-BFGS-B", options=options)
    log.info("direct minimisation  E = %.10f", found.fun)
    return rotated(found.x), float(abs(found.jac).max()) if found.nit else 0.0


def _filling(det: _Determinant) -> np.ndarray:
    """[set, orbital] numbers of electrons."""
    return det.occupied.reshape(len(det.orbitals), -1, det.occupied.shape[1]).sum(axis=1)


def _canonical(
    problem: _Problem, det: _Determinant, fock: np.ndarray
) -> tuple[_Determinant, np.ndarray]:
    """The same determinant in orbitals that diagonalise F among equally filled ones."""
    orbitals, levels = det.orbitals.copy(), np.zeros(det.orbitals.shape[:2])
    effective = problem.effective(det, fock)
    for c, f, level, filling in zip(orbitals, effective, levels, _filling(det), strict=True):
        spaces = 3 * problem.irreps + filling
        for space in np.unique(spaces):
            (k,) = np.nonzero(spaces == space)
            level[k], rotation = np.linalg.eigh(c[:, k].T @ f @ c[:, k])
            c[:, k] = c[:, k] @ rotation
    return replace(det, orbitals=orbitals), levels


def _reference(
    problem: _Problem, det: _Determinant, energy: float, fock: np.ndarray, mu: float
) -> Reference:
    det, levels = _canonical(problem, det, fock)
    orders = [np.lexsort((e.round(7), -n)) for e, n in zip(levels, _filling(det), strict=True)]
    orbitals = np.array([c[:, order] for c, order in zip(det.orbitals, orders, strict=True)])
    return Reference(
        mol=problem.mol,
        mu=mu,
        energy=energy,
        mo_coeff=problem.basis @ orbitals,
        fock=orbitals.transpose(0, 2, 1) @ fock @ orbitals,
        irreps=problem.irreps[np.array(orders)],
        fitted=problem.build.fitted,
    )
