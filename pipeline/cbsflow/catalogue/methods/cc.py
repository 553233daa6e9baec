"""Coupled cluster."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from cbsflow.catalogue.costs import DOUBLE, MB, Cost, size_of
from cbsflow.catalogue.job import Job
from cbsflow.catalogue.method import Finding, Method
from cbsflow.catalogue.quantities import D1, E_CORR, E_TRIPLES, T1
from cbsflow.chemistry.elements import is_transition_metal
from cbsflow.chemistry.fitting import Products

# The largest T1 and D1 at which coupled cluster is usually trusted: Lee and Taylor (1989), and
# Janssen and Nielsen (1998); for radicals, Rienstra-Kiracofe et al. (2000); for d shells, Jiang,
# DeYonker and Wilson (2012).
_CLOSED_SHELL, _OPEN_SHELL, _TRANSITION_METAL = (0.02, 0.05), (0.045, 0.05), (0.05, 0.15)

_SECONDS_PER_OPERATION = 5e-11
# Operations in a whole solution, fitted to PySCF's solver.
_LADDER, _RINGS, _TRANSFORMATION, _UNPACKING, _TRIPLES = 12, 200, 12, 600, 4
_AMPLITUDE_BYTES = 200  # × (o v)²: DIIS's vectors and the intermediates
_THREE_VIRTUAL_BYTES = 30  # × o v³


def _cost(job: Job, triples: bool) -> list[Cost]:
    size = size_of(job)
    n, o, v = size.n, size.occupied, size.virtual
    spin_blocks = 2 * size.spins - 1
    operations = _LADDER * o**2 * v**4 + _RINGS * (o * v) ** 3
    operations += _TRANSFORMATION * n**5 + _UNPACKING * v**4
    if triples:
        operations += _TRIPLES * o**3 * v**4
    seconds = _SECONDS_PER_OPERATION * size.spins**2 * operations
    packed_integrals = (1 + spin_blocks) * DOUBLE * n**4 / 4
    arrays = spin_blocks * (_AMPLITUDE_BYTES * (o * v) ** 2 + _THREE_VIRTUAL_BYTES * o * v**3) / MB
    return [size.integrals(Products.ANY), Cost(seconds, packed_integrals, arrays)]


def _doubts(finding: Finding) -> Iterator[str]:
    limits = _CLOSED_SHELL if finding.multiplicity == 1 else _OPEN_SHELL
    if any(map(is_transition_metal, finding.elements)):
        limits = _TRANSITION_METAL
    for diagnostic, limit in zip((T1, D1), limits, strict=True):
        if (value := finding.number(diagnostic)) > limit:
            yield (
                f"the {diagnostic.name.upper()} diagnostic is above {limit:g}, so one determinant "
                f"may not be enough ({value:.3f})"
            )


CCSD = Method(
    "ccsd",
    version=1,
    rule="correlate",
    cost=partial(_cost, triples=False),
    gives=(E_CORR, T1, D1),
    solver="cbsflow.correlation.cc.solver:ccsd",
    products=Products.ANY,
    doubts=_doubts,
)
CCSD_T = replace(
    CCSD,
    name="ccsd(t)",
    version=1,
    cost=partial(_cost, triples=True),
    gives=(*CCSD.gives, E_TRIPLES),
    solver="cbsflow.correlation.cc.solver:ccsd_t",
)
