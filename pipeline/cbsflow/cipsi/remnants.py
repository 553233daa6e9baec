"""The index that takes the place of a sparse Hamiltonian.

A remnant is a determinant less two of its electrons. Two determinants are coupled exactly when they
share a remnant, so H c is a sum over small dense products, one for each remnant. The index holds
N(N − 1)/2 entries for each determinant, however many others it is coupled to. Of a remnant and its
mirror image, it holds the one with the smaller hash.

An entry is one word. From its highest bit down, that has the remnant's key, whether the remnant has
an image, and the place of the missing pair in its block. The entries lie in bins, by that block and
the key's first bits, which the word therefore leaves out. Each bin is sorted.
"""

from typing import NamedTuple

import numpy as np

from cbsflow.cipsi.determinants import (
    BLOCKS,
    KEY_BITS,
    PARTS,
    Pairs,
    copies_from,
    cut,
    hashes_of,
    key_from,
    parity_sign,
    toggled,
)
from cbsflow.numerics.compiled import inline, kernel
from cbsflow.numerics.threads import Parallel

_WORD_BITS, _BIN_BITS, _PAIR_BITS = 63, 6, 17
_ENTRIES_PER_BUCKET = 4  # at most, on average
u = np.uint64  # an index that cannot be negative needs no wrapping


class Remnants(NamedTuple):
    words: np.ndarray
    member: np.ndarray  # 2 × the determinant + whether taking the pair out changes its sign
    bin_starts: np.ndarray  # [bin] -> its first entry
    # A bin is cut into buckets by the leading bits of its words.
    first_bucket: np.ndarray  # [bin]
    shift: np.ndarray  # [bin] -> how many bits of a word do not count for that
    directory: np.ndarray  # [bucket] -> its first entry


@inline
def locate(pairs: Pairs, remnant: tuple[int, int], pair: int) -> tuple[int, int, int]:
    """The bin and the word of a remnant's entry, and the pair as the index sees it."""
    key, seen = key_from(remnant), pairs.image[pair] if remnant[1] < remnant[0] else pair
    block, rest_bits = np.int64(pairs.block[seen]), KEY_BITS - _BIN_BITS
    rest = (key & (2**rest_bits - 1)) >> (rest_bits - (_WORD_BITS - _PAIR_BITS - 1))
    word = (2 * rest + copies_from(remnant) - 1) << _PAIR_BITS | (seen - pairs.starts[block])
    return block << _BIN_BITS | key >> rest_bits, word, seen


@inline
def bucket_of(remnants: Remnants, its_bin: int, word: int) -> int:
    return remnants.first_bucket[u(its_bin)] + (word >> remnants.shift[u(its_bin)])


@inline
def same_remnant(word: int, other: int) -> bool:
    return (word ^ other) >> _PAIR_BITS == 0


@inline
def place_in_block(word: int) -> int:
    return word & (2**_PAIR_BITS - 1)


@inline
def copies_of_remnant(word: int) -> int:
    return 1 + (word >> _PAIR_BITS & 1)


@inline
def signed(vector: np.ndarray, member: int) -> float:
    return vector[u(member >> 1)] * parity_sign(member)


