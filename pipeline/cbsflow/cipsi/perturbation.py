"""One round's look outside the space: the candidates, and the Epstein–Nesbet energy."""

import math

import numpy as np

from cbsflow.cipsi.determinants import is_mirrored, key_table
from cbsflow.cipsi.sampling import (
    Estimate,
    cumulative_weights,
    sample_remainder,
    screening_threshold,
)
from cbsflow.cipsi.selection import BYTES_PER_PATH, Psi, evaluate_exactly, screen
from cbsflow.cipsi.space import Space, State

PATHS_PER_DETERMINANT = 20  # for each one that is to be added
CANDIDATES_PER_DETERMINANT = 1.5
FEWEST_PATHS = 20_000
EXACT_PATHS = 400_000  # with no more paths than this, all are summed and nothing is sampled
NEGLIGIBLE = 1e-14
MAX_BATCHES = 64


class Perturbation:
    def __init__(
        self,
        space: Space,
        state: State,
        singles: tuple[np.ndarray, ...],
        wanted: int,
        seed: list[int],
        free_bytes: float,
    ) -> None:
        """`wanted` counts a determinant and its image as two."""
        pairs, elements, self.parallel = space.machinery
        self.seed, inside, copies = seed, space.table.slots, 1 + is_mirrored(pairs)
        self.psi = psi = Psi(
            pairs, elements, space.remnants, space.dets, space.copies, state.coeff, state.energy
        )
        self.cumulative = cumulative_weights(psi, self.parallel)
        i, j = np.triu_indices(space.dets.shape[1], 1)
        blocks = pairs.block[pairs.number[space.dets[0, i], space.dets[0, j]]]
        paths, self.threshold = space.size * int(np.diff(pairs.starts)[blocks].sum()), 0.0
        if paths > EXACT_PATHS:
            paths = max(PATHS_PER_DETERMINANT * wanted, FEWEST_PATHS)
            self.threshold = screening_threshold(
                psi, self.cumulative, inside, paths, seed, self.parallel
            )
        share = min(max(BYTES_PER_PATH * paths / copies / max(free_bytes, 1), 1), MAX_BATCHES)
        self.candidates, sums = screen(
            psi,
            singles,
            inside,
            max(self.threshold, NEGLIGIBLE),
            paths // copies,
            2 ** math.ceil(math.log2(share)),
            int(CANDIDATES_PER_DETERMINANT * wanted / copies) + 100,
            self.parallel,
        )
        if self.threshold:
            evaluate_exactly(psi, self.candidates, self.parallel)
            sums = self.candidates.sums()
            self.excluded = key_table(np.concatenate([space.keys, self.candidates.keys])).slots
        self.known = Estimate(float(sums[0]), 0.0, float(sums[1]))

    def estimate(self, relative: float, absolute: float, stream: int) -> Estimate:
        """E_PT2 with a standard error below both bounds. Streams are independent."""
        if not self.threshold:
            return self.known
        rest = sample_remainder(
            self.psi,
            self.cumulative,
            self.excluded,
            self.threshold,
            self.known.energy,
            relative,
            absolute,
            [*self.seed, stream],
            self.parallel,
        )
        return Estimate(self.known.energy + rest.energy, rest.error, self.known.norm + rest.norm)
