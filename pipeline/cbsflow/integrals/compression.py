"""Fewer three-index factors for the same integrals: natural auxiliary functions.

Kállay, J. Chem. Phys. 141, 244113 (2014).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg

from cbsflow.integrals.scratch import Scratch, blocks


def compressed(factors: Sequence[Any], threshold: float, scratch: Scratch) -> list[Any]:
    """Keep the combinations of factors [p, Q, q] whose eigenvalue of (pq|rs) is above `threshold`.

    `factors` holds an array for each spin. In the result, the eigenvalues rise with Q.
    """
    rank, dtype = factors[0].shape[1], factors[0].dtype
    gram = np.zeros((rank, rank))
    for of_spin in factors:
        for part in blocks(len(of_spin), rank * of_spin.shape[2]):
            columns = of_spin[part].transpose(1, 0, 2).reshape(rank, -1)
            gram += columns @ columns.T
    values, vectors = scipy.linalg.eigh((gram / len(factors)).astype(dtype), driver="evd")
    directions = np.ascontiguousarray(vectors[:, values > min(threshold, values[-1] / 2)].T)
    results = [scratch.empty((len(b), len(directions), b.shape[2]), dtype) for b in factors]
    for of_spin, result in zip(factors, results, strict=True):
        for part in blocks(len(of_spin), rank * of_spin.shape[2]):
            result[part] = directions @ of_spin[part]
    return results
