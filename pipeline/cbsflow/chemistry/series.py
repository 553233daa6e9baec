"""The energies of one quantity in a series of basis sets."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Ladder:
    """Energies in hartree, at rising cardinals, none of them missing."""

    cardinals: tuple[int, ...]
    total: np.ndarray
    scf: np.ndarray | None = None
    correction: float = 0.0  # the basis-set correction within the last total
    noise: np.ndarray | float = 0.0  # 95 % half-widths of the energies themselves
    correlated_core: float = 0.0  # core orbitals that are not frozen
    warnings: tuple[str, ...] = ()  # for each cardinal, if there are any

    @property
    def rest(self) -> np.ndarray:
        """Correlation with any correction; the total where the SCF part is not known."""
        return self.total if self.scf is None else self.total - self.scf
