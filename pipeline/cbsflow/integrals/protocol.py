"""What the SCF and every correlation method may ask of two-electron integrals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike
from pyscf import gto

from cbsflow.integrals.scratch import Scratch

MIXED_IRREPS = -1  # stands for the irrep of factors that are not adapted to the symmetry


class Factors(Protocol):
    """Three-index factors B of the integrals, with (pq|rs) = Σ_A B^A_pq B^A_rs."""

    @property
    def ranks(self) -> Mapping[int, int]:
        """Return the number of factors A in each irrep."""

    def half_transformed(
        self, orbitals: np.ndarray, irrep: int | None = None
    ) -> Iterator[np.ndarray]:
        """Transform one index of B to `orbitals` [AO, orbital], and yield blocks [A, orbital, AO].

        With `irrep`, which is a key of `ranks`, only the factors of that irrep are yielded.
        """

    def transformed(self, left: np.ndarray, right: np.ndarray, dtype: DTypeLike) -> Any:
        """Return B between two sets of orbitals, as [left, A, right], in memory or on disk."""


class Integrals(Protocol):
    """Two-electron integrals over erf(μ r)/r, or over 1/r for μ = inf.

    They are in chemists' notation and in hartree. Orbitals are always passed as [AO, orbital].
    """

    mol: gto.Mole
    mu: float  # in 1/bohr
    is_screened: bool  # whether they are those of a large molecule; see `screened`
    scratch: Scratch  # the memory budget of the integrals, and of the method that uses them

    @property
    def factors(self) -> Factors | None:
        """Return the factors of the fit, or None if the integrals are exact."""

    def expect_many_cycles(self, as_draft: bool = False) -> None:
        """Prepare for many calls of `jk`, if spending more memory makes them faster.

        `as_draft` allows the results to be off by a small constant matrix, which the cycles of
        `scf.draft` remove. The integrals must then be used for nothing else.
        """

    def jk(
        self,
        occupied: Sequence[np.ndarray],
        with_j: bool = True,
        with_k: bool = True,
        estimate_of_k: np.ndarray | None = None,
    ) -> tuple[Any, Any]:
        """Return the Coulomb and exchange matrices of one or more sets of occupied orbitals.

        J [AO, AO] is that of all the sets together, with one electron in each orbital. K
        [set, AO, AO] is given for each set. A matrix that is not asked for may be None.

        The energy and its gradient do not depend on the part of K between two virtual orbitals. If
        `estimate_of_k` is given, that part may be taken from it.
        """

    def slabs(
        self, *pairs: tuple[np.ndarray, np.ndarray], for_energy: bool = False
    ) -> Iterator[np.ndarray]:
        """Yield (ia|jb) as [j, a, b] for each orbital i in turn.

        The first of `pairs` holds the orbitals i and a, and the second j and b. A single pair
        serves for both sides. `for_energy` allows single precision and, with a single pair, yields
        only j ≤ i.
        """

    def packed(self, orbitals: np.ndarray) -> np.ndarray:
        """Return (pq|rs) in `orbitals`, as a matrix over the pairs p ≥ q and r ≥ s."""

    def factorised(self, threshold: float) -> Factors:
        """Return the fit's factors, or Cholesky vectors within `threshold` of exact integrals."""

    def release(self) -> None:
        """Free the memory of the integrals, which must not be used afterwards."""
