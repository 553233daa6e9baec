"""The variational space, and the lowest state in it that has the right spin."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cbsflow.cipsi.determinants import Pairs, keys_of
from cbsflow.cipsi.matrix import Elements, diagonal_energies
from cbsflow.cipsi.remnants import Coupling, index_remnants
from cbsflow.cipsi.spin import SpinExcess
from cbsflow.numerics.davidson import lowest_eigenpair
from cbsflow.numerics.threads import Parallel


class Machinery(NamedTuple):
    """What stays the same from round to round."""

    pairs: Pairs
    elements: Elements
    parallel: Parallel
    threads: int


class State(NamedTuple):
    energy: float  # without the Hamiltonian's constant
    coeff: np.ndarray
    spin_excess: float


class Space:
    def __init__(self, dets: np.ndarray, machinery: Machinery) -> None:
        self.dets, self.machinery = dets, machinery
        pairs, _, parallel, threads = machinery
        self.keys = keys_of(dets, pairs)
        self.remnants = index_remnants(dets, self.keys, pairs, parallel, threads)

    @cached_property
    def _operators(self) -> tuple[Coupling, SpinExcess, np.ndarray]:
        pairs, elements, parallel, _ = self.machinery
        builders = (
            lambda: Coupling(self.remnants, elements, parallel),
            lambda: SpinExcess(self.dets, self.keys, pairs),
            lambda: diagonal_energies(elements, self.dets),
        )
        return tuple(parallel(lambda build: build(), builders))

    def lowest(self, guess: np.ndarray, tolerance: float, penalty: float) -> State:
        """The lowest state of H + `penalty` S₋S₊, with its expectation value of H."""
        coupling, spin, energies = self._operators
        origin = energies.min()  # small numbers keep the residual's rounding errors small
        diagonal = energies - origin

        def apply(vector: np.ndarray) -> np.ndarray:
            image = coupling(vector) + diagonal * vector
            return image + penalty * spin(vector) if penalty else image

        value, coeff = lowest_eigenpair(apply, diagonal + penalty * spin.diagonal, guess, tolerance)
        excess = float(coeff @ spin(coeff))
        return State(origin + value - penalty * excess, coeff, excess)
