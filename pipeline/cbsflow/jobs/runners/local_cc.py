"""The runners of the jobs of local coupled cluster, which `catalogue.methods.local_cc` describes.

PySCF is imported only where it is needed, since that takes longer than the last job's work.
"""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cbsflow.catalogue import quantities as q
from cbsflow.catalogue.methods.local_cc import COPIES, LABELS, SHARES
from cbsflow.chemistry.local_settings import thresholds
from cbsflow.correlation.local.fragment import (
    SAME_LABEL,
    Fragment,
    as_arrays,
    from_arrays,
    in_batches,
)
from cbsflow.correlation.local.shares import Shares, local_values
from cbsflow.errors import CalculationError
from cbsflow.io import store
from cbsflow.io.formats import read_arrays, write_arrays
from cbsflow.jobs.task import JobOutput, Task

if TYPE_CHECKING:
    from cbsflow.scf.reference import Reference

log = logging.getLogger(__name__)


def _reference_of(task: Task) -> "Reference":
    from cbsflow.jobs.runners.single_reference import reference_of

    reference, options = reference_of(task), task.options
    if options.has_a_core_for_each_spin:
        return reference.with_a_core_for_each_spin(options.frozen)
    return reference


def _identities(fragments: list[Fragment]) -> q.Values:
    return {LABELS: [f.label for f in fragments], COPIES: [f.copies for f in fragments]}


def orbitals(task: Task) -> JobOutput:
    """Find the distinct fragments, and leave their natural orbitals for the batches."""
    from cbsflow.correlation.local.driver import fragments_of
    from cbsflow.integrals.scratch import Scratch

    options, resources = task.options, task.resources
    fragments = fragments_of(
        _reference_of(task),
        options.frozen,
        options.lno,
        task.scf.options.integrals,
        Scratch(resources.integrals_mb),
        resources.threads,
        resources.integral_cache,
    )
    return JobOutput(_identities(fragments), {store.FRAGMENTS: as_arrays(fragments)})


def batch(task: Task) -> JobOutput:
    """Solve one batch of the fragments, and save the shares after each fragment."""
    options, resources = task.options, task.resources
    every_fragment = from_arrays(task.parent.arrays(store.FRAGMENTS))
    fragments = in_batches(every_fragment, options.batches, options.lno)[options.batch]
    labels = [fragment.label for fragment in fragments]
    shares = _saved_shares(resources.checkpoint, labels)
    log.info("%d fragments, of which %d are solved", len(fragments), len(shares))
    if waiting := fragments[len(shares) :]:
        from cbsflow.correlation.local.driver import solve_fragments
        from cbsflow.integrals.scratch import Scratch

        for of_fragment in solve_fragments(
            _reference_of(task),
            options.frozen,
            waiting,
            thresholds(options.lno),
            options.triples,
            task.scf.options.integrals,
            Scratch(resources.integrals_mb),
            resources.threads,
            resources.integral_cache,
        ):
            shares.append(of_fragment)
            if resources.checkpoint:
                write_arrays(resources.checkpoint, labels=labels, shares=shares)
    return JobOutput(_identities(fragments) | {SHARES: np.ravel(shares).tolist()})


def _saved_shares(checkpoint: Path | None, labels: list[float]) -> list[list[Shares]]:
    """Return the shares that an earlier attempt at these same fragments has saved."""
    saved = read_arrays(checkpoint) if checkpoint else None
    if saved is None or not _are_same(saved["labels"].tolist(), labels):
        return []
    return [list(map(Shares._make, of_fragment)) for of_fragment in saved["shares"].tolist()]


def _are_same(labels: list[float], others: list[float]) -> bool:
    return len(labels) == len(others) and np.allclose(labels, others, rtol=0, atol=SAME_LABEL)


def total(task: Task) -> JobOutput:
    """Add the fragments' shares to the molecule's MP2 energy."""
    (mp2,), (found,) = task.inputs("mp2"), task.inputs("orbitals")
    batches = [job.values() for job in task.inputs("batches")]
    labels, copies, shares = (
        [number for values in batches for number in values[quantity.name]]
        for quantity in (LABELS, COPIES, SHARES)
    )
    if not _are_same(sorted(labels), sorted(found.values()[LABELS.name])):
        raise CalculationError(
            "its batches have not all solved the same set of fragments; delete this molecule's "
            "lno-orbitals and lno-fragments jobs"
        )
    options = task.options
    by_fragment = np.reshape(shares, (-1, len(thresholds(options.lno)), len(Shares._fields)))
    of_mp2, has_f12 = mp2.values(), mp2.method.is_explicitly_correlated
    values = local_values(
        e_mp2=of_mp2[(q.E_CONVENTIONAL if has_f12 else q.E_CORR).name],
        shares=by_fragment,
        copies=np.array(copies),
        electrons=sum(task.molecule.nelec) - 2 * options.frozen,
        with_triples=options.triples,
        mu=float(task.scf.options.mu),
    )
    return JobOutput(_with_f12_of_mp2(values, of_mp2) if has_f12 else values)


def _with_f12_of_mp2(local: Mapping[q.Quantity, Any], mp2_f12: Mapping[str, Any]) -> q.Values:
    """Add the F12 correction and the CABS singles of an MP2-F12 job to the `local` values."""
    return {
        **local,
        **{part: mp2_f12[part.name] for part in q.OF_F12},
        q.E_CONVENTIONAL: local[q.E_CORR] - local.get(q.E_TRIPLES, 0.0),
        q.E_CORR: local[q.E_CORR] + mp2_f12[q.E_F12.name],
        q.E_MP2_F12: mp2_f12[q.E_CORR.name],
    }