def index_remnants(dets: np.ndarray, pairs: Pairs, parallel: Parallel) -> Remnants:
    """Each thread deals its own determinants out to the bins, and then sorts its own bins."""
    ranges, nothing = cut(len(dets)), (np.empty(0, np.int64), np.empty(0, np.int32))
    counts = np.zeros((len(ranges), BLOCKS << _BIN_BITS), np.int64)
    shares = [(dets[start:stop], start) for start, stop in ranges]
    parallel(lambda k: _deal(pairs, *shares[k], counts[k], *nothing), range(len(shares)))
    sizes = counts.sum(axis=0)
    if sizes.sum() >= 2**32 or np.diff(pairs.starts).max() > 2**_PAIR_BITS:
        raise MemoryError(f"{len(dets):,} determinants of this size are beyond the index")
    bits = np.log2(np.maximum(sizes // _ENTRIES_PER_BUCKET, 1) * 2 - 1).astype(np.int64)
    bin_starts, first_bucket = (np.append(0, np.cumsum(x)) for x in (sizes, 2**bits))
    remnants = Remnants(
        np.empty(bin_starts[-1], np.int64),
        np.empty(bin_starts[-1], np.int32),
        bin_starts,
        first_bucket,
        _WORD_BITS - bits,
        np.zeros(first_bucket[-1] + 1, np.uint32),
    )
    cursors = bin_starts[:-1] + np.cumsum(counts, axis=0) - counts
    parallel(lambda k: _deal(pairs, *shares[k], cursors[k], *remnants[:2]), range(len(shares)))

    def sort(first: int) -> None:
        spare = np.empty(sizes.max(), np.int64), np.empty(sizes.max(), np.int32)
        _sort_bins(remnants, first, *spare)

    parallel(sort, range(PARTS))
    remnants.directory[-1] = bin_starts[-1]
    return remnants


@kernel
def _deal(
    pairs: Pairs,
    dets: np.ndarray,
    first: int,
    cursors: np.ndarray,
    words: np.ndarray,
    member: np.ndarray,
) -> None:
    """Advance the cursor of each entry's bin, and write the entry there if there is room."""
    for d in range(len(dets)):
        det = dets[d]
        hashes = hashes_of(pairs, det)
        for j in range(len(det)):
            for i in range(j):
                remnant, pair = toggled(pairs, hashes, det[i], det[j]), pairs.number[det[i], det[j]]
                if copies_from(hashes) == 1:  # another of its own pairs gives the image
                    entries = int(remnant[0] <= remnant[1])
                else:  # a remnant that is its own image comes from the determinant's image too
                    entries = 3 - copies_from(remnant)
                for k in range(entries):
                    its_bin, word, _ = locate(pairs, remnant, pairs.image[pair] if k else pair)
                    entry = u(cursors[u(its_bin)])
                    cursors[u(its_bin)] += 1
                    if len(words):
                        words[entry], member[entry] = word, 2 * (first + d) + ((i + j) & 1)


@kernel
def _sort_bins(remnants: Remnants, first: int, words: np.ndarray, member: np.ndarray) -> None:
    """Every PARTS-th bin, by way of two spare arrays. It fills their part of the directory."""
    directory = remnants.directory
    for its_bin in range(first, len(remnants.shift), PARTS):
        start, stop = remnants.bin_starts[its_bin], remnants.bin_starts[its_bin + 1]
        low, high = remnants.first_bucket[its_bin], remnants.first_bucket[its_bin + 1]
        for k in range(stop - start):
            words[k], member[k] = remnants.words[start + k], remnants.member[start + k]
            directory[u(bucket_of(remnants, its_bin, words[k]))] += 1
        end = start
        for bucket in range(low, high):  # each one's end, which filling makes its start
            end += directory[bucket]
            directory[bucket] = end
        for k in range(stop - start):
            own = u(bucket_of(remnants, its_bin, words[k]))
            directory[own] -= 1
            remnants.words[directory[own]], remnants.member[directory[own]] = words[k], member[k]
        for bucket in range(low, high):
            end = np.int64(directory[bucket + 1]) if bucket + 1 < high else stop
            _shell_sort(remnants, np.int64(directory[bucket]), end)


@inline
def _shell_sort(remnants: Remnants, start: int, stop: int) -> None:
    """Most buckets hold a few entries, and a few hold thousands."""
    words, member, gap = remnants.words, remnants.member, 1
    while 9 * gap < stop - start:
        gap = 3 * gap + 1
    while gap:
        for entry in range(start + gap, stop):
            word, its_member, k = words[u(entry)], member[u(entry)], entry
            while k - gap >= start and words[u(k - gap)] > word:
                words[u(k)], member[u(k)] = words[u(k - gap)], member[u(k - gap)]
                k -= gap
            words[u(k)], member[u(k)] = word, its_member
        gap //= 3


@kernel
def _find_groups(remnants: Remnants, low: int, high: int, fewest: int, out: np.ndarray) -> int:
    count = 0
    for its_bin in range(low, high):
        start, end = remnants.bin_starts[its_bin], remnants.bin_starts[its_bin + 1]
        for stop in range(start + 1, end + 1):
            if stop == end or not same_remnant(remnants.words[u(stop)], remnants.words[u(start)]):
                out[count, 0], out[count, 1] = start, stop
                count += stop - start >= fewest
                start = stop
    return count


def find_groups(remnants: Remnants, block: int, fewest: int, share: tuple[int, int]) -> np.ndarray:
    """[remnant] -> its range of entries, if it has so many; for a range of one block's bins."""
    low, high = ((block << _BIN_BITS) + end for end in share)
    entries = remnants.bin_starts[high] - remnants.bin_starts[low]
    groups = np.empty((entries // fewest + 1, 2), np.uint32)
    return groups[: _find_groups(remnants, low, high, fewest, groups)].copy()


def shares_of_bins(parts: int) -> list[tuple[int, int]]:
    """Keys are random, so each has about as much work."""
    return cut(2**_BIN_BITS, parts)
