"""Solves the CCSD amplitude equations by DIIS, and saves a checkpoint at intervals.

To save time, the small part of the particle–particle ladder that comes from the weak factors (see
`ladder`) may be kept from an earlier cycle, and be updated only near convergence.
"""

import logging
import math
import time
from pathlib import Path

import numpy as np

from cbsflow.correlation.cc.equations import Amplitudes, CcsdEquations
from cbsflow.errors import CalculationError
from cbsflow.integrals.scratch import Scratch
from cbsflow.io.formats import read_arrays, write_arrays
from cbsflow.numerics.diis import diis_weights

log = logging.getLogger(__name__)

SUBSPACE = 8  # the number of vectors that DIIS remembers
CYCLES, DAMPED_CYCLES = 50, 200
LEVEL_SHIFT = 0.5  # hartree; it damps the steps once the plain ones have failed
CHECKPOINT_SECONDS = 30.0
_DIVERGED = 1e3  # a step with this norm ends the attempt
_NEARLY_CONVERGED = 3e-4  # the weak ladders are updated only after a step of a smaller norm
# Once an update of the weak ladders changes the step by less than this norm, they are final. That
# they come from slightly earlier amplitudes then moves the energy by under 1e-6 Eh. With a loose
# tolerance on the amplitudes, both of these norms grow with it.
_SMALL_LADDER_CHANGE = 1.2e-4
# A checkpoint's fingerprint is the product of the first-order amplitudes with this irregular
# vector, so it changes if an orbital changes sign.
_PROBE = np.cos(np.arange(997) ** 1.5)
_SAME_PROBLEM = 1e-5  # the largest difference between the fingerprints of one problem
_DOT_CHUNK = 2**16  # the most terms that are summed in single precision


class SlowConvergenceError(CalculationError):
    """The amplitudes have not converged in the usual number of cycles."""


class _AmplitudePacking:
    """Converts amplitudes to one vector and back.

    The vector leaves out the amplitudes that vanish by symmetry. In a channel with one set of
    orbitals it also leaves out i < j, since t[i, j, a, b] = t[j, i, b, a] there.
    """

    def __init__(self, equations: CcsdEquations) -> None:
        spins = equations.spins
        excitation_irreps = [
            np.bitwise_xor.outer(b.occupied, b.virtual).astype(np.int8) for b in spins
        ]
        self.masks = [labels == 0 for labels in excitation_irreps]
        self.paired = [False] * len(spins) + [s == u for s, u in equations.channels]
        for s, u in equations.channels:
            mask = excitation_irreps[s][:, None, :, None] == excitation_irreps[u][:, None, :]
            if s == u:
                mask &= np.tri(spins[s].o, dtype=bool)[:, :, None, None]
            self.masks.append(mask)
        self.ends = np.cumsum([np.count_nonzero(mask) for mask in self.masks])
        self.spins = len(spins)

    def pack(self, t: Amplitudes) -> np.ndarray:
        return np.concatenate(
            [x[m] for x, m in zip(t.singles + t.doubles, self.masks, strict=True)]
        )

    def unpack(self, vector: np.ndarray) -> Amplitudes:
        arrays = [np.zeros(mask.shape, vector.dtype) for mask in self.masks]
        parts = np.split(vector, self.ends[:-1])
        for array, mask, part, paired in zip(arrays, self.masks, parts, self.paired, strict=True):
            array[mask] = part
            if paired:
                for i in range(len(array)):
                    array[:i, i] = array[i, :i].transpose(0, 2, 1)
        return Amplitudes(arrays[: self.spins], arrays[self.spins :])


def _dot(one: np.ndarray, other: np.ndarray) -> float:
    """Return the scalar product of two vectors, adding up its chunks in double precision."""
    return sum(
        float(one[k : k + _DOT_CHUNK] @ other[k : k + _DOT_CHUNK])
        for k in range(0, one.size, _DOT_CHUNK)
    )


