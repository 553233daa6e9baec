"""H c, from the index of remnants."""

import numpy as np

from cbsflow.cipsi.determinants import BLOCKS, PARTS, Pairs, parity_sign
from cbsflow.cipsi.matrix import Elements
from cbsflow.cipsi.remnants import (
    Remnants,
    copies_of_remnant,
    find_groups,
    place_in_block,
    shares_of_bins,
    signed,
    u,
)
from cbsflow.numerics.compiled import kernel
from cbsflow.numerics.threads import Parallel

_SHARED_FROM = 100_000  # entries


@kernel
def _couple(
    remnants: Remnants,
    elements: Elements,
    groups: np.ndarray,
    ends: np.ndarray,
    starts: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
    places: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    """Add what comes from these remnants to `out`. `ends` [block] says where its groups end."""
    for block in range(BLOCKS):
        first = starts[block]
        for g in range(ends[block - 1] if block else 0, ends[block]):
            start, size = u(groups[g, 0]), u(groups[g, 1] - groups[g, 0])
            for i in range(size):
                places[i] = place_in_block(remnants.words[start + i])
                x[i], y[i] = signed(vector, remnants.member[start + i]), 0.0
            for i in range(u(1), size):
                row, xi, total = u(elements.row[u(first + places[i])] + first), x[i], 0.0
                for j in range(i):
                    value = elements.values[row + places[j]]
                    total += value * x[j]
                    y[j] += value * xi
                y[i] += total
            copies = copies_of_remnant(remnants.words[start])
            for i in range(size):
                member = remnants.member[start + i]
                out[u(member >> 1)] += y[i] * (copies * parity_sign(member))


class Coupling:
    """The off-diagonal part of H c, summed over each determinant and its image."""

    def __init__(
        self, remnants: Remnants, pairs: Pairs, elements: Elements, parallel: Parallel
    ) -> None:
        self.remnants, self.elements, self.parallel = remnants, elements, parallel
        self.starts = pairs.starts

        def groups_in(share: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
            by_block = [find_groups(remnants, block, 2, share) for block in range(BLOCKS)]
            return np.concatenate(by_block), np.cumsum([len(own) for own in by_block])

        parts = PARTS // 2 if len(remnants.words) > _SHARED_FROM else 1
        self.parts = parallel(groups_in, shares_of_bins(parts))
        self.largest = max(int(np.diff(groups).max(initial=0)) for groups, _ in self.parts)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        def part(own: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            out = np.zeros(len(vector))
            spare = np.empty(self.largest, np.uint32), *np.empty((2, self.largest))
            _couple(self.remnants, self.elements, *own, self.starts, vector, out, *spare)
            return out

        total, *others = self.parallel(part, self.parts)
        for other in others:
            total += other
        return total
