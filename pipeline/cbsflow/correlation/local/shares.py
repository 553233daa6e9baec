"""The fragments' shares of the correlation energy, and their sum."""

from typing import NamedTuple

import numpy as np

from cbsflow.catalogue import quantities as q
from cbsflow.chemistry.local_error import measures, model_for


class Shares(NamedTuple):
    """What one fragment gives at one threshold. Energies are in hartree."""

    mp2: float = 0.0
    ccsd: float = 0.0
    triples: float = 0.0
    ladder: float = 0.0  # the ladder term of `ccsd`, computed only at the tightest threshold
    singles_squared: float = 0.0  # Σ_a t(I, a)², averaged over the spins
    d1: float = 0.0  # the largest singular value of all the fragment's singles


def local_values(
    e_mp2: float,
    shares: np.ndarray,
    copies: np.ndarray,
    electrons: int,
    with_triples: bool,
    mu: float,
) -> q.Values:
    """Return the correlation energy in hartree, its parts, its error bar and the diagnostics.

    `shares` is [fragment, threshold, field of `Shares`], at the three `local_settings.thresholds`.
    Each fragment counts as often as `copies` says. `electrons` is the number of electrons that are
    correlated.
    """
    mp2, ccsd, triples, ladder, singles_squared, d1 = shares.transpose(2, 0, 1)
    model, missing_mp2 = model_for(with_triples, mu), e_mp2 - copies @ mp2[:, 0]
    error_parts = model.factors * measures(ccsd - mp2, triples, copies, missing_mp2)
    values = {
        q.E_CORR: copies @ (ccsd + triples)[:, 0] + model.mp2_weight * missing_mp2,
        q.E_MP2: e_mp2,
        q.E_PPL: copies @ ladder[:, 0],
        **dict(zip(q.LNO_ERROR_PARTS, error_parts, strict=True)),
        q.E_UNCERTAINTY: np.linalg.norm(error_parts),
        q.FRAGMENTS: len(copies),
        q.T1: np.sqrt(copies @ singles_squared[:, 0] / electrons),
        q.D1: d1[:, 0].max(initial=0),
    }
    if with_triples:
        values[q.E_TRIPLES] = copies @ triples[:, 0]
    return {quantity: float(value) for quantity, value in values.items()}
