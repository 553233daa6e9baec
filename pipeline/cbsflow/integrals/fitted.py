"""Density-fitted two-electron integrals, (pq|rs) = Σ_A B^A_pq B^A_rs.

The fit uses the metric (A|A') of the interaction itself. With L the Cholesky factor of that metric,
the factors are B = L⁻¹ (A|pq). Applying L⁻¹ to all pairs pq is put off: for a few passes over a few
orbitals, it is cheaper to transform (A|pq) first and apply L⁻¹ to the result.

The factors are kept irrep by irrep, for the symmetry-unique pairs of basis functions, and only the
fitting functions on symmetry-unique atoms are integrated.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pyscf import gto, lib
from scipy.linalg import blas, lapack, solve_triangular

from cbsflow.chemistry.fitting import FittingSet
from cbsflow.integrals.basis_symmetry import function_images, symmetry_orbits
from cbsflow.integrals.from_factors import packed_from, slabs_from, transformed_from
from cbsflow.integrals.metric import libcint_omega, smallest_pivot
from cbsflow.integrals.mole import fitting_mole, point_group
from cbsflow.integrals.pairs import pair_index
from cbsflow.integrals.scratch import BLOCK_BYTES, SMALL_BLOCKS, Scratch, blocks

# The expected number of calls of `half_transformed`. It is the number of accurate Fock builds in an
# SCF whose other cycles use the cheaper integrals of `scf.draft`.
_EXPECTED_PASSES = 4
_CACHED_DOUBLES = 2**16  # this many numbers are unpacked at a time, to stay in the CPU's cache
_NEGLIGIBLE_EXPONENT = 36  # a product of Gaussians below exp(−36) is lost in rounding
_SHELL_FUNCTIONS = 13  # a batch of shells is sized as if each were an i shell


@dataclass
class _IrrepFactors:
    """The three-centre integrals, or the factors B, of the fitting functions of one irrep."""

    label: int
    characters: np.ndarray  # [operation]
    functions: np.ndarray  # the indices of the fitting functions, in the order of the pivots
    cholesky: np.ndarray  # L, the lower Cholesky factor of the metric of those functions
    pairs: np.ndarray  # the indices of the symmetry-unique AO pairs
    place: np.ndarray  # [AO pair] the index in `pairs` of the equivalent unique pair
    sign: np.ndarray  # [AO pair] the sign relative to that pair, or 0 if the integral vanishes
    rows: Any = None  # [function, unique pair], in memory or on disk
    needs_metric: bool = True  # whether the rows are still (A|pq), and not yet B
    columns_solved: int = 0  # how many (orbital, AO) columns L⁻¹ has been applied to so far

    def apply_metric(self) -> None:
        """Turn the rows from (A|pq) into B, unless that is already done."""
        if self.needs_metric:
            _apply_metric(self.cholesky, self.rows)
            self.needs_metric, self.cholesky = False, np.empty(0)

    @cached_property
    def lookup(self) -> np.ndarray:
        """Return the indices [p, q] that unpack a row into a square matrix.

        They index the row's values, followed by the negatives of those values and then by a zero.
        """
        count = self.pairs.size
        places = np.select(
            [self.sign > 0, self.sign < 0], [self.place, self.place + count], 2 * count
        )
        nao = math.isqrt(2 * places.size)  # there are nao (nao + 1)/2 pairs
        return places[pair_index(nao)]


class FittedIntegrals:
    """Fitted integrals. `protocol.Integrals` and `protocol.Factors` describe the methods."""

    is_screened = False

    def __init__(
        self, mol: gto.Mole, fit: FittingSet, scratch: Scratch, larger: Any = None
    ) -> None:
        """Compute the three-centre integrals of the fitting set `fit`.

        `larger` may be the molecule's FittedIntegrals in a set that contains this one. The
        integrals are then copied from there if possible.
        """
        self.mol, self.mu, self.scratch = mol, fit.mu, scratch
        auxmol = fitting_mole(mol, fit)
        group = point_group(mol)
        pair_images = _pair_images(*function_images(mol, group))
        wanted = range(1 if fit.coulomb_only else group.order)
        pivot = smallest_pivot(mol.intor("int1e_ovlp"))
        self.irreps = _factorise_metric(auxmol, self.mu, wanted, pair_images, pivot)
        # Rows that are seldom read go to disk if they are larger than `fit.held_mb`.
        for irrep in self.irreps:
            irrep.rows = scratch.empty(
                (irrep.functions.size, irrep.pairs.size), spill_above_mb=fit.held_mb
            )
        self.function_keys = _function_keys(auxmol)
        if not (larger and self._copy_from(larger)):
            self._integrate(auxmol, pair_images)
        self.ranks = {irrep.label: irrep.functions.size for irrep in self.irreps}
        self.rank = sum(self.ranks.values())

    @property
    def factors(self) -> "FittedIntegrals":
        return self

    def _copy_from(self, larger: "FittedIntegrals") -> bool:
        """Copy (A|pq) from `larger`, and return whether it had every row that is needed."""
        available = {
            (irrep.label, larger.function_keys[function]): (irrep.rows, row)
            for irrep in larger.irreps
            for row, function in enumerate(irrep.functions)
            if irrep.needs_metric and larger.mu == self.mu
        }
        for irrep in self.irreps:
            for row, function in enumerate(irrep.functions):
                key = irrep.label, self.function_keys[function]
                if key not in available:
                    return False
                source, source_row = available[key]
                irrep.rows[row] = source[source_row]
        return True

    def _integrate(self, auxmol: gto.Mole, pair_images: tuple[np.ndarray, np.ndarray]) -> None:
        """Fill each irrep's rows with (A|pq), a few shells of fitting functions at a time."""
        mol, starts = self.mol, auxmol.ao_loc_nr()
        images, signs = pair_images
        # For each irrep, the pairs and the weights that project an integral onto that irrep.
        projections = [
            (images[:, i.pairs], signs[:, i.pairs] * i.characters[:, None] / len(images))
            for i in self.irreps
        ]
        chosen = np.concatenate([irrep.functions for irrep in self.irreps])
        needed_shells = np.unique(np.searchsorted(starts, chosen, side="right") - 1)
        atm, bas, env = gto.conc_env(
            mol._atm, mol._bas, mol._env, auxmol._atm, auxmol._bas[needed_shells], auxmol._env
        )
        env[gto.PTR_RANGE_OMEGA] = libcint_omega(self.mu)
        env[gto.PTR_EXPCUTOFF] = _NEGLIGIBLE_EXPONENT
        optimiser = gto.moleintor.make_cintopt(atm, bas, env, "int3c2e_sph")
        step = max(1, BLOCK_BYTES // (8 * _SHELL_FUNCTIONS * images.shape[1]))
        buffer = np.empty(step * np.diff(starts).max() * images.shape[1])
        for first, last in lib.prange(0, needed_shells.size, step):
            shells = (0, mol.nbas, 0, mol.nbas, mol.nbas + first, mol.nbas + last)
            batch = gto.moleintor.getints3c(
                "int3c2e_sph", atm, bas, env, shells, aosym="s2ij", cintopt=optimiser, out=buffer
            ).T
            functions = np.concatenate(
                [np.arange(*starts[s : s + 2]) for s in needed_shells[first:last]]
            )
            for irrep, (pairs, phases) in zip(self.irreps, projections, strict=True):
                for row in np.flatnonzero(np.isin(irrep.functions, functions)):
                    values = batch[np.searchsorted(functions, irrep.functions[row])]
                    if len(images) > 1:
                        values = np.einsum("ku,ku->u", values[pairs], phases)
                    irrep.rows[row] = values

    def coulomb(self, density: np.ndarray) -> np.ndarray:
        """Return the Coulomb matrix J [AO, AO] of a totally symmetric density matrix [AO, AO]."""
        irrep = self.irreps[0]
        packed = lib.pack_tril(2 * density - np.diag(density.diagonal()))
        unique = np.bincount(irrep.place, packed * irrep.sign, irrep.pairs.size)
        parts = blocks(irrep.functions.size, irrep.pairs.size)
        fitted_density = np.concatenate([irrep.rows[part] @ unique for part in parts])
        if irrep.needs_metric:
            fitted_density = solve_triangular(
                irrep.cholesky, fitted_density, lower=True, check_finite=False
            )
            fitted_density = solve_triangular(
                irrep.cholesky, fitted_density, lower=True, trans=1, check_finite=False
            )
        potential = sum((fitted_density[part] @ irrep.rows[part] for part in parts), np.zeros(1))
        return lib.unpack_tril(potential[irrep.place] * irrep.sign)

    def half_transformed(
        self, orbitals: np.ndarray, irrep: int | None = None
    ) -> Iterator[np.ndarray]:
        left, width = np.ascontiguousarray(orbitals.T), orbitals.size
        for of_irrep in self.irreps:
            if irrep not in (None, of_irrep.label):
                continue
            # The work of L⁻¹ goes as the number of columns that it is applied to: either one for
            # each AO pair, once and for all, or one for each (orbital, AO) element in every pass.
            # Take the first way if the passes to come would cost more. They are guessed to be the
            # usual few, or as many again as so far if there have already been more.
            columns = max(of_irrep.columns_solved, _EXPECTED_PASSES * width)
            if of_irrep.needs_metric and columns > of_irrep.pairs.size:
                of_irrep.apply_metric()
            if not of_irrep.needs_metric or not width:
                yield from _half_transformed_rows(left, of_irrep)
                continue
            halves, done = self.scratch.empty((of_irrep.functions.size, width)), 0
            for half in _half_transformed_rows(left, of_irrep):
                halves[done : done + len(half)] = half.reshape(len(half), width)
                done += len(half)
            _apply_metric(of_irrep.cholesky, halves)
            of_irrep.columns_solved += width
            for part in blocks(done, SMALL_BLOCKS * width):
                yield halves[part].reshape(-1, *left.shape)

    def expect_many_cycles(self, as_draft: bool = False) -> None:
        """Do nothing, since the integrals are already stored."""

    def jk(
        self,
        occupied: Sequence[np.ndarray],
        with_j: bool = True,
        with_k: bool = True,
        estimate_of_k: np.ndarray | None = None,
    ) -> tuple[Any, Any]:
        nao, orbitals = self.mol.nao, np.hstack(occupied)
        vj = self.coulomb(orbitals @ orbitals.T) if with_j else None
        if not with_k:
            return vj, None
        vk = np.zeros((len(occupied), nao, nao))
        ends = np.cumsum([c.shape[1] for c in occupied])[:-1]
        for half in self.half_transformed(orbitals):
            for k, part in zip(vk, np.split(half, ends, axis=1), strict=True):
                flat = part.reshape(-1, nao)
                k += flat.T @ flat
        return vj, vk

    def transformed(self, left: np.ndarray, right: np.ndarray, dtype: DTypeLike) -> Any:
        return transformed_from(self, left, right, dtype, self.scratch)

    def slabs(
        self, *pairs: tuple[np.ndarray, np.ndarray], for_energy: bool = False
    ) -> Iterator[np.ndarray]:
        return slabs_from(self, pairs, for_energy)

    def packed(self, orbitals: np.ndarray) -> np.ndarray:
        return packed_from(self, orbitals)

    def factorised(self, threshold: float) -> "FittedIntegrals":
        return self

    def release(self) -> None:
        del self.irreps


def _function_keys(auxmol: gto.Mole) -> list[tuple[int, int, float, int]]:
    """Identify each fitting function by its atom, l, exponent and component.

    One exponent is enough because the shells of every fitting set are uncontracted.
    """
    return [
        (auxmol.bas_atom(shell), l, auxmol.bas_exp(shell)[0], component)
        for shell, l in enumerate(map(auxmol.bas_angular, range(auxmol.nbas)))
        for component in range(2 * l + 1)
    ]


def _pair_images(images: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Extend the result of `function_images` to pairs p ≥ q. Both arrays are [operation, pair]."""
    p, q = np.tril_indices(images.shape[1])
    high, low = np.maximum(images[:, p], images[:, q]), np.minimum(images[:, p], images[:, q])
    return high * (high + 1) // 2 + low, signs[:, p] * signs[:, q]


def _factorise_metric(
    auxmol: gto.Mole,
    mu: float,
    wanted: range,
    pair_images: tuple[np.ndarray, np.ndarray],
    threshold: float,
) -> list[_IrrepFactors]:
    """Choose linearly independent fitting functions in each `wanted` irrep, by pivoted Cholesky.

    Returns the irreps that have any such function. Their `rows` are still to be filled.
    """
    group = point_group(auxmol)
    images, signs = function_images(auxmol, group)
    characters = [group.characters(irrep) for irrep in wanted]
    members = [symmetry_orbits(images, signs, chi)[0] for chi in characters]
    metrics = [np.empty((m.size, m.size)) for m in members]
    scale = np.empty(auxmol.nao)
    for atom in group.unique_atoms:
        first, last, start, stop = auxmol.aoslice_by_atom()[atom]
        coulomb_metric = auxmol.intor("int2c2e", shls_slice=(first, last, first, last))
        scale[start:stop] = coulomb_metric.diagonal() ** -0.5
        with auxmol.with_range_coulomb(libcint_omega(mu)):
            rows = auxmol.intor("int2c2e", shls_slice=(first, last, 0, auxmol.nbas))
        for chi, functions, metric in zip(characters, members, metrics, strict=True):
            on_atom = (functions >= start) & (functions < stop)
            chosen = rows[functions[on_atom] - start]
            metric[on_atom] = sum(
                chosen[:, image[functions]] * (sign[functions] * character / group.order)
                for image, sign, character in zip(images, signs, chi, strict=True)
            )
    irreps = []
    for label, chi, functions, metric in zip(wanted, characters, members, metrics, strict=True):
        pairs, place, sign = symmetry_orbits(*pair_images, chi)
        if not (functions.size and pairs.size):
            continue
        metric *= scale[functions]
        metric *= scale[functions, None]
        if metric.diagonal().max() > threshold:
            factor, pivots, rank, _ = lapack.dpstrf(metric.T, threshold, 1, overwrite_a=1)
            kept = functions[pivots[:rank] - 1]
            cholesky = np.asfortranarray(factor[:rank, :rank])
            cholesky /= scale[kept, None]
            irreps.append(_IrrepFactors(label, chi, kept, cholesky, pairs, place, sign))
    return irreps


def _half_transformed_rows(left: np.ndarray, irrep: _IrrepFactors) -> Iterator[np.ndarray]:
    """Multiply each row, as a matrix [AO, AO], by `left` [orbital, AO].

    Yields blocks [A, orbital, AO].
    """
    nao = left.shape[1]
    has_all_pairs = irrep.pairs.size == irrep.place.size and irrep.sign.min() > 0
    step, square = max(1, _CACHED_DOUBLES // nao**2), np.empty((nao, nao))
    # The result fills at most a small block, and the rows as square matrices about a whole block.
    width = SMALL_BLOCKS * nao * max(len(left), nao // SMALL_BLOCKS)
    for part in blocks(irrep.functions.size, width):
        rows = irrep.rows[part]
        if not has_all_pairs:
            rows = np.hstack([rows, -rows, np.zeros((len(rows), 1))])
        half = np.empty((len(rows), len(left), nao))
        for k in range(0, len(rows), step):
            batch = rows[k : k + step]
            if has_all_pairs and step == 1 and left.size:
                # BLAS's symmetric product is faster than filling in the other triangle.
                lib.unpack_tril(batch[0], filltriu=0, out=square)
                blas.dsymm(1.0, square.T, left.T, c=half[k].T, overwrite_c=1)
            elif has_all_pairs:
                np.matmul(left, lib.unpack_tril(batch), out=half[k : k + step])
            else:
                np.matmul(left, batch.take(irrep.lookup, axis=1), out=half[k : k + step])
        yield half


def _apply_metric(cholesky: np.ndarray, rows: Any) -> None:
    """Multiply `rows` [function, column] by L⁻¹ in place, whether in memory or on disk."""
    in_memory = isinstance(rows, np.ndarray)
    for part in [slice(None)] if in_memory else blocks(rows.shape[1], len(rows)):
        block = rows[:, part].T
        blas.dtrsm(1.0, cholesky, block, side=1, lower=1, trans_a=1, overwrite_b=1)
        if not in_memory:
            rows[:, part] = block.T
