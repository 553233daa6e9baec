"""A fragment: a localised orbital, with the natural orbitals that describe its correlation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
import scipy.linalg

from cbsflow.chemistry.local_settings import work

# Occupations with a smaller relative difference are kept or dropped together. Otherwise rounding
# would decide which of two degenerate orbitals is kept.
_DEGENERATE = 1e-3
SAME_LABEL = 1e-6  # hartree; the labels of equivalent fragments agree to this
_WORK_FOR_INTEGRALS = 3e9  # about what any fragment needs, in the unit of `work`


def count_above(occupations: np.ndarray, threshold: float) -> int:
    """Return how many of the falling `occupations` to keep, without splitting a degenerate set."""
    count = int(np.count_nonzero(occupations >= threshold))
    while 0 < count < occupations.size:
        if occupations[count] < (1 - _DEGENERATE) * occupations[count - 1]:
            break
        count += 1
    return count


@dataclass(frozen=True)
class NaturalOrbitals:
    """A fragment's orbitals of one spin: the occupied and then the virtual ones, each by weight.

    An orbital is kept if its weight reaches the threshold `lno`. The localised orbital itself comes
    first, with an infinite weight. The fragment of an unpaired electron has none of the other spin.
    """

    mo_coeff: np.ndarray  # [AO, orbital]
    fock: np.ndarray  # [orbital, orbital], in hartree
    occupied_weights: np.ndarray
    virtual_weights: np.ndarray

    @property
    def has_localised_orbital(self) -> bool:
        return bool(np.isinf(self.occupied_weights).any())

    def counts(self, threshold: float) -> tuple[int, int]:
        """Return the numbers of occupied and of virtual orbitals that `threshold` keeps."""
        occupied, virtual = self.occupied_weights, self.virtual_weights
        return count_above(occupied, threshold), count_above(virtual, threshold)

    def semicanonical(self, threshold: float) -> np.ndarray:
        """Return the orbitals that `threshold` keeps, as [orbital, new orbital].

        F is diagonal among the new occupied orbitals, and among the new virtual ones.
        """
        (o, v), nocc = self.counts(threshold), self.occupied_weights.size
        kept = np.arange(o), nocc + np.arange(v)
        blocks = (np.linalg.eigh(self.fock[np.ix_(k, k)])[1] for k in kept)
        return np.eye(len(self.fock))[:, np.concatenate(kept)] @ scipy.linalg.block_diag(*blocks)


@dataclass(frozen=True)
class Fragment:
    """The orbitals in which one share of the correlation energy is computed."""

    spins: Sequence[NaturalOrbitals]  # those of α and β, or one set for a closed shell
    # [atom]: the weights of the natural orbitals, times their populations on each atom.
    atom_weights: np.ndarray
    # The second-order energy of the localised orbital in hartree, from the amplitudes that chose
    # the natural orbitals. It serves only to recognise the fragment.
    label: float
    copies: int = 1  # the number of equivalent fragments that this one stands for

    def size(self, threshold: float) -> tuple[int, int]:
        """Return the most occupied, and the most virtual, orbitals that either spin has."""
        occupied, virtual = zip(*(spin.counts(threshold) for spin in self.spins), strict=True)
        return max(occupied), max(virtual)


def in_batches(fragments: Sequence[Fragment], count: int, threshold: float) -> list[list[Fragment]]:
    """Divide the fragments into `count` batches of about equal work, the largest ones first."""

    def work_of(fragment: Fragment) -> float:
        return _WORK_FOR_INTEGRALS + work(*fragment.size(threshold))

    batches: list[list[Fragment]] = [[] for _ in range(count)]
    for fragment in sorted(fragments, key=work_of, reverse=True):
        min(batches, key=lambda batch: sum(map(work_of, batch))).append(fragment)
    return batches


def as_arrays(fragments: Sequence[Fragment]) -> dict[str, np.ndarray]:
    """Return the fragments as named arrays, which can be stored."""
    arrays = {
        name: np.array([getattr(fragment, name) for fragment in fragments])
        for name in ("atom_weights", "label", "copies")
    }
    for k, fragment in enumerate(fragments):
        for s, spin in enumerate(fragment.spins):
            arrays |= {f"{name}_{k}_{s}": array for name, array in vars(spin).items()}
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> list[Fragment]:
    """Return the fragments that `as_arrays` was given."""
    spins = 2 if "fock_0_1" in arrays else 1
    names = [field.name for field in fields(NaturalOrbitals)]
    return [
        Fragment(
            [NaturalOrbitals(*(arrays[f"{name}_{k}_{s}"] for name in names)) for s in range(spins)],
            arrays["atom_weights"][k],
            float(arrays["label"][k]),
            int(arrays["copies"][k]),
        )
        for k in range(len(arrays["label"]))
    ]
