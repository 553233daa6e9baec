"""The perturbative triples of CCSD(T), for any reference in semicanonical orbitals.

For occupied i, j and k, the connected part w[a, b, c] is the sum, over the six orders of the pairs
ia, jb and kc, of

    Σ_d (ia|bd) t[j, k, d, c] − Σ_l t[i, l, a, b] (lj|kc).

Each order is one matrix product over d and l together: a left matrix [(a, b), d or l], which
depends on i, times a right matrix [d or l, c], which depends on j and k.

The energy is −Σ (w + v) P[w] / Δ. Here v is the disconnected part, Δ the difference of the orbital
energies, and P a weighted sum over the orders of a, b and c that depends on the spins (Watts, Gauss
and Bartlett, J. Chem. Phys. 98, 8718). An array over a, b and c is stored as one dense block for
each irrep of a and each irrep of c.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, permutations, product
from typing import Any, NamedTuple

import numpy as np

from cbsflow.chemistry.symmetry import MAX_IRREPS
from cbsflow.correlation.cc.equations import Amplitudes, CcsdEquations
from cbsflow.correlation.cc.symmetry_blocks import irrep_slices, tiles
from cbsflow.correlation.cc.triples_kernels import DisconnectedTerms, add_orders, triple_energy
from cbsflow.integrals.scratch import Scratch

ORDERS = tuple(permutations(range(3)))
# The weights that P gives to the ORDERS abc, acb, bac, bca, cab and cba: for a closed shell, for
# three electrons of the same spin, and for two of the same spin with one of the other.
_CLOSED_SHELL = np.array([4, -2, -2, 1, 1, -2]) / 3
_THREE_ALIKE = np.array([1.0, -1, -1, 1, 1, -1])
_TWO_ALIKE = np.array([1.0, 0, -1, 0, 0, 0])
_EACH_ONCE = np.ones(len(ORDERS))

_TILE_NUMBERS = 2**23  # this many elements of B[b, d, Q] are read at a time

Triple = tuple[int, int, int]


class _BlockLayout(NamedTuple):
    """Where the blocks of an array [p, q, r] of one total irrep lie in a flat buffer.

    The blocks are sorted by the irrep of r, and then by the irrep of p.
    """

    offsets: np.ndarray  # [irrep of p, irrep of r]
    size: int


@dataclass
class TriplesOperands:
    """Makes the left and right matrices of the products. s, u and x are spins."""

    equations: CcsdEquations
    t: Amplitudes
    # For each spin, how many of the occupied orbitals the index l runs over; by default all.
    hole_counts: Sequence[int | None] = (None, None)

    def __post_init__(self) -> None:
        spins = self.equations.spins
        # For each spin and irrep: the number of virtual orbitals, their slice, and the indices of
        # the occupied orbitals.
        self.counts = [np.bincount(b.virtual, minlength=MAX_IRREPS) for b in spins]
        self.virtual = [irrep_slices(b.virtual) for b in spins]
        self.holes = [
            {h: np.flatnonzero(b.occupied[:count] == h) for h in range(MAX_IRREPS)}
            for b, count in zip(spins, self.hole_counts, strict=False)
        ]
        self.gaps = [b.gaps.astype(b.ov.dtype) for b in spins]
        self.left_shapes = cache(self._left_shapes)
        self.layouts: dict[tuple[Triple, int], _BlockLayout] = {}

    def of_spins(self, arrays: Sequence[np.ndarray], s: int, u: int) -> np.ndarray:
        """Pick, from `arrays` [i, j, a, b] by channel, the one with i of spin s and j of spin u."""
        if (s, u) == (1, 0):
            return arrays[0].transpose(1, 0, 3, 2)
        return arrays[self.equations.channels.index((s, u))]

    def weight(self, s: int, u: int) -> float:
        """Return the weight of the doubles of the spins s and u.

        It is ½ for like spins, whose amplitudes are already antisymmetric: P would count them
        twice.
        """
        return 0.5 if self.equations.is_like_spin((s, u)) else 1.0

    def layout(self, spins: Triple, irrep: int) -> _BlockLayout:
        """Return the layout of an array [p, q, r] with these spins and this total irrep."""
        if (spins, irrep) not in self.layouts:
            p, q, r = (self.counts[s] for s in spins)
            hr, hp = np.indices((MAX_IRREPS, MAX_IRREPS))
            sizes = p[hp] * q[hp ^ hr ^ irrep] * r[hr]
            offsets = (np.cumsum(sizes).reshape(sizes.shape) - sizes).T
            self.layouts[spins, irrep] = _BlockLayout(
                np.ascontiguousarray(offsets), int(sizes.sum())
            )
        return self.layouts[spins, irrep]

    def _left_shapes(self, s: int, u: int, i: int) -> list[tuple[int, int]]:
        """Return the shape of the left matrix [(a, b), d or l] for each irrep of d and l."""
        hi, ha = self.equations.spins[s].occupied[i], np.arange(MAX_IRREPS)
        shapes = []
        for hd in range(MAX_IRREPS):
            pairs = int(self.counts[s] @ self.counts[u][ha ^ hd ^ hi])
            shapes.append((pairs, self.counts[u][hd] + self.holes[u][hd].size))
        return shapes

    def left(self, s: int, u: int, i: int) -> np.ndarray:
        """Return the left matrices of the orbital i, one for each irrep of d, as one flat array.

        Each is [(a, b), d or l], and holds (ia|bd) and then −t[i, l, a, b]. i and a have the spin
        s, and b, d and l have the spin u.
        """
        one, other = self.equations.spins[s], self.equations.spins[u]
        t2, q, matrices = self.of_spins(self.t.doubles, s, u)[i], irrep_slices(one.q), []
        for hd, (rows, width) in enumerate(self.left_shapes(s, u, i)):
            matrix, done = np.zeros((rows, width), t2.dtype), 0
            for ha, a in self.virtual[s].items():
                hb = ha ^ hd ^ one.occupied[i]
                if b := self.virtual[u].get(hb):
                    shape = (self.counts[s][ha], self.counts[u][hb], width)
                    block = matrix[done : done + shape[0] * shape[1]].reshape(shape)
                    done += shape[0] * shape[1]
                    if (hb, hd) in other.vv:
                        vv = other.vv[hb, hd]
                        for tile in tiles(len(vv), _TILE_NUMBERS // (vv.shape[1] * vv.shape[2])):
                            block[:, tile, : vv.shape[1]] = np.tensordot(
                                one.ov[i, a, q[hb ^ hd]], vv[tile], (1, 2)
                            )
                    amplitudes = t2[self.holes[u][hd], a, b].transpose(1, 2, 0)
                    block[:, :, self.counts[u][hd] :] = -self.weight(s, u) * amplitudes
            matrices.append(matrix.ravel())
        return np.concatenate(matrices)

    def right(self, u: int, x: int, j: int, k: int) -> dict[int, np.ndarray]:
        """Map each irrep of c to the right matrix of the orbitals j and k.

        It is [d or l, c], and holds t[j, k, d, c] and then (lj|kc). j, d and l have the spin u, and
        k and c have the spin x.
        """
        one, other = self.equations.spins[u], self.equations.spins[x]
        t2, integrals = self.of_spins(self.t.doubles, u, x)[j, k], one.oo[j] @ other.ov[k].T
        matrices = {}
        for hc, c in self.virtual[x].items():
            hd = hc ^ one.occupied[j] ^ other.occupied[k]
            d = self.virtual[u].get(hd, slice(0))
            matrices[hc] = np.vstack(
                [self.weight(u, x) * t2[d, c], integrals[self.holes[u][hd], c]]
            )
        return matrices


def triples_energy(equations: CcsdEquations, t: Amplitudes, scratch: Scratch) -> float:
    """Return the (T) energy of the amplitudes `t`, in hartree. The factors must not be dressed."""
    counts = [b.o for b in equations.spins]
    return float(
        sum(c.energy() for c in spin_cases(TriplesOperands(equations, t), scratch, counts))
    )


def spin_cases(
    operands: TriplesOperands, scratch: Scratch, counts: Sequence[int]
) -> list["SpinCase"]:
    """Make the matrices for the first `counts` occupied orbitals of each spin, and the cases."""
    equations, spins = operands.equations, range(len(counts))
    stored = {}
    for s, u in product(spins, spins):
        for i in range(counts[s]):
            size = sum(rows * width for rows, width in operands.left_shapes(s, u, i))
            stored[s, u, i] = scratch.empty((size,), operands.t.doubles[0].dtype)

    def fill(key: Triple) -> None:
        stored[key][:] = operands.left(*key)

    equations.parallel(fill, list(stored))
    rights = {
        (u, x, j, k): operands.right(u, x, j, k)
        for u, x in product(spins, spins)
        for j, k in product(range(counts[u]), range(counts[x]))
    }
    cases = [((0, 0, 0), _CLOSED_SHELL)]
    if not equations.is_closed_shell:
        cases = [
            ((s, s, u), _THREE_ALIKE if s == u else _TWO_ALIKE) for s, u in product(spins, spins)
        ]
    return [SpinCase(operands, stored, rights, *case) for case in cases]


@dataclass
class SpinCase:
    """The triple excitations whose three electrons have the given `spins`."""

    operands: TriplesOperands
    stored: dict[Triple, Any]  # the left matrices by (s, u, i), in memory or on disk
    rights: dict[tuple[int, int, int, int], dict[int, np.ndarray]]  # by (u, x, j, k)
    spins: Triple
    weights: np.ndarray  # that P gives to the ORDERS

    def energy(self) -> float:
        """Return the part of the (T) energy from these triples, in hartree.

        A task takes one pair i, j with all its k, so the left matrices of i and j are read from
        disk once for all k.
        """
        tasks: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for (i, j, k), count in self._triples():
            tasks.setdefault((i, j), []).append((k, count))
        return sum(self.operands.equations.parallel(self._task_energy, list(tasks.items())))

    def _triples(self) -> Iterator[tuple[Triple, int]]:
        """Yield each set of three occupied orbitals once, with its weight in the energy.

        For a closed shell, the weight is the number of distinct orders of i, j and k: 6, or 3 if
        two are equal. If all three are equal, w is symmetric and P[w] vanishes, so the triple is
        left out. For an open shell, orbitals of the same spin must differ.
        """
        equations, (s, _, u) = self.operands.equations, self.spins
        for i, j in combinations_with_replacement(range(equations.spins[s].o), 2):
            for k in range(j if s == u else 0, equations.spins[u].o):
                if equations.is_closed_shell and i != k:
                    yield (i, j, k), 6 if i < j < k else 3
                elif not equations.is_closed_shell and i < j and (j < k or s != u):
                    yield (i, j, k), 1

    def lefts(self, place: int, orbital: int) -> dict[int, list[np.ndarray]]:
        """Read the left matrices of `orbital`, which is the first, second or third of a triple.

        `place` is 0, 1 or 2 accordingly. The result is indexed by the spin of b and then by the
        irrep of d.
        """
        s = self.spins[place]
        matrices: dict[int, list[np.ndarray]] = {}
        for u in {spin for other, spin in enumerate(self.spins) if other != place}:
            flat, matrices[u] = self.stored[s, u, orbital][:], []
            for rows, width in self.operands.left_shapes(s, u, orbital):
                matrices[u].append(flat[: rows * width].reshape(rows, width))
                flat = flat[rows * width :]
        return matrices

    def buffers(self) -> np.ndarray:
        """Return working space, with one row for each of the ORDERS and a last row for w."""
        largest = max(self.operands.layout(self.spins, h).size for h in range(MAX_IRREPS))
        return np.empty((len(ORDERS) + 1, largest), self.operands.t.doubles[0].dtype)

    def _task_energy(self, task: tuple[tuple[int, int], list[tuple[int, int]]]) -> float:
        """Sum the energies of the triples of a task, which is ((i, j), [(k, count), ...])."""
        (i, j), thirds = task
        buffers, total = self.buffers(), 0.0
        first, w = [self.lefts(0, i), self.lefts(1, j)], buffers[-1]
        for k, count in thirds:
            self.connected((i, j, k), [*first, self.lefts(2, k)], buffers, w)
            total += count * self.energy_from((i, j, k), w, self.disconnected((i, j, k)), buffers)
        return total

    def _irreps(self, triple: Triple) -> list[int]:
        spins = self.operands.equations.spins
        return [int(spins[s].occupied[i]) for s, i in zip(self.spins, triple, strict=True)]

    @cached_property
    def _counts(self) -> np.ndarray:
        """The numbers [index, irrep] of virtual orbitals for the indices a, b and c."""
        return np.array([self.operands.counts[s] for s in self.spins])

    def _add_orders(
        self,
        out: np.ndarray,
        buffers: np.ndarray,
        sources: np.ndarray,
        weights: np.ndarray,
        offsets: np.ndarray,
        irrep: int,
    ) -> None:
        slab, weights = np.empty(self._counts.max() ** 2, out.dtype), weights.astype(out.dtype)
        add_orders(out, buffers, sources, weights, offsets, self._counts, irrep, slab)

    def connected(
        self,
        triple: Triple,
        lefts: Sequence[dict[int, list[np.ndarray]]],
        buffers: np.ndarray,
        w: np.ndarray,
    ) -> None:
        """Compute `w` for the occupied orbitals `triple`, from the `lefts` of each of the three.

        The matrix product of each order goes to that order's row of `buffers`, with its indices in
        that order: the row of the order cab holds an array [c, a, b]. The six products are then
        transposed to [a, b, c], and added up.
        """
        operands, spins, irreps = self.operands, self.spins, self._irreps(triple)
        irrep = irreps[0] ^ irreps[1] ^ irreps[2]
        layouts = [operands.layout((spins[p], spins[q], spins[r]), irrep) for p, q, r in ORDERS]
        # If an orbital occurs twice, as in the triple (i, i, k), two orders have the same product.
        # It is computed once, and `sources` [order] says which row of `buffers` holds it.
        orbital_orders = [[(spins[place], triple[place]) for place in order] for order in ORDERS]
        sources = [orbital_orders.index(orbitals) for orbitals in orbital_orders]
        for n in set(sources):
            (p, q, r), layout, buffer = ORDERS[n], layouts[n], buffers[n]
            for hc, right in self.rights[spins[q], spins[r], triple[q], triple[r]].items():
                left, start = lefts[p][spins[q]][hc ^ irreps[q] ^ irreps[r]], layout.offsets[0, hc]
                out = buffer[start : start + len(left) * right.shape[1]]
                np.matmul(left, right, out=out.reshape(len(left), right.shape[1]))
        offsets = np.array([layout.offsets for layout in layouts])
        self._add_orders(w, buffers, np.array(sources), _EACH_ONCE, offsets, irrep)

    def energy_from(
        self, triple: Triple, w: np.ndarray, v: DisconnectedTerms, buffers: np.ndarray
    ) -> float:
        """Return −Σ (w + v) P[x] / Δ, where x is the last row of `buffers`, and usually is w."""
        i, j, k = self._irreps(triple)
        offsets, permuted = self.operands.layout(self.spins, i ^ j ^ k).offsets, buffers[0]
        # All six orders read the row of x, with the offsets of x. Those offsets are valid for every
        # order whose weight is not zero, since P only exchanges indices of the same spin.
        rows, all_offsets = np.full(len(ORDERS), len(ORDERS)), np.array([offsets] * len(ORDERS))
        self._add_orders(permuted, buffers, rows, self.weights, all_offsets, i ^ j ^ k)
        return triple_energy(w, permuted, offsets, self._counts, i ^ j ^ k, v)

    def disconnected(self, triple: Triple) -> DisconnectedTerms:
        """Collect the arrays that make up the disconnected part v[a, b, c] of a triple."""
        operands, singles, pairs = self.operands, [], []
        t, equations = operands.t, operands.equations
        dtype = t.doubles[0].dtype
        for p, (q, r) in enumerate(((1, 2), (0, 2), (0, 1))):
            spin, i = self.spins[p], triple[p]
            b = equations.spins[spin]
            singles.append(np.array([t.singles[spin][i], b.fock[i, b.o :]], dtype))
            s, u, jk = self.spins[q], self.spins[r], (triple[q], triple[r])
            integrals = operands.of_spins(equations.coulomb, s, u)[jk]
            amplitudes = operands.weight(s, u) * operands.of_spins(t.doubles, s, u)[jk]
            pairs.append(np.array([integrals, amplitudes], order="C"))
        gaps = [operands.gaps[s][i] for s, i in zip(self.spins, triple, strict=True)]
        return DisconnectedTerms(*singles, *pairs, *gaps)
