"""The two stages of local coupled cluster: finding the fragments, and solving some of them."""

import logging
import time
from collections.abc import Iterator, Sequence

import numpy as np

from cbsflow.chemistry import local_settings
from cbsflow.correlation.local import integrals
from cbsflow.correlation.local.fragment import Fragment
from cbsflow.correlation.local.natural_orbitals import find_fragments
from cbsflow.correlation.local.shares import Shares
from cbsflow.correlation.local.solver import solve_fragment
from cbsflow.integrals.cache import IntegralCache
from cbsflow.integrals.compression import compressed
from cbsflow.integrals.scratch import Scratch
from cbsflow.numerics.threads import thread_pool
from cbsflow.scf.reference import Reference

log = logging.getLogger(__name__)


def _precision(threshold: float) -> type:
    return np.float32 if local_settings.has_single_precision(threshold) else np.float64


def fragments_of(
    reference: Reference,
    frozen: int,
    threshold: float,
    choice: str,
    scratch: Scratch,
    threads: int = 1,
    cache: IntegralCache | None = None,
) -> list[Fragment]:
    """Return the distinct fragments of a determinant, whose first `frozen` orbitals are its core.

    `choice` is the study's value of `integrals`. A small molecule's integrals are left in `cache`.
    """
    spaces = reference.spaces(frozen)
    for space in spaces:
        space.require_gap()
    source = integrals.molecular_factors(reference, choice, threshold, scratch, cache)
    factors = [source.transformed(*s.ov, _precision(threshold)) for s in spaces]
    del source
    if local_settings.has_local_fit(reference.mol.nao, threshold, choice):
        if cache:
            cache.clear()
        factors = compressed(factors, local_settings.compression(threshold), scratch)
    with thread_pool(threads) as parallel:
        return find_fragments(reference.mol, spaces, factors, threshold, parallel)


def solve_fragments(
    reference: Reference,
    frozen: int,
    fragments: Sequence[Fragment],
    thresholds: Sequence[float],
    with_triples: bool,
    choice: str,
    scratch: Scratch,
    threads: int = 1,
    cache: IntegralCache | None = None,
) -> Iterator[list[Shares]]:
    """Yield the shares of each fragment in turn, at each of the rising `thresholds`."""
    mol, mu, threshold = reference.mol, reference.mu, thresholds[0]
    dtype = _precision(threshold)
    if local_settings.has_local_fit(mol.nao, threshold, choice):
        factors_of = integrals.from_nearby_atoms(mol, mu, threshold, dtype, scratch)
    else:
        factors_of = integrals.from_whole_molecule(
            integrals.molecular_factors(reference, choice, threshold, scratch, cache),
            reference.spaces(frozen),
            mol.intor_symmetric("int1e_ovlp"),
            *(threshold, dtype, scratch),
        )
    for fragment in fragments:
        started, factors = time.perf_counter(), factors_of(fragment)
        with thread_pool(threads) as parallel:
            shares = solve_fragment(fragment, factors, thresholds, with_triples, scratch, parallel)
        message = "a fragment of %d occupied and %d virtual orbitals took %.1f s"
        log.info(message, *fragment.size(threshold), time.perf_counter() - started)
        yield shares
