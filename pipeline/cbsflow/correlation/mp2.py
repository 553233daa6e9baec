"""Second-order Møller–Plesset theory, with the long-range interaction at a finite μ."""

import numpy as np

from cbsflow.catalogue.quantities import E_CORR, Values
from cbsflow.integrals.protocol import Integrals
from cbsflow.scf.reference import OrbitalSpace, Reference


def mp2(reference: Reference, integrals: Integrals, frozen: int) -> Values:
    """Return the MP2 correlation energy (Franck et al., Eq. 7), in hartree.

    The first `frozen` orbitals are not correlated. A restricted open shell is treated in
    semicanonical orbitals, and its single excitations are added (RMP2).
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


def _pair_sums(integrals: Integrals, *spaces: OrbitalSpace) -> tuple[float, float]:
    """Return the direct sum −Σ (ia|jb)² / Δ and the exchange sum −Σ (ia|jb)(ib|ja) / Δ.

    Δ is ε_a + ε_b − ε_i − ε_j. With two spaces, i and a are in the first, j and b are in the
    second, and the exchange sum is zero.
    """
    direct = exchange = 0.0
    one_space = len(spaces) == 1
    if spaces[0].gaps.size and spaces[-1].gaps.size:
        slabs = integrals.slabs(*(s.ov for s in spaces), for_energy=True)
        for i, slab in enumerate(slabs):
            gaps_ia, gaps_jb = (space.gaps.astype(slab.dtype) for space in (spaces[0], spaces[-1]))
            for j, pair in enumerate(slab):
                amplitudes = pair / (gaps_ia[i][:, None] + gaps_jb[j])
                copies = 2 if one_space and j < i else 1
                # The integrals may be in single precision, so only their rows are summed in it.
                direct -= copies * np.vecdot(amplitudes, pair).sum(dtype=float)
                if one_space:
                    exchange -= copies * np.vecdot(amplitudes, pair.T).sum(dtype=float)
    return float(direct), float(exchange)