class AmplitudeDiis:
    """Pulay's DIIS for long vectors, which go to disk if they do not fit in memory.

    Unlike `numerics.diis.Diis`, it keeps the overlaps of the errors, so that each step reads every
    error only once.
    """

    def __init__(self, like: np.ndarray, scratch: Scratch) -> None:
        """Allocate the subspace for vectors with the shape and the type of `like`."""
        self.vectors = [scratch.empty(like.shape, like.dtype) for _ in range(SUBSPACE)]
        self.errors = [scratch.empty(like.shape, like.dtype) for _ in range(SUBSPACE)]
        self.overlaps, self.count = np.zeros((SUBSPACE, SUBSPACE)), 0

    def next(self, vector: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Remember this vector, and return the combination of vectors with the smallest error."""
        slot, self.count = self.count % SUBSPACE, self.count + 1
        self.vectors[slot][:], self.errors[slot][:] = vector, error
        n = min(self.count, SUBSPACE)
        row = [_dot(error, other[:]) for other in self.errors[:n]]
        self.overlaps[slot, :n] = self.overlaps[:n, slot] = row
        weights = diis_weights(self.overlaps[:n, :n], float(np.finfo(vector.dtype).eps))
        combination = vector.copy()  # adding differences to it loses no digits in single precision
        for k, weight in enumerate(weights):
            if k != slot:
                combination += float(weight) * (self.vectors[k][:] - vector)
        return combination

    def shift(self, change: np.ndarray) -> None:
        """Add `change` to every remembered vector and error, after the equations have changed."""
        n = min(self.count, SUBSPACE)
        products = np.array([_dot(change, error[:]) for error in self.errors[:n]])
        self.overlaps[:n, :n] += np.add.outer(products, products) + _dot(change, change)
        for stored in (*self.vectors[:n], *self.errors[:n]):
            stored[:] = stored[:] + change


def _update_weak_ladders(
    equations: CcsdEquations, t: Amplitudes, packing: _AmplitudePacking
) -> np.ndarray:
    """Rebuild the weak ladders from `t`, and return the packed change in the residuals."""
    no_singles = [np.zeros_like(t1) for t1 in t.singles]

    def packed_ladders() -> np.ndarray:
        return packing.pack(Amplitudes(no_singles, equations.weak_ladders))

    before = packed_ladders() if equations.weak_ladders else 0.0
    equations.update_weak_ladders(t)
    return packed_ladders() - before


def solve_amplitudes(
    equations: CcsdEquations,
    start: Amplitudes,
    tolerance: float,
    scratch: Scratch,
    reuse_weak_ladders: bool,
    may_damp: bool = True,
    checkpoint: Path | None = None,
) -> Amplitudes:
    """Iterate from `start` until the norm of a step is below `tolerance`; return the amplitudes.

    With `reuse_weak_ladders`, the weak factors' ladders are built in the first cycle, and then
    again near the end until that changes little, which usually takes one update.

    If plain steps do not converge, damped ones are tried, and CalculationError is raised if they
    fail too. Without `may_damp`, SlowConvergenceError is raised instead of trying them.

    The amplitudes are saved in the file `checkpoint` at intervals. If that file already holds
    amplitudes of the same problem, they replace `start`.
    """
    packing = _AmplitudePacking(equations)
    gaps, first = packing.pack(equations.denominators()), packing.pack(start)
    fingerprint = np.array([first.size, _dot(first, np.resize(_PROBE, first.size))])
    vector = _starting_vector(checkpoint, fingerprint, first)
    saved_at = time.monotonic()
    nearly_converged = max(_NEARLY_CONVERGED, 10 * tolerance)
    small_change = max(_SMALL_LADDER_CHANGE, 4 * tolerance)
    for shift, cycles in ((0.0, CYCLES), (LEVEL_SHIFT, DAMPED_CYCLES)):
        diis, norm = AmplitudeDiis(first, scratch), math.inf
        ladder_change = 0.0  # how much the last update of the weak ladders changed the step
        for cycle in range(1, cycles + 1):
            with np.errstate(over="ignore", invalid="ignore"):
                t = packing.unpack(vector)
                update_is_due = ladder_change > small_change and norm < min(
                    nearly_converged, ladder_change / 2
                )
                if reuse_weak_ladders and (cycle == 1 or update_is_due):
                    change = _update_weak_ladders(equations, t, packing) / -(gaps + shift)
                    diis.shift(change)
                    ladder_change = _dot(change, change) ** 0.5
                    del change
                step = packing.pack(equations.residuals(t)) / -(gaps + shift)
                del t
                norm = _dot(step, step) ** 0.5
            log.info("CCSD cycle %2d  step %.1e", cycle, norm)
            if not norm < _DIVERGED:
                break
            vector = diis.next(vector + step, step) if norm else vector
            if checkpoint and time.monotonic() - saved_at > CHECKPOINT_SECONDS:
                write_arrays(checkpoint, fingerprint=fingerprint, amplitudes=vector)
                saved_at = time.monotonic()
            if norm < tolerance and ladder_change <= small_change:
                return packing.unpack(vector)
        if not may_damp:
            raise SlowConvergenceError("the coupled-cluster equations converge slowly")
        del diis
        # The failed attempt may have diverged, so start again. First-order amplitudes are too large
        # where the gaps are small, so they are halved.
        vector = first / 2
    raise CalculationError("the coupled-cluster equations did not converge")


def _starting_vector(path: Path | None, fingerprint: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return the amplitudes saved in `path` if their fingerprint matches, and otherwise `first`.

    Amplitudes from orbitals that have since been computed anew would only be a bad guess.
    """
    saved = read_arrays(path) if path else None
    if saved and np.allclose(saved["fingerprint"], fingerprint, rtol=0, atol=_SAME_PROBLEM):
        log.info("going on from the checkpoint")
        return saved["amplitudes"].astype(first.dtype)
    return first
