"""PySCF's coupled cluster, on the Fock operator and the interaction of the reference."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyscf import cc, lib, scf

from cbsflow.errors import CalculationError
from cbsflow.methods.exact import ExactIntegrals
from cbsflow.methods.fitted import FittedIntegrals
from cbsflow.methods.integrals import Integrals
from cbsflow.methods.reference import Reference, Space
from cbsflow.methods.scratch import blocks
from cbsflow.pairs import turn_rows

# PySCF's blocks of integrals: o and v are α, O and V are β. A star marks a packed pair.
_CLOSED = "oo,oo ov,oo oo,vv ov,vo ov,ov ov,vv* vv*,vv*"
_MIXED = "oo,OO ov,OO ov,OV oo,VV ov,VO ov,VV* vv*,VV* OV,oo OO,vv OV,vo OV,vv*"


class Pair(NamedTuple):
    """The two orbital spaces on one side of an integral."""

    left: np.ndarray
    right: np.ndarray
    packed: bool

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = self.left.shape[1], self.right.shape[1]
        return (math.comb(sizes[0] + 1, 2),) if self.packed else sizes

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def ccsd(
    reference: Reference, integrals: Integrals, frozen: int, triples: bool = False
) -> dict[str, float]:
    """CCSD or CCSD(T) for h + v_Hxc^sr + W^lr, with that potential held fixed. In hartree."""
    spaces = reference.spaces(frozen)
    if not any(space.gaps.size for space in spaces):
        return {"e_corr": 0.0}
    solver = _solver(reference, integrals, spaces)
    recomputed = isinstance(integrals, ExactIntegrals) and integrals.stored is None
    eris = solver.ao2mo() if recomputed else _blocks(solver, integrals, spaces)
    # PySCF overshoots what it is allowed by about a third.
    spare_mb = (
        max(integrals.scratch.free_bytes / 1e6, 0) + 2e-5 * max(s.gaps.size for s in spaces) ** 2
    )
    solver.max_memory = lib.current_memory()[0] + 0.7 * spare_mb + 50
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
    sides = [name.split(",") for name in names.split()]
    pairs = {p: Pair(orbitals[p[0]], orbitals[p[1]], "*" in p) for side in sides for p in side}
    maker: Any = _fitted_blocks if isinstance(integrals, FittedIntegrals) else _exact_blocks
    for (bra, ket), block in zip(sides, maker(integrals, pairs, sides), strict=True):
        # Those with four virtual indices are the only ones that may stay on disk.
        whole = (
            block if pairs[bra].packed else block[:].reshape(pairs[bra].shape + pairs[ket].shape)
        )
        setattr(eris, (bra + ket).replace("*", ""), whole)
    return eris


def _fitted_blocks(
    integrals: FittedIntegrals, pairs: dict[str, Pair], sides: list[list[str]]
) -> Iterator[Any]:
    factors = {}
    for name, pair in pairs.items():
        whole = integrals.transformed(pair.left, pair.right)[:].transpose(1, 0, 2)
        rows = whole[:, *np.tril_indices(whole.shape[1])] if pair.packed else whole
        factors[name] = rows.reshape(len(whole), pair.size)
    for bra, ket in sides:
        block = integrals.scratch.empty((pairs[bra].size, pairs[ket].size))
        for part in blocks(*block.shape):
            block[part] = factors[bra][:, part].T @ factors[ket]
        yield block


def _exact_blocks(
    integrals: ExactIntegrals, pairs: dict[str, Pair], sides: list[list[str]]
) -> Iterator[Any]:
    count, found = integrals.pairs, {}
    for first in dict.fromkeys(bra for bra, _ in sides):
        half = integrals.scratch.empty((pairs[first].size, count))
        for part in blocks(count, count):
            rows = np.array([lib.unpack_row(integrals.stored, k) for k in range(count)[part]])
            half[:, part] = turn_rows(rows, *pairs[first]).T
        for ket in (ket for bra, ket in sides if bra == first):
            found[first, ket] = block = integrals.scratch.empty((len(half), pairs[ket].size))
            for part in blocks(len(half), 2 * count):
                block[part] = turn_rows(half[part], *pairs[ket])
        del half
    return (found[bra, ket] for bra, ket in sides)
