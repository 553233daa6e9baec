"""A method of the catalogue on one determinant."""

from cbsflow.catalogue.method import Method, resolve
from cbsflow.catalogue.options import Correlated
from cbsflow.catalogue.quantities import E_CORR, Values
from cbsflow.integrals.choice import two_electron_integrals
from cbsflow.integrals.scratch import Scratch
from cbsflow.scf.reference import Reference


def correlate(
    reference: Reference, method: Method, options: Correlated, choice: str, scratch: Scratch
) -> Values:
    """E_CORR and whatever else the method gives, with that choice of integrals.

    The reference must have its core first.
    """
    if reference.mu == 0 or reference.mol.nelec[0] <= options.frozen:
        return {E_CORR: 0.0}
    scratch.tight = choice == "exact"
    integrals = two_electron_integrals(
        reference.mol, reference.mu, method.products, choice, scratch
    )
    if options.has_a_core_for_each_spin:
        reference = reference.with_a_core_for_each_spin(options.frozen)
    return resolve(method.solver)(reference, integrals, **options.solver_arguments)
