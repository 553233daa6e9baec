"""The determinant that an SCF starts from."""

from dataclasses import dataclass

import numpy as np
from pyscf import gto, scf

from cbsflow.scf.problem import Determinant, Problem

_TIE_BREAK = 1e-5  # per hartree: small enough that the field never outweighs an overlap
_OUTSIDE = 1e-3  # of an orbital's weight; below this, it has no part in the model


@dataclass(frozen=True)
class Model:
    """Occupied α and β orbitals to start from and to stay near, in any basis at the same place."""

    mol: gto.Mole
    alpha: np.ndarray  # [AO, orbital]
    beta: np.ndarray
    core: int = 0  # the leading ones, which an ECP in either basis may have replaced


def atomic_field(problem: Problem) -> np.ndarray:
    """[spin, function, function]: the Fock operator of superposed spherical atoms."""
    values, vectors = np.linalg.eigh(scf.hf.init_guess_by_minao(problem.mol) / 2)
    kept = values > 1e-8
    fock = (problem.build.draft or problem.build)([vectors[:, kept] * np.sqrt(values[kept])])[1]
    return np.repeat(problem.basis.T @ fock @ problem.basis, len(problem.nelec), axis=0)


def projected(problem: Problem, model: Model) -> Determinant:
    """The determinant nearest to the model. Orbitals that it lacks are the lowest of the rest."""
    overlap = problem.basis.T @ gto.intor_cross("int1e_ovlp", problem.mol, model.mol)
    excess = model.alpha.shape[1] - problem.nelec[0]
    skipped = max(model.core, excess) if excess else 0
    spins = [overlap @ c[:, skipped:] for c in (model.alpha, model.beta)]
    densities = np.array([c @ c.T for c in spins])
    if problem.sets == 1:
        densities = densities.mean(axis=0, keepdims=True)
    if excess:
        weights, orbitals = problem.eigenpairs(densities)
        lacking = (orbitals * (weights < _OUTSIDE)[:, None]) @ orbitals.transpose(0, 2, 1)
        field = lacking @ atomic_field(problem)[: problem.sets] @ lacking
        return problem.lowest_filled(field - densities / _TIE_BREAK)
    return problem.lowest_filled(-densities)
