"""Coupled cluster."""

from dataclasses import replace
from functools import partial

from cbsflow.catalogue.costs import DOUBLE, MB, Cost, size_of
from cbsflow.catalogue.job import Job
from cbsflow.catalogue.method import Method
from cbsflow.catalogue.quantities import E_CORR, E_TRIPLES
from cbsflow.chemistry.fitting import Products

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


CCSD = Method(
    "ccsd",
    version=1,
    rule="correlate",
    cost=partial(_cost, triples=False),
    gives=(E_CORR,),
    solver="cbsflow.correlation.cc.solver:ccsd",
    products=Products.ANY,
)
CCSD_T = replace(
    CCSD,
    name="ccsd(t)",
    version=1,
    cost=partial(_cost, triples=True),
    gives=(E_CORR, E_TRIPLES),
    solver="cbsflow.correlation.cc.solver:ccsd_t",
)
