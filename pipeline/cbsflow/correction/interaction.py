"""The effective interaction W between electrons of opposite spin in a finite basis, in hartree.

W(r1, r2) = f(r1, r2) / n₂(r1, r2), where n₂ is the pair density of a wave function (Giner et al.,
Eqs. 22, 27 and 31). For two electrons n₂ = Ψ², and f is Ψ times the projection of Ψ/r12 on the
products of two basis functions; `EffectiveInteraction` gives the general form. In a complete basis
f would be n₂/r12, and W would be 1/r12. The correction needs only the on-top value W(r, r). Four
classes provide it:

- `EffectiveInteraction` takes any wave function, and also gives W away from coalescence.
- `FactorisedInteraction` is the cheap form for a determinant with density-fitted integrals.
- `low_rank.LowRankInteraction` is the form of that for a large molecule.
- `PairInteraction` is the cheap form for a CI wave function, and also gives n₂(r, r).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from pyscf import gto

from cbsflow.correction.low_rank import LowRankInteraction
from cbsflow.errors import InputError
from cbsflow.integrals.grid import ao_values
from cbsflow.integrals.pairs import pair_index
from cbsflow.integrals.protocol import Factors, Integrals
from cbsflow.integrals.scratch import Scratch
from cbsflow.integrals.scratch import blocks as row_slices
from cbsflow.scf.reference import Reference

_MIN_PAIR_DENSITY = 1e-30  # where n₂ is smaller, W is taken to be infinite
_MIN_EIGENVALUE = 1e-6  # of B Bᵀ, in hartree; smaller ones are near single precision's rounding


def _ratio(f: np.ndarray, pair_density: np.ndarray) -> np.ndarray:
    """Return W = f / n₂, or infinity where n₂ vanishes."""
    infinite = np.full(f.shape, np.inf)
    return np.divide(f, pair_density, out=infinite, where=pair_density > _MIN_PAIR_DENSITY)


def local_mu(on_top: np.ndarray) -> np.ndarray:
    """Return μ(r) = (√π/2) W(r, r) in 1/bohr (Giner et al., Eq. 37).

    No erf(μ r12)/r12 with a positive μ matches a W ≤ 0. Such a point gets μ = inf, and so adds
    nothing to the correction.
    """
    return np.where(on_top > 0, np.sqrt(np.pi) / 2 * on_top, np.inf)


@dataclass(frozen=True)
class EffectiveInteraction:
    """W(r1, r2) of any wave function whose opposite-spin pair density is written with geminals.

    A geminal is a two-electron function g_k = Σ_pq g_kpq φ_p(r1) φ_q(r2). The pair density is
    Σ_k g_k², and f is the sum over k of g_k times the projection of g_k / r12 on the basis.
    """

    mol: gto.Mole
    orbitals: np.ndarray  # [AO, p]: every orbital, including a frozen core
    geminals: np.ndarray  # [k, p, q]: the coefficients g_kpq
    projections: np.ndarray  # [k, p, q]: Σ_rs (pr|qs) g_krs

    def __call__(self, r1: np.ndarray, r2: np.ndarray) -> np.ndarray:
        """Return W(r1, r2) at pairs of positions [point, 3] in bohr; one may be a single point."""
        points = np.broadcast_arrays(np.atleast_2d(r1), np.atleast_2d(r2))
        phi1, phi2 = (self.orbitals.T @ ao_values(self.mol, np.array(r, float))[0] for r in points)
        # The α electron may be at either position.
        sums = self._f_and_pair_density(phi1, phi2) + self._f_and_pair_density(phi2, phi1)
        return _ratio(*sums)

    def on_top(self, ao: np.ndarray) -> np.ndarray:
        """Return W(r, r) at the points where the basis functions have the values [AO, point]."""
        phi = self.orbitals.T @ ao
        return _ratio(*self._f_and_pair_density(phi, phi))

    def _f_and_pair_density(self, phi_alpha: np.ndarray, phi_beta: np.ndarray) -> np.ndarray:
        """Return f and n₂ as [2, point], from the orbital values [p, point] at each electron."""
        sums = np.zeros((2, phi_alpha.shape[1]))
        for part in row_slices(len(self.geminals), phi_alpha.size):
            g = np.einsum("kpg,pg->kg", self.geminals[part] @ phi_beta, phi_alpha)
            projected = np.einsum("kpg,pg->kg", self.projections[part] @ phi_beta, phi_alpha)
            sums += [np.sum(g * projected, axis=0), np.sum(g * g, axis=0)]
        return sums


def _require_coulomb(reference: Reference, integrals: Integrals) -> None:
    if np.isfinite([reference.mu, integrals.mu]).any():
        raise InputError(
            "the basis-set correction needs mu = inf: at a finite mu, the short-range functional "
            "already includes the correlation that the correction would add"
        )


def from_determinant(
    reference: Reference, integrals: Integrals, frozen: int
) -> EffectiveInteraction:
    """Build W for an RHF, ROHF or UHF determinant, without its first `frozen` orbitals.

    The geminals are the products φ_i(r1) φ_j(r2) of an occupied α and an occupied β orbital.
    """
    _require_coulomb(reference, integrals)
    occupied, all_orbitals = reference.occupied(frozen), reference.orbitals(0)
    norb, overlap = all_orbitals.shape[1], reference.mol.intor("int1e_ovlp")
    alpha, beta = (c.T @ overlap @ all_orbitals for c in (occupied[0], occupied[-1]))
    geminals = np.einsum("ip,jq->ijpq", alpha, beta)
    projections = np.empty(geminals.shape)
    if beta.size:
        spaces = [(c, all_orbitals) for c in occupied]
        for i, slab in enumerate(integrals.slabs(*spaces)):  # (ip|jq) as [j, p, q]
            projections[i] = slab
    shape = (-1, norb, norb)
    return EffectiveInteraction(
        reference.mol, all_orbitals, geminals.reshape(shape), projections.reshape(shape)
    )


def from_geminals(
    reference: Reference, integrals: Integrals, orbitals: np.ndarray, geminals: np.ndarray
) -> EffectiveInteraction:
    """Build W for a CI wave function, from its `geminals` [k, p, q] over `orbitals` [AO, p]."""
    _require_coulomb(reference, integrals)
    all_orbitals = reference.orbitals(0)
    transformation = all_orbitals.T @ reference.mol.intor("int1e_ovlp") @ orbitals
    geminals = transformation @ geminals @ transformation.T
    eri, index = integrals.packed(all_orbitals), pair_index(all_orbitals.shape[1])
    projections = np.empty(geminals.shape)
    for p, row in enumerate(index):
        projections[:, p] = np.tensordot(geminals, eri[row][:, index], ((1, 2), (0, 2)))
    return EffectiveInteraction(reference.mol, all_orbitals, geminals, projections)


def _significant_eigenvectors(factors_by_spin: list[Any]) -> np.ndarray:
    """Return the eigenvectors [A, k] of Σ_σ B Bᵀ whose eigenvalues matter, in single precision.

    Each B is [fitting function A, orbital pair]. About a third of the eigenvectors are kept. The
    matrices here are no larger than the fitting metric that `integrals.fitted` has already
    factorised, so the job's memory needs no allowance for this step.
    """
    rank = len(factors_by_spin[0])
    gram = np.zeros((rank, rank), np.float32)
    if not rank:
        return gram
    for b in factors_by_spin:
        for part in row_slices(b.shape[1], rank):
            columns = b[:, part]
            gram += columns @ columns.T
    kept = (_MIN_EIGENVALUE, np.inf)
    return scipy.linalg.eigh(gram.T, overwrite_a=True, subset_by_value=kept)[1]  # .T saves a copy


def _needed_combinations(factors_by_spin: list[Any]) -> np.ndarray:
    """Return orthonormal combinations [A, k] of the fitting functions that span the factors B.

    They are orthonormalised again in double precision. Without that, the correction of a system
    with a heavy core is off by 2e-7 Eh.
    """
    vectors = _significant_eigenvectors(factors_by_spin).astype(float)
    if not vectors.size:
        return vectors
    return scipy.linalg.qr(vectors, overwrite_a=True, mode="economic")[0]


def _combined_factors(combinations: np.ndarray, b: Any, scratch: Scratch) -> Any:
    """Transform B[A, pair] to B[k, pair] with `combinations` [A, k]. Either B may be on disk."""
    rank, pairs = b.shape
    combined = scratch.empty((combinations.shape[1], pairs), np.float32)
    for part in row_slices(pairs, rank):
        combined[:, part] = combinations.T @ b[:, part]
    return combined


class _FactorBlock(NamedTuple):
    """The factors of the orbital pairs (i, p) that have one spin and one irrep."""

    i: np.ndarray  # [pair]: the occupied orbital, counted from the first above the frozen core
    p: np.ndarray  # [pair]: the other orbital, which may be any
    factors: Any  # B[k, pair], in memory or on disk


class FactorisedInteraction:
    """W(r, r) of a determinant, from integrals in the factorised form (pi|qj) = Σ_A B^A_pi B^A_qj.

    W = Σ_A V_A^α V_A^β / (n_α n_β), where V_A^σ = Σ_pi B^A_pi φ_p φ_i. Here i runs over the
    occupied orbitals of spin σ except the first `frozen`, and p runs over all orbitals.
    """

    def __init__(
        self, reference: Reference, integrals: Integrals, factors: Factors, frozen: int
    ) -> None:
        _require_coulomb(reference, integrals)
        self.occupied = reference.occupied(frozen)
        self.orbitals, self.scratch = reference.orbitals(0), integrals.scratch
        self.blocks: list[list[_FactorBlock]] = [[] for _ in self.occupied]  # [spin][irrep of A]
        spins = range(len(self.occupied))
        occupied_irreps = [irreps[frozen:] for irreps in reference.occupied_irreps()]
        pair_irreps = [occupied_irreps[spin][:, None] ^ reference.irreps[0] for spin in spins]
        for irrep in factors.ranks:
            # B^A_pi vanishes unless the pair (i, p) has the irrep of the fitting function A.
            pairs = [np.nonzero(irreps == irrep) for irreps in pair_irreps]
            by_spin = [self._pair_factors(factors, spin, irrep, *pairs[spin]) for spin in spins]
            combinations = _needed_combinations(by_spin)
            for spin in spins:
                i, p = pairs[spin]
                combined = _combined_factors(combinations, by_spin[spin], self.scratch)
                self.blocks[spin].append(_FactorBlock(i, p, combined))

    def _pair_factors(
        self, factors: Factors, spin: int, irrep: int, i: np.ndarray, p: np.ndarray
    ) -> Any:
        """Return B[A, pair] for the orbital pairs (i, p) and the fitting functions of one irrep.

        Single precision halves the cost, and its error is far below that of the density fit.
        """
        b = self.scratch.empty((factors.ranks[irrep], i.size), np.float32)
        start = 0
        for half in factors.half_transformed(self.occupied[spin], irrep):
            b[start : start + len(half)] = (half @ self.orbitals)[:, i, p]
            start += len(half)
        return b

    def on_top(self, ao: np.ndarray) -> np.ndarray:
        """Return W(r, r) at the points where the basis functions have the values [AO, point]."""
        phi = (self.orbitals.T @ ao).astype(np.float32)
        root_densities, potentials = [], []  # √n_σ [point] and V^σ / √n_σ [k, point], by spin
        for orbitals, spin_blocks in zip(self.occupied, self.blocks, strict=True):
            occupied = orbitals.T @ ao
            root_density = np.linalg.norm(occupied, axis=0)
            # Divided by √n_σ, the occupied orbitals cannot underflow in single precision.
            scaled = (occupied / np.maximum(root_density, 1e-300)).astype(np.float32)
            rows = [np.zeros((0, ao.shape[1]), np.float32)]
            for i, p, factors in spin_blocks:
                products = scaled[i] * phi[p]
                rows += [factors[part] @ products for part in row_slices(*factors.shape)]
            root_densities.append(root_density)
            potentials.append(np.concatenate(rows))
        root_pair_density = root_densities[0] * root_densities[-1]
        scaled_f = np.einsum("ag,ag->g", potentials[0], potentials[-1], dtype=float)
        return _ratio(scaled_f * root_pair_density, root_pair_density**2)


class _SingletBlock(NamedTuple):
    """The singlet pairs of orbitals that have one irrep."""

    p: np.ndarray  # [pair], with q: the pairs p ≥ q of correlated orbitals
    q: np.ndarray
    # [pair, pair]: the αβ two-body density matrix Γ between those pairs, summed over both orders of
    # each pair, as `cipsi.WaveFunction.singlet_pairs` gives it.
    gamma: np.ndarray
    a: np.ndarray  # [basis pair], with b: the pairs a ≥ b of all orbitals, the frozen core included
    b: np.ndarray
    coupling: np.ndarray  # [basis pair, pair]: (ap|bq) + (aq|bp), halved where a = b


class PairInteraction:
    """W(r, r) and the on-top pair density n₂(r) of a CI wave function.

    Two electrons can be at the same place only if they are coupled to a singlet. So the singlet
    part of the two-body density matrix is all that is needed.
    """

    def __init__(
        self,
        reference: Reference,
        integrals: Integrals,
        active: np.ndarray,
        singlet_pairs: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]],
    ) -> None:
        """Take the `singlet_pairs` of a CI wave function over the orbitals `active` [AO, p].

        The active orbitals replace those of the reference above its frozen core, and must have the
        same irreps in the same order.
        """
        _require_coulomb(reference, integrals)
        scf_orbitals, irreps = reference.orbitals(0), reference.irreps[0]
        frozen = scf_orbitals.shape[1] - active.shape[1]
        self.orbitals = np.hstack([scf_orbitals[:, :frozen], active])
        densities = [(p + frozen, q + frozen, gamma) for p, q, gamma in singlet_pairs if p.size]
        eri, index = integrals.packed(self.orbitals), pair_index(scf_orbitals.shape[1])
        pair_irreps = irreps[:, None] ^ irreps
        self.blocks = []
        for p, q, gamma in densities:
            a, b = np.nonzero(np.tril(pair_irreps == pair_irreps[p[0], q[0]]))
            coupling = np.empty((a.size, p.size))
            for row, (i, j) in enumerate(zip(a, b, strict=True)):
                coupling[row] = eri[index[i, p], index[j, q]] + eri[index[i, q], index[j, p]]
            coupling[a == b] /= 2
            self.blocks.append(_SingletBlock(p, q, gamma, a, b, coupling))

    def with_pair_density(self, ao: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return W(r, r), and n₂(r) in 1/bohr⁶, from the basis functions' values [AO, point]."""
        phi = self.orbitals.T @ ao
        f, pair_density = np.zeros((2, ao.shape[1]))
        for p, q, gamma, a, b, coupling in self.blocks:
            products = phi[p] * phi[q]
            weighted = gamma @ products
            # The factors of 2 count the pairs βα as well as αβ.
            pair_density += 2 * np.einsum("kg,kg->g", products, weighted)
            f += 2 * np.einsum("kg,kg->g", phi[a] * phi[b], coupling @ weighted)
        return _ratio(f, pair_density), pair_density

    def on_top(self, ao: np.ndarray) -> np.ndarray:
        """Return W(r, r) at the points where the basis functions have the values [AO, point]."""
        return self.with_pair_density(ao)[0]


Interaction = EffectiveInteraction | FactorisedInteraction | LowRankInteraction | PairInteraction


def determinant_interaction(reference: Reference, integrals: Integrals, frozen: int) -> Interaction:
    """Build W for a determinant, in the cheapest form that these integrals allow."""
    if integrals.factors and reference.mol.nelec[1] > frozen:
        if integrals.is_screened:
            _require_coulomb(reference, integrals)
            return LowRankInteraction(reference, integrals.factors, frozen, integrals.scratch)
        return FactorisedInteraction(reference, integrals, integrals.factors, frozen)
    return from_determinant(reference, integrals, frozen)
