"""Gaussian basis functions and effective core potentials, as numbers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

Shells = list[list[Any]]  # PySCF's format: [l, [exponent, coefficient, ...], ...] for each shell
Ecp = list[Any]  # PySCF's format: the electrons that it replaces, then the potential


@dataclass(frozen=True, eq=False)
class ElementBasis:
    name: str
    shells: Shells
    ecp: Ecp | None

    @property
    def ecp_electrons(self) -> int:
        return self.ecp[0] if self.ecp else 0


class Centre(NamedTuple):
    """An atom's basis functions and its element."""

    shells: Shells
    z: int

    @property
    def l_max(self) -> int:
        return max(shell[0] for shell in self.shells)

    @property
    def loosest(self) -> float:
        """The smallest exponent."""
        return min(primitive[0] for shell in self.shells for primitive in shell[1:])

    def tightest(self, l: int) -> float:
        """The largest exponent of this angular momentum, or 0 if there is none."""
        shells = (shell for shell in self.shells if shell[0] == l)
        return max((primitive[0] for shell in shells for primitive in shell[1:]), default=0.0)


def count_functions(shells: Shells) -> int:
    return sum((2 * shell[0] + 1) * (len(shell[1]) - 1) for shell in shells)
