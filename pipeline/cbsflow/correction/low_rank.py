"""W(r, r) of a large molecule's determinant, for one small region of space at a time.

The formula is that of `interaction.FactorisedInteraction`, with V_A = Σ_pi B^A_pi φ_p φ_i. Within a
small region, the values of all the orbitals are linear combinations of a few functions. So B is
first transformed to those, which leaves far fewer products φ_p φ_i at each point.
"""

from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
from scipy.linalg import lapack

from cbsflow.integrals.compression import compressed
from cbsflow.integrals.protocol import Factors
from cbsflow.integrals.scratch import Scratch, blocks
from cbsflow.scf.reference import Reference

_SMALLEST_EIGENVALUE = 1e-5  # of B Bᵀ, in hartree
# A function, or a product of two, is left out if its share of the orbitals' values is below this,
# when summed over the electrons of the region.
_NEGLIGIBLE_SHARE = 3e-9


def _normalised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `values` [orbital, point] with a norm of 1 at each point, and their norms [point]."""
    norms = np.linalg.norm(values, axis=0)
    return values / np.maximum(norms, 1e-300), norms


def _leading_functions(values: np.ndarray, electrons: np.ndarray) -> np.ndarray:
    """Return orthonormal columns [orbital, k] that nearly span `values` [orbital, point]."""
    weighted = values * np.sqrt(electrons)
    gram = weighted @ weighted.T
    factor, pivots, rank, _ = lapack.dpstrf(gram, _NEGLIGIBLE_SHARE / 10, lower=1)
    span = np.tril(factor[:, : max(rank, 1)])[np.argsort(pivots)]
    vectors, lengths, _ = np.linalg.svd(span, full_matrices=False)
    return vectors[:, : max(1, np.count_nonzero(lengths**2 > _NEGLIGIBLE_SHARE))].astype(np.float32)


def _potential(
    factors: Any, holes: np.ndarray, particles: np.ndarray, span: np.ndarray, electrons: np.ndarray
) -> np.ndarray:
    """Return Σ_ip B[i, A, p] φ_i φ_p as [A, point].

    `holes` [i, point] holds the φ_i. The φ_p are `span` [p, l] times `particles` [l, point].
    """
    count, rank, width = factors.shape
    hole_span = _leading_functions(holes, electrons)
    holes = (hole_span.T @ holes).astype(np.float32)
    parts = [slice(None)] if isinstance(factors, np.ndarray) else blocks(count, rank * width)
    halves = reduce(iadd, (hole_span[k].T @ factors[k].reshape(-1, rank * width) for k in parts))
    is_kept = (holes**2 * electrons) @ (particles**2).T > _NEGLIGIBLE_SHARE
    is_kept[0, 0] = True
    reduced = [
        half.reshape(rank, width) @ span[:, l] for half, l in zip(halves, is_kept, strict=True)
    ]
    k, l = np.nonzero(is_kept)
    return np.hstack(reduced) @ (holes[k] * particles[l])


class LowRankInteraction:
    """W(r, r) of a determinant without its first `frozen` orbitals."""

    def __init__(
        self, reference: Reference, factors: Factors, frozen: int, scratch: Scratch
    ) -> None:
        self.occupied, self.orbitals = reference.occupied(frozen), reference.orbitals(0)
        by_spin = [factors.transformed(c, self.orbitals, np.float32) for c in self.occupied]
        self.factors = compressed(by_spin, _SMALLEST_EIGENVALUE, scratch)  # B [i, A, p] by spin

    def on_top(self, ao: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return W(r, r) in hartree, from the basis functions' values [AO, point].

        The points must lie close together. The result is meant for an integral over the density
        with these `weights`, and is less accurate where a point counts little in that.
        """
        occupied, roots = zip(*(_normalised(c.T @ ao) for c in self.occupied), strict=True)
        electrons = abs(weights) * (roots[0] ** 2 + roots[-1] ** 2)
        phi, phi_norms = _normalised(self.orbitals.T @ ao)
        span = _leading_functions(phi, electrons)
        particles = span.T @ phi.astype(np.float32)
        potentials = [
            _potential(factors, holes, particles, span, electrons)
            for factors, holes in zip(self.factors, occupied, strict=True)
        ]
        scaled_f = phi_norms**2 * np.einsum("ag,ag->g", potentials[0], potentials[-1], dtype=float)
        root = roots[0] * roots[-1]  # of the pair density
        return np.divide(scaled_f, root, out=np.full(root.shape, np.inf), where=root > 1e-15)
