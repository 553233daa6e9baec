"""The energy and the residuals of CCSD, for a closed shell or for two sets of orbitals.

The doubles t[i, j, a, b] are stored by channel, which is the pair of spins of (i, a) and (j, b). A
closed shell has only the channel αβ; an open shell has αβ, αα and ββ, in that order. The ring terms
work on the same numbers, arranged as matrices [(i, a), (j, b)]. In the formulas for the ring terms,
a product is a matrix product, and

    R[(i, a), (k, c)] = (ki|ac), with the dressed factors (`_repulsion`),
    E[(k, c), (l, d)] = (kd|lc)                           (`exchange`).

The equations are those of CCD with the T1-dressed Hamiltonian of `dressing`, which cites their
source. The names s and u are spins, and t holds the amplitudes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbsflow.correlation.cc.dressing import DressedHamiltonian, dress
from cbsflow.correlation.cc.factors import SpinFactors, excitation_index
from cbsflow.correlation.cc.joint_ladder import JointLadder
from cbsflow.correlation.cc.ladder import FactorSubset, particle_ladder
from cbsflow.correlation.cc.symmetry_blocks import IrrepIndex, blocked_product
from cbsflow.numerics.threads import Parallel


class Amplitudes(NamedTuple):
    """Singles and doubles amplitudes, or residuals or denominators of the same shapes."""

    singles: list[np.ndarray]  # [i, a] for α and β, or one array for a closed shell
    doubles: list[np.ndarray]  # [i, j, a, b] for each channel


def _ring(t2: np.ndarray) -> np.ndarray:
    """Reorder [i, j, a, b] to the ring order [i, a, j, b], or the other way round."""
    return t2.transpose(0, 2, 1, 3)


def _crossed(ring: np.ndarray) -> np.ndarray:
    """Swap the two virtual indices, so that result[i, a, j, b] is ring[i, b, j, a]."""
    return ring.transpose(0, 3, 2, 1)


def _matrix(ring: np.ndarray) -> np.ndarray:
    """Reshape [i, a, j, b] to the matrix [(i, a), (j, b)]."""
    i, a, j, b = ring.shape
    return ring.reshape(i * a, j * b)


def _dot(one: np.ndarray, other: np.ndarray) -> float:
    """Return the scalar product of two arrays [i, j, a, b], summing ij in double precision."""
    return float(np.einsum("ijab,ijab->ij", one, other).sum(dtype=float))


class CcsdEquations:
    """The CCSD equations in the factors `spins`, of which a closed shell has one.

    With `joint`, one particle–particle ladder serves all three channels of an open shell.
    """

    def __init__(
        self, spins: Sequence[SpinFactors], parallel: Parallel, joint: JointLadder | None = None
    ) -> None:
        self.spins, self.parallel, self.is_closed_shell = spins, parallel, len(spins) == 1
        self.joint = joint
        # The small part of each channel's particle–particle ladder that comes from the weak factors
        # (see `ladder`). While it is stored here, only the strong factors' part is built.
        self.weak_ladders: list[np.ndarray] = []
        self.channels = [(0, 0)] if self.is_closed_shell else [(0, 1), (0, 0), (1, 1)]
        self.q = IrrepIndex(spins[0].q)
        # The index (i, a), by the spins of i and a.
        self.ov = {
            (s, u): excitation_index(i, a) for s, i in enumerate(spins) for u, a in enumerate(spins)
        }
        # (ia|jb) as [i, j, a, b], by channel.
        self.coulomb = [
            _ring(self._from_factors(spins[s].ov, spins[u].ov, s, u)).copy()
            for s, u in self.channels
        ]
        # (kd|lc) as [(k, c), (l, d)], by spin.
        same_spin = self.coulomb if self.is_closed_shell else self.coulomb[1:]
        self.exchange = [_matrix(_crossed(_ring(integrals))) for integrals in same_spin]

    def _times(self, left: np.ndarray, right: np.ndarray, *indices: IrrepIndex) -> np.ndarray:
        """Multiply two matrices, given the row, inner and column index, or one for all three."""
        rows, inner, columns = indices if len(indices) == 3 else indices * 3
        return blocked_product(left, right, (rows, inner, columns), self.parallel)

    def _from_factors(self, left: np.ndarray, right: np.ndarray, s: int, u: int) -> np.ndarray:
        """Return Σ_Q left[i, a, Q] right[j, b, Q] as [i, a, j, b], for the spins s and u."""
        rows, columns = self.ov[s, s], self.ov[u, u]
        matrix = self._times(
            left, right.reshape(columns.size, self.q.size).T, rows, self.q, columns
        )
        return matrix.reshape(left.shape[:2] + right.shape[:2])

    def is_like_spin(self, channel: tuple[int, int]) -> bool:
        """Tell whether the channel is αα or ββ, whose amplitudes are antisymmetric in a and b."""
        return channel[0] == channel[1] and not self.is_closed_shell

    def denominators(self) -> Amplitudes:
        """Return ε_a − ε_i for the singles, and ε_a + ε_b − ε_i − ε_j for the doubles."""
        gaps = [b.gaps.astype(b.ov.dtype) for b in self.spins]
        doubles = [gaps[s][:, None, :, None] + gaps[u][:, None, :] for s, u in self.channels]
        return Amplitudes(gaps, doubles)

    def first_order(self, denominators: Amplitudes) -> Amplitudes:
        """Return the amplitudes of first-order perturbation theory, which give the MP2 energy."""
        singles = [b.fock[: b.o, b.o :].astype(b.ov.dtype) for b in self.spins]
        doubles = [
            integrals - integrals.swapaxes(2, 3) if self.is_like_spin(channel) else integrals
            for channel, integrals in zip(self.channels, self.coulomb, strict=True)
        ]
        return Amplitudes(
            [-f / gaps for f, gaps in zip(singles, denominators.singles, strict=True)],
            [
                -integrals / gaps
                for integrals, gaps in zip(doubles, denominators.doubles, strict=True)
            ],
        )

    def pair_energy(self, doubles: Sequence[np.ndarray]) -> float:
        """Contract `doubles` with the integrals (ia|jb) and their exchange, to give an energy."""
        if self.is_closed_shell:
            integrals, t2 = self.coulomb[0], doubles[0]
            return 2 * _dot(integrals, t2) - _dot(integrals, t2.swapaxes(0, 1))
        opposite_spin, *same_spin = map(_dot, self.coulomb, doubles)
        return opposite_spin + sum(same_spin) / 2

    def singles_energy(self, singles: Sequence[np.ndarray]) -> float:
        """Return Σ F_ia t[i, a] over both spins, which is zero for canonical Hartree–Fock."""
        parts = [
            np.vdot(b.fock[: b.o, b.o :], t1) for b, t1 in zip(self.spins, singles, strict=True)
        ]
        energy = float(np.sum(parts))
        return 2 * energy if self.is_closed_shell else energy

    def tau(self, t: Amplitudes) -> list[np.ndarray]:
        """Return τ for each channel: the doubles plus the products of two singles."""
        taus = []
        for (s, u), t2 in zip(self.channels, t.doubles, strict=True):
            outer = t.singles[s][:, None, :, None] * t.singles[u][:, None, :]
            taus.append(t2 + (outer - outer.swapaxes(2, 3) if self.is_like_spin((s, u)) else outer))
        return taus

    def energy(self, t: Amplitudes) -> float:
        """Return the CCSD correlation energy of the amplitudes `t`, in hartree."""
        return self.singles_energy(t.singles) + self.pair_energy(self.tau(t))

    def ladders(self, doubles: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return Σ_cd (ac|bd) t[i, j, c, d] for each channel, with the factors as now dressed.

        If `weak_ladders` are stored, only the strong factors are applied to `doubles`. The stored
        ladders stand in for the rest, although they come from the amplitudes and the dressing that
        `update_weak_ladders` last saw.
        """
        subset = FactorSubset.STRONG if self.weak_ladders else FactorSubset.ALL
        ladders = self._ladders(doubles, subset)
        for ladder, weak in zip(ladders, self.weak_ladders, strict=False):
            ladder += weak
        return ladders

    def doubles_from_ladder(self, t: Amplitudes) -> list[np.ndarray]:
        """Return the part of the doubles that is due to Σ_cd (ac|bd) τ, with undressed factors.

        Its energy is the particle–particle ladder term of Irmler, Gallo and Grüneis (2021).
        """
        # Any stored weak ladders stay in use, which saves building them once more. They come from
        # the doubles with dressed factors, and not from τ, but that moves the term by only 1e-7 Eh
        # for water in cc-pVTZ.
        ladders = self.ladders(self.tau(t))
        for ladder, gap in zip(ladders, self.denominators().doubles, strict=True):
            ladder /= -gap
        return ladders

    def update_weak_ladders(self, t: Amplitudes) -> None:
        """Build the weak factors' ladders from `t`, and store them for the following cycles.

        Most factors contribute so little that their ladders serve for any amplitudes near `t`.
        """
        self.weak_ladders = []  # free the memory of the old ones first
        for b, t1 in zip(self.spins, t.singles, strict=True):
            b.dress(t1)
        self.weak_ladders = self._ladders(t.doubles, FactorSubset.WEAK)

    def _ladders(self, doubles: Sequence[np.ndarray], subset: FactorSubset) -> list[np.ndarray]:
        if self.joint:
            return self.joint.ladders(doubles, self.spins, subset, self.parallel)
        return [
            particle_ladder(t2, self.spins[s], self.spins[u], subset, self.parallel)
            for (s, u), t2 in zip(self.channels, doubles, strict=True)
        ]

    def residuals(self, t: Amplitudes) -> Amplitudes:
        """Return the residuals of the singles and doubles equations, which vanish at a solution."""
        dressed = dress(self.spins, t.singles)
        parts = (lambda: self._all_but_ladders(t, dressed), lambda: self.ladders(t.doubles))
        residuals, ladders = self.parallel(lambda part: part(), parts)
        for r2, ladder in zip(residuals.doubles, ladders, strict=True):
            r2 += ladder
        return residuals

    def _all_but_ladders(self, t: Amplitudes, dressed: Sequence[DressedHamiltonian]) -> Amplitudes:
        """Return the residuals without the particle–particle ladders."""
        rings = self._as_rings(t.doubles)
        z_by_spin = [self._doubles_times_factors(rings, s) for s in range(len(self.spins))]
        singles = [self._singles(s, dressed, rings, z) for s, z in enumerate(z_by_spin)]
        doubles = []
        focks = list(map(_fock_with_doubles, self.spins, dressed, z_by_spin))
        for n, channel in enumerate(self.channels):
            s, u = channel
            doubles.append(self._hole_ladder(n, t.doubles[n], dressed[s].oo, dressed[u].oo))
            _add_fock_terms(doubles[n], t.doubles[n], focks[s], focks[u])
            # Σ_Q (B + Z)[i, a, Q] (B + Z)[j, b, Q] gives the integrals (ai|bj), and all the direct
            # (Coulomb) ring terms: the two that are linear in the doubles, and the quadratic one.
            direct = self._from_factors(
                dressed[s].vo + z_by_spin[s], dressed[u].vo + z_by_spin[u], s, u
            )
            doubles[n] += _ring(direct - _crossed(direct) if self.is_like_spin(channel) else direct)
        if self.is_closed_shell:
            doubles[0] += _ring(self._closed_rings(t.doubles[0], rings[0, 0], dressed[0]))
        else:
            for r2, ring in zip(doubles, self._open_rings(t.doubles, rings, dressed), strict=True):
                r2 += _ring(ring)
        return Amplitudes(singles, doubles)

    def _as_rings(self, doubles: Sequence[np.ndarray]) -> dict[tuple[int, int], np.ndarray]:
        """Arrange the doubles as matrices [(i, a), (k, c)], keyed by the spins of i and k.

        A closed shell has one matrix, which is summed over the spin of k.
        """
        if self.is_closed_shell:
            return {(0, 0): _matrix(_ring(2 * doubles[0] - doubles[0].swapaxes(0, 1)))}
        rings = {
            channel: _matrix(_ring(t2)) for channel, t2 in zip(self.channels, doubles, strict=True)
        }
        return rings | {(1, 0): rings[0, 1].T}

    def _doubles_times_factors(
        self, rings: dict[tuple[int, int], np.ndarray], s: int
    ) -> np.ndarray:
        """Return Z[i, a, Q] = Σ_kc t[i, k, a, c] B[k, c, Q] for i of spin s and k of both spins."""
        parts = [
            self._times(rings[s, u], b.ov, self.ov[s, s], self.ov[u, u], self.q)
            for u, b in enumerate(self.spins)
        ]
        return sum(parts[1:], parts[0]).reshape(self.spins[s].ov.shape)

    def _singles(
        self,
        s: int,
        dressed: Sequence[DressedHamiltonian],
        rings: dict[tuple[int, int], np.ndarray],
        z: np.ndarray,
    ) -> np.ndarray:
        """Return the singles residual [i, a] of the spin s. `z` is that spin's Z[i, a, Q]."""
        b, (oo, _, fock) = self.spins[s], dressed[s]
        r1 = fock[b.o :, : b.o].T.astype(z.dtype)
        for u, other in enumerate(self.spins):
            f_kc = dressed[u].fock[: other.o, other.o :].astype(z.dtype)
            r1 += (rings[s, u] @ f_kc.ravel()).reshape(r1.shape)
        for k in range(b.o):
            r1 -= oo[k] @ z[k].T
        for tile in b.vv_tiles:
            (i,) = np.nonzero(b.occupied == b.virtual[tile.a.start])
            r1[i, tile.a] += np.tensordot(z[i, tile.c, tile.q], tile.read(), ((1, 2), (1, 2)))
        return r1

    def _hole_ladder(
        self, n: int, t2: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """Return the hole–hole ladder [i, j, a, b] of the n-th channel, with its quadratic term.

        `left` and `right` are the dressed factors B[k, i, Q] of the channel's two spins.
        """
        one, other = (self.spins[s] for s in self.channels[n])
        oo, vv = IrrepIndex(one.occupied, other.occupied), IrrepIndex(one.virtual, other.virtual)
        quadratic = self._times(t2, self.coulomb[n].reshape(oo.size, vv.size).T, oo, vv, oo)
        if self.is_like_spin(self.channels[n]):
            quadratic /= 2
        bare = np.tensordot(left, right, (2, 2)).transpose(1, 3, 0, 2).reshape(quadratic.shape)
        return self._times(bare + quadratic, t2, oo, oo, vv).reshape(t2.shape)

    def _repulsion(self, oo: np.ndarray, holes: int, particles: int) -> np.ndarray:
        """Return the dressed integrals (ki|ac) as [(i, a), (k, c)].

        k and i have the spin `holes`, whose dressed factors are `oo`. a and c have the spin
        `particles`.
        """
        irreps, b = self.spins[holes].occupied, self.spins[particles]
        integrals = np.zeros((irreps.size, b.v, irreps.size, b.v), oo.dtype)
        pair_irreps = np.bitwise_xor.outer(irreps, irreps)
        for tile in b.vv_tiles:
            k, i = np.nonzero(pair_irreps == b.q[tile.q.start])
            integrals[i, tile.a, k, tile.c] = np.tensordot(oo[k, i, tile.q], tile.read(), (1, 2))
        return _matrix(integrals)

    def _closed_rings(
        self, t2: np.ndarray, summed: np.ndarray, dressed: DressedHamiltonian
    ) -> np.ndarray:
        """Return the exchange ring terms of a closed shell, as [i, a, j, b].

        `summed` is the matrix U[(i, a), (j, b)] = 2 t[i, j, a, b] − t[i, j, b, a] from `_as_rings`.
        With the crossed doubles X[(i, a), (j, b)] = t[i, j, b, a], the two products are

            C = (R − ½ X E) X    and    D = (R + ½ U E) U.

        The result is −½ (C + D)[i, a, j, b] − C[j, a, i, b], plus the same with ia and jb swapped.
        """
        ov, shape = self.ov[0, 0], _ring(t2).shape
        repulsion, crossed = self._repulsion(dressed.oo, 0, 0), _matrix(_crossed(_ring(t2)))
        from_crossed = repulsion - self._times(crossed, self.exchange[0], ov) / 2
        from_crossed = self._times(from_crossed, crossed, ov).reshape(shape)
        from_summed = repulsion + self._times(summed, self.exchange[0], ov) / 2
        from_summed = self._times(from_summed, summed, ov).reshape(shape)
        half = (from_crossed + from_summed) / -2 - from_crossed.transpose(2, 1, 0, 3)
        return half + half.transpose(2, 3, 0, 1)

    def _open_rings(
        self,
        doubles: Sequence[np.ndarray],
        rings: dict[tuple[int, int], np.ndarray],
        dressed: Sequence[DressedHamiltonian],
    ) -> list[np.ndarray]:
        """Return the exchange ring terms of an open shell, as [i, a, j, b] for each channel.

        Let T_su be the matrix `rings[s, u]` of the doubles, with u the spin opposite to s, and

            H_s = (R_s + T_ss E_s) T_su,
            G_s = (R_s + ½ T_ss E_s) T_ss + ½ T_su E_u T_us.

        The channel αβ gets −(H_α + H_βᵀ), and the terms of `_spin_flip_rings`. With S = G_s + G_sᵀ,
        the channel ss gets S[i, b, j, a] − S[i, a, j, b].
        """
        ov, opposite_halves, same_spin = [self.ov[0, 0], self.ov[1, 1]], [], []
        for s, u in ((0, 1), (1, 0)):
            repulsion = self._repulsion(dressed[s].oo, s, s)
            like_times_exchange = self._times(rings[s, s], self.exchange[s], ov[s])
            opposite_halves.append(
                self._times(repulsion + like_times_exchange, rings[s, u], ov[s], ov[s], ov[u])
            )
            opposite_times_exchange = self._times(
                rings[s, u], self.exchange[u], ov[s], ov[u], ov[u]
            )
            half = self._times(repulsion + like_times_exchange / 2, rings[s, s], ov[s])
            half += self._times(opposite_times_exchange, rings[u, s], ov[s], ov[u], ov[s]) / 2
            symmetric = (half + half.T).reshape(_ring(doubles[1 + s]).shape)
            same_spin.append(_crossed(symmetric) - symmetric)
        opposite_spin = (opposite_halves[0] + opposite_halves[1].T).reshape(_ring(doubles[0]).shape)
        return [self._spin_flip_rings(doubles[0], dressed) - opposite_spin, *same_spin]

    def _spin_flip_rings(self, t2: np.ndarray, dressed: Sequence[DressedHamiltonian]) -> np.ndarray:
        """Return the αβ ring terms that pair a hole with a particle of the other spin.

        i and a are α, and j and b are β. With X[(i, b), (j, a)] = t[i, j, a, b], the terms are
        (X E − R_αβ) X − X R_βαᵀ, where the subscripts of R are the spins of its holes and of its
        particles. The result is reordered from [i, b, j, a] to [i, a, j, b].
        """
        alpha_beta, beta_alpha = self.ov[0, 1], self.ov[1, 0]
        crossed = _crossed(_ring(t2))
        x, exchange = _matrix(crossed), _matrix(_crossed(_ring(self.coulomb[0]))).T
        left = self._times(x, exchange, alpha_beta, beta_alpha, alpha_beta) - self._repulsion(
            dressed[0].oo, 0, 1
        )
        rings = self._times(left, x, alpha_beta, alpha_beta, beta_alpha)
        rings -= self._times(
            x, self._repulsion(dressed[1].oo, 1, 0).T, alpha_beta, beta_alpha, beta_alpha
        )
        return _crossed(rings.reshape(crossed.shape))


def _fock_with_doubles(
    b: SpinFactors, dressed: DressedHamiltonian, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the dressed Fock blocks F[k, j] and F[b, c], with the terms that the doubles add."""
    occupied = dressed.fock[: b.o, : b.o] + np.tensordot(b.ov, z, ((1, 2), (1, 2)))
    virtual = dressed.fock[b.o :, b.o :].copy()
    for k in range(b.o):
        virtual -= z[k] @ b.ov[k].T
    return occupied.astype(z.dtype), virtual.astype(z.dtype)


def _add_fock_terms(
    r2: np.ndarray,
    t2: np.ndarray,
    left: tuple[np.ndarray, np.ndarray],
    right: tuple[np.ndarray, np.ndarray],
) -> None:
    """Add the products of the doubles `t2` with the Fock blocks to `r2`; both are [i, j, a, b].

    `left` holds the blocks from `_fock_with_doubles` for the spin of i and a, and `right` those for
    the spin of j and b.
    """
    i, j, a, b = t2.shape
    half = (t2.reshape(i * j * a, b) @ right[1].T).reshape(t2.shape)
    half -= (right[0].T @ t2.reshape(i, j, a * b)).reshape(t2.shape)
    r2 += half
    if left is right:
        r2 += half.transpose(1, 0, 3, 2)
    else:
        r2 += left[1] @ t2
        r2 -= (left[0].T @ t2.reshape(i, j * a * b)).reshape(t2.shape)
