"""The variational space, and the lowest states in it that have the right spin."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cbsflow.cipsi.coupling import Coupling
from cbsflow.cipsi.determinants import Pairs, identify, key_table, make_pairs
from cbsflow.cipsi.matrix import Elements, diagonal_energies, make_elements
from cbsflow.cipsi.problem import Problem
from cbsflow.cipsi.remnants import index_remnants
from cbsflow.cipsi.spin import spin_excess, unpaired_beta
from cbsflow.numerics.davidson import lowest_eigenpairs
from cbsflow.numerics.threads import Parallel


class Machinery(NamedTuple):
    """What stays the same from round to round."""

    pairs: Pairs
    elements: Elements
    parallel: Parallel


def make_machinery(problem: Problem, parallel: Parallel) -> Machinery:
    alpha, beta = problem.nelec
    pairs = make_pairs(problem.irreps, mirrored=alpha == beta and problem.spin_free)
    return Machinery(pairs, make_elements(problem, pairs, parallel), parallel)


class State(NamedTuple):
    energy: float  # without the Hamiltonian's constant
    coeff: np.ndarray  # of each determinant, and so of its image
    spin_excess: float


class Space:
    """Its operators are symmetric on vectors of `scale` × the coefficients."""

    def __init__(self, dets: np.ndarray, machinery: Machinery) -> None:
        self.dets, self.machinery = dets, machinery
        pairs, elements, parallel = machinery
        self.keys, self.copies = identify(dets, pairs)
        self.size, self.scale = int(self.copies.sum()), np.sqrt(self.copies, dtype=float)
        self.remnants = index_remnants(dets, pairs, parallel)
        builders = partial(key_table, self.keys), partial(diagonal_energies, elements, dets)
        self.table, energies = parallel(lambda build: build(), builders)
        self.origin = energies.min()  # small numbers keep the residual's rounding errors small
        self.diagonal = energies - self.origin

    def _hamiltonian(self, coupling: Coupling, vector: np.ndarray) -> np.ndarray:
        return coupling(vector / self.scale) / self.scale + self.diagonal * vector

    def _spin(self, vector: np.ndarray) -> np.ndarray:
        pairs, _, parallel = self.machinery
        return self.scale * spin_excess(pairs, self.dets, self.table, vector / self.scale, parallel)

    def _state(self, value: float, vector: np.ndarray, penalty: float) -> State:
        excess = float(vector @ self._spin(vector))
        return State(self.origin + value - penalty * excess, vector / self.scale, excess)

    def lowest(self, guesses: np.ndarray, tolerance: float, penalty: float) -> list[State]:
        """Of H + `penalty` S₋S₊, one for each guess, with their expectation values of H."""
        coupling, diagonal = Coupling(self.remnants, *self.machinery), self.diagonal
        if penalty:
            norb = len(self.machinery.pairs.codes) // 2
            diagonal = diagonal + penalty * unpaired_beta(self.dets, norb)

        def apply(vector: np.ndarray) -> np.ndarray:
            image = self._hamiltonian(coupling, vector)
            return image + penalty * self._spin(vector) if penalty else image

        found = lowest_eigenpairs(apply, diagonal, self.scale * guesses, tolerance)
        return [self._state(value, vector, penalty) for value, vector in zip(*found, strict=True)]

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Every state of the right spin, in a small spin-complete space: [state] and [state, d]."""
        coupling, units = Coupling(self.remnants, *self.machinery), np.eye(len(self.dets))
        excesses, vectors = np.linalg.eigh([self._spin(unit) for unit in units])
        pure = np.ascontiguousarray(vectors[:, excesses < 1].T)
        images = np.array([self._hamiltonian(coupling, vector) for vector in pure])
        values, states = np.linalg.eigh(pure @ images.T)
        return self.origin + values, states.T @ pure / self.scale
