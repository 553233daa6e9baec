"""PySCF's coupled cluster, on the Fock operator and the interaction of the reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf import cc, lib, scf

from cbsflow.catalogue.quantities import D1, E_CORR, E_TRIPLES, T1, Values
from cbsflow.errors import CalculationError
from cbsflow.integrals.pairs import Pair
from cbsflow.integrals.protocol import Integrals
from cbsflow.scf.reference import Reference, Space

# PySCF's blocks of integrals: o and v are α, O and V are β. A star marks a packed pair.
_CLOSED = "oo,oo ov,oo oo,vv ov,vo ov,ov ov,vv* vv*,vv*"
_MIXED = "oo,OO ov,OO ov,OV oo,VV ov,VO ov,VV* vv*,VV* OV,oo OO,vv OV,vo OV,vv*"


# PySCF overshoots the memory that it is allowed by about a third.
_ALLOWED_SHARE = 0.7
_BYTES_PER_AMPLITUDE, _SPARE_MB = 20, 50


def ccsd_t(reference: Reference, integrals: Integrals, frozen: int) -> Values:
    return ccsd(reference, integrals, frozen, triples=True)


def ccsd(reference: Reference, integrals: Integrals, frozen: int, triples: bool = False) -> Values:
    """CCSD or CCSD(T) for h + v_Hxc^sr + W^lr, with that potential held fixed. In hartree."""
    spaces = reference.spaces(frozen)
    if not any(space.gaps.size for space in spaces):
        return {E_CORR: 0.0}
    solver = _solver(reference, integrals, spaces)
    eris = _blocks(solver, integrals, spaces)
    amplitudes = max(space.gaps.size for space in spaces) ** 2
    free_bytes = max(integrals.scratch.free_bytes, 0) + _BYTES_PER_AMPLITUDE * amplitudes
    solver.max_memory = lib.current_memory()[0] + _ALLOWED_SHARE * free_bytes / 1e6 + _SPARE_MB
    focks = tuple(space.fock for space in spaces)
    levels = tuple(fock.diagonal() for fock in focks)
    eris.fock, eris.mo_energy = (focks, levels) if len(spaces) == 2 else (focks[0], levels[0])
    eris.focka, eris.fockb = focks[0], focks[-1]
    solver.kernel(eris=eris)
    if not solver.converged:
        solver.level_shift, solver.diis_space, solver.max_cycle = 0.3, 12, 200
        solver.kernel(eris=eris)
        solver.level_shift = 0.0
    if not solver.converged:
        raise CalculationError("the coupled-cluster equations did not converge")
    e_ccsd = float(solver.e_corr)
    diagnostics = singles_diagnostics(solver.t1 if len(spaces) == 2 else [solver.t1])
    if not triples:
        return {E_CORR: e_ccsd, **diagnostics}
    e_triples = float(solver.ccsd_t(eris=eris)) if solver.mol.nelectron - 2 * frozen > 2 else 0.0
    return {E_CORR: e_ccsd + e_triples, E_TRIPLES: e_triples, **diagnostics}


def singles_diagnostics(t1: Sequence[np.ndarray]) -> Values:
    """Lee and Taylor's T1 and Janssen and Nielsen's D1, from [i, a] of each spin that differs."""
    electrons = 2 * np.mean([len(t) for t in t1])
    square = np.mean([np.sum(t**2) for t in t1])
    largest = max(np.linalg.norm(t, 2) for t in t1 if t.size)
    return {T1: float(np.sqrt(square / electrons)), D1: float(largest)}


def _solver(reference: Reference, integrals: Integrals, spaces: list[Space]) -> Any:
    closed = len(spaces) == 1
    mf = (scf.hf.RHF if closed else scf.uhf.UHF)(integrals.mol)
    # The true Fock matrix is set later; PySCF must not spend time on a plain one.
    mf.get_veff = lambda mol=None, dm=None, *args, **kwargs: np.zeros_like(dm)
    orbitals = np.array([space.mo_coeff for space in spaces])
    filled = np.array([np.arange(orbitals.shape[2]) < space.nocc for space in spaces], float)
    mf.mo_coeff, mf.mo_occ = (orbitals[0], 2 * filled[0]) if closed else (orbitals, filled)
    mf.e_tot = reference.energy
    solver = (cc.ccsd.CCSD if closed else cc.uccsd.UCCSD)(mf)
    solver.conv_tol, solver.conv_tol_normt, solver.max_cycle = 1e-8, 1e-6, 80
    solver.max_memory = lib.current_memory()[0] + 0.5 * integrals.scratch.free_bytes / 1e6
    solver.async_io = False
    return solver


def _blocks(solver: Any, integrals: Integrals, spaces: list[Space]) -> Any:
    """The integrals that PySCF's solver reads. Its own transformation is several times slower."""
    eris = (cc.ccsd if len(spaces) == 1 else cc.uccsd)._ChemistsERIs()
    eris._common_init_(solver)
    names = _CLOSED if len(spaces) == 1 else f"{_CLOSED} {_CLOSED.upper()} {_MIXED}"
    orbitals = dict(zip("ovOV", [*spaces[0].ov, *spaces[-1].ov], strict=True))
    sides = [(bra, ket) for bra, ket in (name.split(",") for name in names.split())]
    pairs = {p: Pair(orbitals[p[0]], orbitals[p[1]], "*" in p) for side in sides for p in side}
    for (bra, ket), matrix in zip(sides, integrals.matrices(pairs, sides), strict=True):
        # Those with four virtual indices are the only ones that may stay on disk.
        if not pairs[bra].packed:
            matrix = matrix[:].reshape(pairs[bra].shape + pairs[ket].shape)
        setattr(eris, (bra + ket).replace("*", ""), matrix)
    return eris
