"""A localised orbital's share of the (T) energy.

The share of I = Σ_i u_i φ_i is a sum over j, k, a, b and c of (w + v)_Ijk P[T_Ijk], in the notation
of `cc.triples`, with the amplitudes T_Ijk = −Σ_i u_i w_ijk / Δ_ijk. As written, that needs w for
every occupied orbital i. But w is linear in i, so T holds the vector (x − F)⁻¹ u, where F is the
occupied Fock matrix and x is the rest of Δ, which lies far above all levels of F. That vector is
nearly within the span of u, F u, F² u, … So the sum over i is replaced by one over the few
eigenvectors of F within that span, its Ritz vectors. This is Gauss's quadrature, as in the Lanczos
method. It needs half as many w as a Laplace transform of the same accuracy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import scipy.linalg

from cbsflow.correlation.cc.equations import Amplitudes, CcsdEquations
from cbsflow.correlation.cc.factors import SpinFactors
from cbsflow.correlation.cc.triples import ORDERS, SpinCase, Triple, TriplesOperands, spin_cases
from cbsflow.correlation.cc.triples_kernels import combine_triples
from cbsflow.integrals.scratch import Scratch

_NO_NEW_DIRECTION = 1e-6  # hartree; the span has ended if F leads out of it by less than this


def ritz_vectors(levels: np.ndarray, localised: np.ndarray, count: int) -> np.ndarray:
    """Return up to `count` Ritz vectors [i, m] of the diagonal F, for the start `localised` [i]."""
    span = localised[:, None]
    while span.shape[1] < count:
        direction = levels * span[:, -1]
        for _ in range(2):
            direction = direction - span @ (direction @ span)
        if (length := np.linalg.norm(direction)) < _NO_NEW_DIRECTION:
            break
        span = np.column_stack([span, direction / length])
    return span @ np.linalg.eigh(span.T * levels @ span)[1]


def triples_share(
    equations: CcsdEquations,
    t: Amplitudes,
    localised: Sequence[np.ndarray],
    points: int,
    scratch: Scratch,
) -> float:
    """Return the share, in hartree, of the `localised` orbital [i] of each spin.

    That orbital is zero for a spin that has none. `points` is the number of Ritz vectors. The
    factors of `equations` must not be dressed.
    """
    # The Ritz vectors, and then I itself, are appended to the occupied orbitals of each spin.
    extensions, coefficients = [], []
    for b, orbital in zip(equations.spins, localised, strict=True):
        vectors = np.empty((b.o, 0))
        if orbital.any():
            vectors = ritz_vectors(b.fock.diagonal()[: b.o], orbital, points)
        extensions.append(np.column_stack([np.eye(b.o), vectors, orbital]).astype(b.ov.dtype))
        coefficients.append((orbital @ vectors).astype(b.ov.dtype))
    counts = [b.o for b in equations.spins]
    operands = TriplesOperands(*_with_orbitals(equations, t, extensions), hole_counts=counts)
    share = 0.0
    for case in spin_cases(operands, scratch, [len(e.T) - 1 for e in extensions]):
        for place, weighted_pairs in _pairs_by_place(case.spins, counts, equations.is_closed_shell):
            spin = case.spins[place]
            if coefficients[spin].size:
                of_pairs = partial(_share_of_pairs, case, place, counts[spin], coefficients[spin])
                groups = [weighted_pairs[k::8] for k in range(min(8, len(weighted_pairs)))]
                share += sum(equations.parallel(of_pairs, groups))
    return share


def _with_orbitals(
    equations: CcsdEquations, t: Amplitudes, extensions: Sequence[np.ndarray]
) -> tuple[CcsdEquations, Amplitudes]:
    """Transform the occupied indices of the factors and amplitudes by each spin's [i, new i]."""

    def both(array: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.tensordot(first, np.tensordot(second, array, (0, 1)), (0, 1))

    def extended(b: SpinFactors, extension: np.ndarray) -> SpinFactors:
        all_orbitals = scipy.linalg.block_diag(extension, np.eye(b.v))
        return replace(
            b,
            occupied=np.zeros(extension.shape[1], int),
            fock=all_orbitals.T @ b.fock @ all_orbitals,
            oo=both(b.oo, extension, extension),
            ov=np.tensordot(extension, b.ov, (0, 0)),
        )

    singles = [extension.T @ t1 for extension, t1 in zip(extensions, t.singles, strict=True)]
    doubles = [
        both(t2, extensions[s], extensions[u])
        for (s, u), t2 in zip(equations.channels, t.doubles, strict=True)
    ]
    spins = list(map(extended, equations.spins, extensions))
    return CcsdEquations(spins, equations.parallel), Amplitudes(singles, doubles)


def _pairs_by_place(
    spins: Triple, counts: Sequence[int], is_closed_shell: bool
) -> Iterator[tuple[int, list[tuple[int, int, float]]]]:
    """Yield each place of I in a triple, with the other two orbitals and their weights.

    Each orbital of a triple gets a third of its energy. For a closed shell, the weights of P
    already count every order of i, j and k once.
    """
    s, _, u = spins
    if is_closed_shell:
        pairs = combinations_with_replacement(range(counts[0]), 2)
        yield 0, [(j, k, 1.0 if j == k else 2.0) for j, k in pairs]
        return
    if s != u:
        yield 0, [(j, k, 1 / 3) for j, k in product(range(counts[s]), range(counts[u]))]
    yield 2, [(i, j, 1 / 3) for i, j in combinations(range(counts[s]), 2)]


def _share_of_pairs(
    case: SpinCase,
    place: int,
    first_ritz: int,
    coefficients: np.ndarray,
    weighted_pairs: list[tuple[int, int, float]],
) -> float:
    """Sum the triples of I, at this `place`, with each pair of other orbitals.

    I is the sum of the orbitals from `first_ritz` on, times `coefficients`.
    """
    operands, ritz = case.operands, range(first_ritz, first_ritz + coefficients.size)
    other_places = [other for other in range(3) if other != place]
    buffers, share = case.buffers(), 0.0
    connected = np.empty((len(ritz), buffers.shape[1]), buffers.dtype)
    of_ritz = [case.lefts(place, m) for m in ritz]
    levels = operands.equations.spins[case.spins[place]].fock.diagonal()
    shifts = (levels[ritz.stop] - levels[ritz]).astype(buffers.dtype)  # F_II − θ_m

    def with_third(pair: Sequence, third: object) -> tuple:
        return (*pair[:place], third, *pair[place:])

    for *pair, weight in weighted_pairs:
        lefts = list(map(case.lefts, other_places, pair))
        for m, left, out in zip(ritz, of_ritz, connected, strict=True):
            case.connected(with_third(pair, m), with_third(lefts, left), buffers, out)
        triple = with_third(pair, ritz.stop)
        v = case.disconnected(triple)
        # This leaves w of I in the first row of `connected`, and Δ_Ijk T_Ijk in that of `buffers`.
        combine_triples(connected, coefficients, shifts, v, buffers[len(ORDERS)])
        share += weight * case.energy_from(triple, connected[0], v, buffers)
    return share
