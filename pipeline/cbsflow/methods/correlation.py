"""The table of correlation methods that start from one determinant."""

from collections.abc import Callable

from cbsflow.fitting import integrals_for
from cbsflow.methods.integrals import Integrals, two_electron_integrals
from cbsflow.methods.mp2 import mp2
from cbsflow.methods.reference import Reference
from cbsflow.methods.rpa import drpa, rpax_so2
from cbsflow.methods.scratch import Scratch

Method = Callable[[Reference, Integrals, int], dict[str, float]]


def _coupled_cluster(triples: bool) -> Method:
    def method(reference: Reference, integrals: Integrals, frozen: int) -> dict[str, float]:
        from cbsflow.methods.cc import ccsd  # slow to import, and most jobs do without

        return ccsd(reference, integrals, frozen, triples)

    return method


METHODS: dict[str, Method] = {
    "mp2": mp2,
    "ccsd": _coupled_cluster(triples=False),
    "ccsd(t)": _coupled_cluster(triples=True),
    "drpa": drpa,
    "rpax-so2": rpax_so2,
}


def method_integrals(reference: Reference, method: str, choice: str, memory_mb: float) -> Integrals:
    choice = integrals_for(method, reference.mu, choice)
    return two_electron_integrals(reference.mol, reference.mu, choice, Scratch(memory_mb))


def correlate(
    reference: Reference,
    method: str,
    frozen: int,
    integrals: str = "fitted",
    memory_mb: float = 2000.0,
) -> dict[str, float]:
    """`e_corr`, and any parts of it, in hartree, above `frozen` core orbitals."""
    if reference.mu == 0 or reference.mol.nelec[0] <= frozen:
        return {"e_corr": 0.0}
    return METHODS[method](
        reference, method_integrals(reference, method, integrals, memory_mb), frozen
    )
