"""Four-centre integrals from PySCF. `protocol.Integrals` describes the methods."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, lib, scf

from cbsflow.integrals.pairs import Pair, transform_packed, transform_rows
from cbsflow.integrals.scratch import Scratch, blocks


class ExactIntegrals:
    """erf(μ r)/r, or 1/r for μ = inf: stored if the budget allows, else recomputed."""

    factors = None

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
        densities = np.array([c @ c.T for c in occupied])
        if self.stored is None:
            vj, vk = scf.hf.get_jk(self.mol, densities, 1, self._screening, with_j, with_k)
        else:
            vj, vk = scf.hf.dot_eri_dm(self.stored, densities, 1, with_j, with_k)
        return vj.sum(axis=0) if with_j else None, vk

    def slabs(self, *pairs: tuple[np.ndarray, np.ndarray]) -> Iterator[np.ndarray]:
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
        if self._can_transform(self.pairs**2):
            return transform_packed(ao2mo.restore(4, self.stored, self.mol.nao), orbitals)
        with lib.H5TmpFile() as file:
            ao2mo.outcore.full(self.mol, orbitals, file, **self._buffers)
            return file["eri_mo"][:]

    def matrices(self, pairs: Mapping[str, Pair], sides: Sequence[tuple[str, str]]) -> list[Any]:
        if self.stored is None:
            return [self._recomputed(pairs[bra], pairs[ket]) for bra, ket in sides]
        found = {}
        for first in dict.fromkeys(bra for bra, _ in sides):
            half = self._half_transformed(pairs[first])
            for ket in (ket for bra, ket in sides if bra == first):
                found[first, ket] = matrix = self.scratch.empty((len(half), pairs[ket].size))
                for part in blocks(len(half), 2 * self.pairs):
                    matrix[part] = transform_rows(half[part], pairs[ket])
            del half
        return [found[side] for side in sides]

    def _half_transformed(self, bra: Pair) -> Any:
        """[pair of orbitals, packed pair of AOs], from the stored integrals."""
        half = self.scratch.empty((bra.size, self.pairs))
        for part in blocks(self.pairs, self.pairs):
            rows = np.array([lib.unpack_row(self.stored, k) for k in range(self.pairs)[part]])
            half[:, part] = transform_rows(rows, bra).T
        return half

    def _recomputed(self, bra: Pair, ket: Pair) -> Any:
        matrix = self.scratch.empty((bra.size, ket.size))
        if bra.size and ket.size:
            orbitals = (bra.left, bra.right, ket.left, ket.right)
            with lib.H5TmpFile() as file:
                ao2mo.outcore.general(self.mol, orbitals, file, compact=ket.packed, **self._buffers)
                for part in blocks(bra.size, ket.size):
                    matrix[part] = file["eri_mo"][part]
        return matrix

    def _can_transform(self, doubles: int) -> bool:
        return self.stored is not None and 8 * doubles < self.scratch.free_bytes

    @property
    def _buffers(self) -> dict[str, float]:
        free = self.scratch.free_bytes / 1e6
        return {"max_memory": max(0.3 * free, 50), "ioblk_size": min(256, max(0.04 * free, 16))}
