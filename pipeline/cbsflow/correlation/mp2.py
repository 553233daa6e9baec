"""Second-order Møller–Plesset theory with the interaction of the reference."""

import numpy as np

from cbsflow.catalogue.quantities import E_CORR, Values
from cbsflow.integrals.protocol import Integrals
from cbsflow.scf.reference import Reference, Space


def mp2(reference: Reference, integrals: Integrals, frozen: int) -> Values:
    """The correlation energy of Franck et al., Eq. 7, in hartree.

    A restricted open shell adds its single excitations, in semicanonical orbitals (RMP2).
    """
    spaces = reference.spaces(frozen)
    for space in spaces:
        space.require_gap()
    if len(spaces) == 1:
        direct, exchange = _pair_sums(integrals, spaces[0])
        return {E_CORR: 2 * direct - exchange}
    energy = _pair_sums(integrals, *spaces)[0]
    for space in spaces:
        direct, exchange = _pair_sums(integrals, space)
        singles = np.sum(space.fock[: space.nocc, space.nocc :] ** 2 / space.gaps)
        energy += (direct - exchange) / 2 - float(singles)
    return {E_CORR: energy}


def _pair_sums(integrals: Integrals, *spaces: Space) -> tuple[float, float]:
    """−Σ (ia|jb)² / Δ, and for a single space also −Σ (ia|jb)(ib|ja) / Δ."""
    bra, ket = spaces[0].gaps, spaces[-1].gaps
    direct = exchange = 0.0
    if bra.size and ket.size:
        for gaps, slab in zip(bra, integrals.slabs(*(s.ov for s in spaces)), strict=True):
            amplitudes = slab / (gaps[:, None] + ket[:, None, :])
            direct -= np.einsum("jab,jab->", amplitudes, slab)
            if len(spaces) == 1:
                exchange -= np.einsum("jab,jba->", amplitudes, slab)
    return float(direct), float(exchange)
