"""Frozen natural orbitals: the virtual orbitals that MP2 fills most."""

from collections.abc import Sequence

import numpy as np

from cbsflow.integrals.protocol import Integrals
from cbsflow.scf.reference import Space

_DEGENERATE = 1e-3  # occupations this close, relatively, are kept or dropped together


def frozen_natural_orbitals(
    spaces: Sequence[Space], integrals: Integrals, threshold: float
) -> tuple[list[Space], float]:
    """Semicanonical spaces of those above an occupation of both spins; and the whole MP2 energy."""
    for space in spaces:
        space.require_gap()
    densities = [np.zeros((space.gaps.shape[1],) * 2) for space in spaces]
    energy = 0.0
    for s, u in [(0, 0)] if len(spaces) == 1 else [(0, 1), (0, 0), (1, 1)]:
        bra, ket = spaces[s].gaps, spaces[u].gaps
        sides = [spaces[spin].ov for spin in dict.fromkeys((s, u))]
        for gaps, slab in (
            zip(bra, integrals.slabs(*sides), strict=True) if bra.size * ket.size else ()
        ):
            t = -slab / (gaps[:, None] + ket[:, None, :])
            weighted = t  # with what exchange adds, so that the energy is its product with (ia|jb)
            if s == u:
                weighted = (
                    2 * t - t.swapaxes(1, 2) if len(spaces) == 1 else (t - t.swapaxes(1, 2)) / 2
                )
            energy += float(np.vdot(weighted, slab))
            densities[s] += np.tensordot(weighted, t, ((0, 2), (0, 2)))
            densities[u] += np.tensordot(weighted, t, ((0, 1), (0, 1)))
    for space, density in zip(spaces, densities, strict=True):
        singles = space.fock[: space.nocc, space.nocc :] / space.gaps
        energy -= float(np.sum(singles**2 * space.gaps))
        density += singles.T @ singles
        density *= len(spaces)  # as if the other spin had as much
    return [_truncated(*pair, threshold) for pair in zip(spaces, densities, strict=True)], energy


def _truncated(space: Space, density: np.ndarray, threshold: float) -> Space:
    o, n = space.nocc, space.irreps.size
    natural = {}
    for h in np.unique(space.irreps[o:]):
        (k,) = np.nonzero(space.irreps[o:] == h)
        natural[h] = (o + k, *np.linalg.eigh(density[np.ix_(k, k)]))
    least = threshold
    for occupation in np.sort([x for _, values, _ in natural.values() for x in values])[::-1]:
        if occupation >= threshold or (least > occupation >= (1 - _DEGENERATE) * least):
            least = occupation
    columns, irreps = [np.eye(n)[:, :o]], [space.irreps[:o]]
    for h, (k, values, vectors) in natural.items():
        kept = np.eye(n)[:, k] @ vectors[:, values >= least]
        columns.append(kept @ np.linalg.eigh(kept.T @ space.fock @ kept)[1])
        irreps.append(np.full(kept.shape[1], h))
    rotation = np.hstack(columns)
    return Space(
        space.mo_coeff @ rotation, rotation.T @ space.fock @ rotation, o, np.concatenate(irreps)
    )
