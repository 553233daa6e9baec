"""Exact four-centre integrals from PySCF."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, lib, scf

from cbsflow.integrals.cholesky import CholeskyFactors
from cbsflow.integrals.pairs import transform_packed
from cbsflow.integrals.protocol import Factors
from cbsflow.integrals.scratch import Scratch
from cbsflow.integrals.scratch_file import ScratchFile, no_chkfile
from cbsflow.integrals.supermatrix import Supermatrices

_SUPERMATRIX_BYTES = 2e8  # the most memory that the J and K supermatrices may take together
_BYTES_ON_DISK = 8.8  # for one integral, with its share of HDF5's index and padding


class ExactIntegrals:
    """Four-centre integrals over erf(μ r)/r, or over 1/r for μ = inf.

    They are stored if the memory budget allows, and are otherwise recomputed for each use.
    `protocol.Integrals` describes the public methods.
    """

    factors = None
    is_screened = False

    def __init__(self, mol: gto.Mole, mu: float, scratch: Scratch) -> None:
        self.mu, self.scratch = mu, scratch
        self.mol = mol.copy()
        self.mol.omega = 0.0 if math.isinf(mu) else mu
        self.npair = math.comb(mol.nao + 1, 2)
        self.stored: Any = None  # the integrals with eightfold symmetry, if they fit in memory
        self._supermatrices: Supermatrices | None = None
        self._factorised: dict[float, Factors] = {}
        stored_bytes = 4 * self.npair**2  # half of the matrix [pair, pair], in 8-byte numbers
        if stored_bytes < scratch.free_bytes:
            self.stored = scratch.track(self.mol.intor("int2e", aosym="s8"))

    @cached_property
    def _screening(self) -> Any:
        """Return PySCF's data for skipping negligible integrals in a direct J and K build."""
        with no_chkfile():
            return scf.hf.SCF(self.mol).init_direct_scf()

    def expect_many_cycles(self, as_draft: bool = False) -> None:
        size = 2 * 8 * self.npair**2  # the bytes of two matrices [pair, pair], for J and for K
        if self.stored is not None and size < min(self.scratch.free_bytes, _SUPERMATRIX_BYTES):
            self._supermatrices = Supermatrices(self.stored, self.mol.nao)

    def jk(
        self,
        occupied: Sequence[np.ndarray],
        with_j: bool = True,
        with_k: bool = True,
        estimate_of_k: np.ndarray | None = None,
    ) -> tuple[Any, Any]:
        densities = np.array([c @ c.T for c in occupied])
        if self._supermatrices:
            return self._supermatrices.jk(densities)
        if self.stored is None:
            vj, vk = scf.hf.get_jk(self.mol, densities, 1, self._screening, with_j, with_k)
        else:
            vj, vk = scf.hf.dot_eri_dm(self.stored, densities, 1, with_j, with_k)
        return vj.sum(axis=0) if with_j else None, vk

    def slabs(
        self, *pairs: tuple[np.ndarray, np.ndarray], for_energy: bool = False
    ) -> Iterator[np.ndarray]:
        orbitals = (*pairs[0], *pairs[-1])
        ni, na, nj, nb = (c.shape[1] for c in orbitals)
        if self._can_transform_in_memory(ni * na * (self.npair + nj * nb)):
            eri = ao2mo.general(self.stored, orbitals, compact=False)
        else:
            eri = self._transformed_on_disk(orbitals, ni * na, nj * nb, compact=False)
        for i in range(ni):
            slab = eri[i * na : (i + 1) * na].reshape(na, nj, nb).transpose(1, 0, 2)
            yield slab[: i + 1] if for_energy and len(pairs) == 1 else slab

    def packed(self, orbitals: np.ndarray) -> np.ndarray:
        if self._can_transform_in_memory(self.npair**2):
            return transform_packed(ao2mo.restore(4, self.stored, self.mol.nao), orbitals)
        size = math.comb(orbitals.shape[1] + 1, 2)
        return self._transformed_on_disk([orbitals] * 4, size, size, compact=True)[:]

    def _transformed_on_disk(
        self, orbitals: Sequence[np.ndarray], rows: int, columns: int, compact: bool
    ) -> Any:
        """Transform the integrals to four sets of `orbitals`, and return them on disk.

        The result is [rows, columns]. This is PySCF's out-of-core transformation, made to use our
        scratch files in place of its named ones.
        """
        half, whole = (ScratchFile(int(_BYTES_ON_DISK * rows * n)) for n in (self.npair, columns))
        with half, lib.temporary_env(lib, H5TmpFile=lambda: half):
            ao2mo.outcore.general(self.mol, orbitals, whole, compact=compact, **self._buffers)
        return whole["eri_mo"]

    def factorised(self, threshold: float) -> Factors:
        if threshold not in self._factorised:
            factors = CholeskyFactors(self._diagonal(), self._rows, threshold, self.scratch)
            self._factorised[threshold] = factors
        return self._factorised[threshold]

    def release(self) -> None:
        self.stored, self._factorised = None, {}

    def _diagonal(self) -> np.ndarray:
        """Return (pq|pq) for the pairs p ≥ q."""
        if self.stored is not None:
            return self.stored[np.cumsum(np.arange(1, self.npair + 1)) - 1]
        square, starts = np.zeros((self.mol.nao,) * 2), self.mol.ao_loc_nr()
        for i, j in zip(*np.tril_indices(self.mol.nbas), strict=True):
            block = self.mol.intor_by_shell("int2e_sph", (i, j, i, j))
            square[starts[i] : starts[i + 1], starts[j] : starts[j + 1]] = np.einsum(
                "pqpq->pq", block
            )
        return lib.pack_tril(square)

    def _rows(self, pairs: np.ndarray) -> np.ndarray:
        """Return the integrals of the given `pairs` with all pairs, as [given pair, pair]."""
        if self.stored is not None:
            return np.array([lib.unpack_row(self.stored, pair) for pair in pairs])
        mol, starts = self.mol, self.mol.ao_loc_nr()
        functions = np.array(np.tril_indices(mol.nao))[:, pairs]
        shells = np.searchsorted(starts, functions, side="right") - 1
        rows = np.empty((pairs.size, self.npair))
        for i, j in np.unique(shells, axis=1).T:
            block = mol.intor(
                "int2e", aosym="s2kl", shls_slice=(i, i + 1, j, j + 1) + (0, mol.nbas) * 2
            )
            (in_block,) = np.nonzero((shells[0] == i) & (shells[1] == j))
            rows[in_block] = block[
                functions[0, in_block] - starts[i], functions[1, in_block] - starts[j]
            ]
        return rows

    def _can_transform_in_memory(self, doubles: int) -> bool:
        """Tell whether the integrals are stored, and this many more numbers fit in memory."""
        return self.stored is not None and 8 * doubles < self.scratch.free_bytes

    @property
    def _buffers(self) -> dict[str, float]:
        """Return the sizes, in MB, of the buffers of PySCF's out-of-core transformation."""
        free = self.scratch.free_bytes / 1e6
        return {"max_memory": max(0.3 * free, 50), "ioblk_size": min(256, max(0.04 * free, 16))}
