"""Determinants as lists of spin orbitals, their pairs of electrons, and their hash keys."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cbsflow.numerics.compiled import inline, kernel

PARTS = 16  # work is always cut in the same pieces, so that no sum depends on the threads
BLOCK_BITS = 5  # the lowest bits of a key are kept free for a pair's block
ALPHA_BETA, ALPHA_ALPHA, BETA_BETA = range(3)


class Pairs(NamedTuple):
    """Pairs p < q of spin orbitals, numbered block by block. H couples only pairs of one block."""

    number: np.ndarray  # [p, q]
    first: np.ndarray  # [pair] -> p
    second: np.ndarray  # [pair] -> q
    block: np.ndarray  # [pair] -> 8 × its kind of spins + its irrep
    starts: np.ndarray  # [block] -> its first pair
    codes: np.ndarray  # [p] -> random bits; a key is their XOR over the occupied orbitals


def make_pairs(irreps: np.ndarray) -> Pairs:
    n = len(irreps)
    p, q = np.triu_indices(2 * n, 1)
    kind = np.select([q < n, p >= n], [ALPHA_ALPHA, BETA_BETA], ALPHA_BETA)
    block = 8 * kind + (irreps[p % n] ^ irreps[q % n])
    # The low orbitals matter most, so pairs of them share cache lines.
    order = np.lexsort((p % n, np.maximum(p % n, q % n), block))
    p, q, block = p[order], q[order], block[order]
    number = np.zeros((2 * n, 2 * n), np.int32)
    number[p, q] = number[q, p] = np.arange(p.size)
    codes = np.random.default_rng(2018).integers(1, 2 ** (63 - BLOCK_BITS), 2 * n) << BLOCK_BITS
    starts = np.searchsorted(block, np.arange(25))
    return Pairs(
        number, p.astype(np.int16), q.astype(np.int16), block.astype(np.int8), starts, codes
    )


def keys_of(dets: np.ndarray, pairs: Pairs) -> np.ndarray:
    keys = np.zeros(len(dets), np.int64)
    for orbitals in dets.T:
        keys ^= pairs.codes[orbitals]
    return keys


def cut(count: int, parts: int = PARTS) -> list[tuple[int, int]]:
    """Even ranges, none of them empty."""
    ends = sorted({count * k // parts for k in range(parts + 1)})
    return list(pairwise(ends))


@inline
def parity_sign(count: int) -> int:
    return 1 - 2 * (count & 1)


@inline
def holds(det: np.ndarray, p: int, q: int) -> bool:
    found = False
    for k in range(len(det)):
        found |= (det[k] == p) | (det[k] == q)
    return found


@inline
def replace_pair(det: np.ndarray, r: int, s: int, p: int, q: int, out: np.ndarray) -> int:
    """Write a†_p a†_q a_s a_r |det⟩ to `out`, for r < s and p < q, and return its sign."""
    size = moves = 0
    for k in range(len(det)):
        if det[k] == r or det[k] == s:
            moves += k
        else:
            out[size] = det[k]
            size += 1
    for orbital in (p, q):
        k = size
        while k > 0 and out[k - 1] > orbital:
            out[k] = out[k - 1]
            k -= 1
        out[k] = orbital
        moves += k
        size += 1
    return parity_sign(moves)


@inline
def slot_of(table: np.ndarray, key: int) -> int:
    """Where `key` is in an open-addressing table, or the empty place where it would go."""
    mask = len(table) - 1
    slot = (key >> 16) & mask
    while table[slot] != 0 and table[slot] != key:
        slot = (slot + 1) & mask
    return slot


def empty_table(count: int) -> np.ndarray:
    """At most half full with `count` keys."""
    return np.zeros(1 << (2 * count + 1).bit_length(), np.int64)


@kernel
def _insert(table: np.ndarray, keys: np.ndarray) -> None:
    for key in keys:
        table[slot_of(table, key)] = key


def key_set(keys: np.ndarray) -> np.ndarray:
    table = empty_table(len(keys))
    _insert(table, keys)
    return table
