"""PySCF's coupled cluster, on the Fock operator and the interaction of the reference."""

from typing import Any

import numpy as np
from pyscf import cc, lib, scf

from cbsflow.errors import CalculationError
from cbsflow.methods.fitted import FittedIntegrals
from cbsflow.methods.integrals import Integrals
from cbsflow.methods.reference import Reference, Space
from cbsflow.methods.scratch import blocks

# PySCF's blocks of integrals: o and v are α, O and V are β. A star marks a packed pair.
_CLOSED = "oo,oo ov,oo oo,vv ov,vo ov,ov ov,vv* vv*,vv*"
_MIXED = "oo,OO ov,OO ov,OV oo,VV ov,VO ov,VV* vv*,VV* OV,oo OO,vv OV,vo OV,vv*"


def ccsd(
    reference: Reference, integrals: Integrals, frozen: int, triples: bool = False
) -> dict[str, float]:
    """CCSD or CCSD(T) for h + v_Hxc^sr + W^lr, with that potential held fixed. In hartree."""
    spaces = reference.spaces(frozen)
    if not any(space.gaps.size for space in spaces):
        return {"e_corr": 0.0}
    solver = _solver(reference, integrals, spaces)
    if isinstance(integrals, FittedIntegrals):
        eris = _fitted_blocks(solver, integrals, spaces)
    else:
        eris = solver.ao2mo()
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
    if not triples:
        return {"e_corr": e_ccsd}
    e_triples = float(solver.ccsd_t(eris=eris)) if solver.mol.nelectron - 2 * frozen > 2 else 0.0
    return {"e_corr": e_ccsd + e_triples, "e_triples": e_triples}


def _solver(reference: Reference, integrals: Integrals, spaces: list[Space]) -> Any:
    closed = len(spaces) == 1
    mf = (scf.hf.RHF if closed else scf.uhf.UHF)(integrals.mol)
    mf._eri = getattr(integrals, "stored", None)
    # The true Fock matrix is set later; PySCF must not spend time on a plain one.
    mf.get_veff = lambda mol=None, dm=None, *args, **kwargs: np.zeros_like(dm)
    orbitals = np.array([space.mo_coeff for space in spaces])
    filled = np.array([np.arange(orbitals.shape[2]) < space.nocc for space in spaces], float)
    mf.mo_coeff, mf.mo_occ = (orbitals[0], 2 * filled[0]) if closed else (orbitals, filled)
    mf.e_tot = reference.energy
    solver = (cc.ccsd.CCSD if closed else cc.uccsd.UCCSD)(mf)
    solver.conv_tol, solver.conv_tol_normt, solver.max_cycle = 1e-8, 1e-6, 80
    # PySCF overshoots what it is allowed by about a third.
    solver.max_memory = lib.current_memory()[0] + 0.7 * integrals.scratch.free_bytes / 1e6
    solver.async_io = False
    return solver


def _fitted_blocks(solver: Any, integrals: FittedIntegrals, spaces: list[Space]) -> Any:
    eris = (cc.ccsd if len(spaces) == 1 else cc.uccsd)._ChemistsERIs()
    eris._common_init_(solver)
    names = _CLOSED if len(spaces) == 1 else f"{_CLOSED} {_CLOSED.upper()} {_MIXED}"
    orbitals = dict(zip("ovOV", [*spaces[0].ov, *spaces[-1].ov], strict=True))
    factors = {}
    for pair in set(names.replace(",", " ").split()):
        whole = integrals.transformed(orbitals[pair[0]], orbitals[pair[1]])[:].transpose(1, 0, 2)
        factors[pair] = whole[:, *np.tril_indices(whole.shape[1])] if "*" in pair else whole.copy()
    for name in names.split():
        bra, ket = (factors[pair] for pair in name.split(","))
        if bra.ndim == 2:  # four virtual indices: the only blocks that may have to go to disk
            block = integrals.scratch.empty((bra.shape[1], ket.shape[1]))
            for rows in blocks(*block.shape):
                block[rows] = bra[:, rows].T @ ket
        else:
            block = np.tensordot(bra, ket, (0, 0))
        setattr(eris, name.replace(",", "").replace("*", ""), block)
    return eris
