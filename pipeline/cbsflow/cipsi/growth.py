"""How the space grows: by how much, to what size in the end, and by which determinants."""

import math
from collections.abc import Sequence

import numpy as np

from cbsflow.cipsi.determinants import Pairs, carried_over, identify
from cbsflow.cipsi.selection import Candidates
from cbsflow.cipsi.spin import arrangements, occupation_keys, spin_complete

FEWEST_NEW = 16
# Factors by which a round grows the space. A last round may be larger, to save another.
SMALLEST_GROWTH, DOUBLING, LARGEST_LAST_GROWTH = 1.25, 2.0, 2.6
AIM = 0.94  # of pt2_max: a last round aims a little beyond it, since E_PT2 is only an estimate
SLOWEST_POWER = 0.3  # E_PT2 is taken to fall at least as this power of the size
_USEFUL = 1e-26  # hartree
_BALANCING_STEPS = 8

History = Sequence[tuple[int, float]]  # the size and the largest |E_PT2| of each round


def final_size(history: History, pt2_max: float) -> float:
    """If E_PT2 goes on falling as the power of the size that the last rounds show; or inf."""
    (first, before), (last, now) = history[-4:][0], history[-1]
    if last <= first or not now * before * pt2_max:
        return math.inf
    power = max(math.log(before / now) / math.log(last / first), SLOWEST_POWER)
    return last * (now / (AIM * pt2_max)) ** (1 / power)


def growth(size: int, history: History, pt2_max: float, limit: int) -> int:
    """How many determinants to add: as many again, or what should just reach `pt2_max`."""
    needed, factor = final_size(history, pt2_max) / size if history else math.inf, DOUBLING
    if needed < LARGEST_LAST_GROWTH:
        factor = max(needed, SMALLEST_GROWTH)
    wanted = min(round((factor - 1) * size), limit - size)
    return max(wanted, int((SMALLEST_GROWTH - 1) * size), FEWEST_NEW)


def strongest(candidates: Candidates, wanted: int, room: int) -> tuple[np.ndarray, np.ndarray]:
    """For one state: the next determinants, and their first-order coefficients [state, d]."""
    best = candidates.strongest(int(np.count_nonzero(candidates.energy < -_USEFUL)))
    count = np.cumsum(best.copies).searchsorted(min(wanted, room), "right")
    return best.dets[:count], best.coeff[None, :count]


def balanced(
    candidates: Sequence[Candidates], pt2: np.ndarray, pairs: Pairs, wanted: int, room: int
) -> tuple[np.ndarray, np.ndarray]:
    """The same, in whole spatial occupations, such that the states' |E_PT2| become alike."""
    dets = np.concatenate([own.dets for own in candidates])
    _, first, occupation = np.unique(occupation_keys(dets, pairs), True, True)
    ends = np.cumsum([len(own.dets) for own in candidates])
    gains = np.array(
        [
            np.bincount(mine, -own.energy * own.copies, len(first))
            for own, mine in zip(candidates, np.split(occupation, ends[:-1]), strict=True)
        ]
    )
    useful = gains.sum(axis=0) > _USEFUL
    dets, gains = dets[first[useful]], gains[:, useful]
    costs, weights = arrangements(dets, len(pairs.codes) // 2), np.ones(len(pt2))
    for _ in range(_BALANCING_STEPS if len(pt2) > 1 else 1):
        order = np.argsort(-(weights @ gains) / costs, kind="stable")
        totals = np.cumsum(costs[order])
        chosen = order[: min(totals.searchsorted(wanted) + 1, totals.searchsorted(room, "right"))]
        left = np.maximum(abs(pt2) - gains[:, chosen].sum(axis=1), _USEFUL)
        weights *= np.clip(left / left.mean(), 1 / 2, 2) ** 2
    new = spin_complete(dets[chosen], pairs)
    keys = identify(new, pairs)[0]
    return new, np.vstack([carried_over(own.coeff[None], own.keys, keys) for own in candidates])
