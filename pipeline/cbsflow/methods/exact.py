"""Four-centre integrals from PySCF, behind the same methods as the fitted ones."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, lib, scf

from cbsflow.methods.scratch import Scratch
from cbsflow.pairs import transform_packed


class ExactIntegrals:
    """erf(μ r)/r, or 1/r for μ = inf: stored if the budget allows, else recomputed."""

    def __init__(self, mol: gto.Mole, mu: float, scratch: Scratch) -> None:
        self.mu, self.scratch = mu, scratch
        self.mol = mol.copy()
        self.mol.omega = 0.0 if math.isinf(mu) else mu
        self.pairs = math.comb(mol.nao + 1, 2)
        self.stored = None
        if 4 * self.pairs**2 < scratch.free_bytes:
            self.stored = scratch.charge(self.mol.intor("int2e", aosym="s8"))

    @cached_property
    def _screening(self) -> Any:
        return scf.hf.SCF(self.mol).init_direct_scf()

    def jk(
        self, occupied: Sequence[np.ndarray], with_j: bool = True, with_k: bool = True
    ) -> tuple[Any, Any]:
        """J of the sum of the sets of orbitals, and K of each set."""
        densities = np.array([c @ c.T for c in occupied])
        if self.stored is None:
            vj, vk = scf.hf.get_jk(self.mol, densities, 1, self._screening, with_j, with_k)
        else:
            vj, vk = scf.hf.dot_eri_dm(self.stored, densities, 1, with_j, with_k)
        return vj.sum(axis=0) if with_j else None, vk

    def slabs(self, *pairs: tuple[np.ndarray, np.ndarray]) -> Iterator[np.ndarray]:
        """(ia|jb) as [j, a, b], for one i after another; one pair of spaces serves both sides."""
        orbitals = (*pairs[0], *pairs[-1])
        ni, na, nj, nb = (c.shape[1] for c in orbitals)
        with lib.H5TmpFile() as file:
            if self._can_transform(ni * na * (self.pairs + nj * nb)):
                eri = ao2mo.general(self.stored, orbitals, compact=False)
            else:
                ao2mo.outcore.general(self.mol, orbitals, file, compact=False, **self._buffers)
                eri = file["eri_mo"]
            for i in range(ni):
                yield eri[i * na : (i + 1) * na].reshape(na, nj, nb).transpose(1, 0, 2)

    def packed(self, orbitals: np.ndarray) -> np.ndarray:
        """(pq|rs) over pairs p ≥ q and r ≥ s of `orbitals`."""
        if self._can_transform(self.pairs**2):
            return transform_packed(ao2mo.restore(4, self.stored, self.mol.nao), orbitals)
        with lib.H5TmpFile() as file:
            ao2mo.outcore.full(self.mol, orbitals, file, **self._buffers)
            return file["eri_mo"][:]

    def _can_transform(self, doubles: int) -> bool:
        return self.stored is not None and 8 * doubles < self.scratch.free_bytes

    @property
    def _buffers(self) -> dict[str, float]:
        free = self.scratch.free_bytes / 1e6
        return {"max_memory": max(0.3 * free, 50), "ioblk_size": min(256, max(0.04 * free, 16))}
