"""Jobs on one determinant: the SCF, CABS singles, and every method that has a solver."""

import logging

from cbsflow.catalogue import quantities as q
from cbsflow.correlation.driver import correlate
from cbsflow.errors import CalculationError
from cbsflow.integrals.mole import by_label, make_mole
from cbsflow.io import store
from cbsflow.io.formats import read_arrays, write_arrays
from cbsflow.run.task import Task
from cbsflow.scf.reference import Reference
from cbsflow.scf.solver import run_scf

log = logging.getLogger(__name__)

_SAME_ENERGY = 1e-6  # hartree


def _solve(task: Task) -> Reference:
    assert task.spec.molecule
    options = task.options
    found = run_scf(
        make_mole(task.spec.molecule),
        float(options.mu),
        options.functional,
        options.restricted,
        options.integrals,
        task.stored_mb,
    )
    earlier = task.folder.result()
    if earlier and abs(earlier.number(q.E_SCF.name) - found.energy) > _SAME_ENERGY:
        raise CalculationError(f"the SCF did not repeat its stored energy; delete {task.path}")
    arrays = {name: getattr(found, name) for name in ("energy", "mo_coeff", "fock", "irreps")}
    write_arrays(task.path / store.ORBITALS, **arrays, fitted=found.fitted)
    return found


def reference_of(task: Task) -> Reference:
    """The determinant under a job; solved again if its orbitals were cleared out or damaged."""
    source = task.scf
    arrays = read_arrays(source.path / store.ORBITALS)
    if arrays is None:
        log.info("the orbitals of %s are gone; solving its SCF again", source.path.name)
        return _solve(source)
    assert source.spec.molecule
    return Reference(
        make_mole(source.spec.molecule),
        float(source.options.mu),
        float(arrays["energy"]),
        arrays["mo_coeff"],
        arrays["fock"],
        arrays["irreps"],
        bool(arrays["fitted"]),
    )


def scf(task: Task) -> q.Values:
    found = _solve(task)
    return {
        q.E_SCF: found.energy,
        q.S2_SCF: found.spin_square(),
        q.STATE: found.state(),
        q.DROPPED_ORBITALS: found.mol.nao - found.mo_coeff.shape[2],
        q.SCF_INTEGRALS: "fitted" if found.fitted else "exact",
    }


def correlation(task: Task) -> q.Values:
    choice = task.scf.options.integrals
    return correlate(reference_of(task), task.method, task.options, choice, task.stored_mb)


def cabs(task: Task) -> q.Values:
    from cbsflow.correlation.cabs import cabs_singles

    reference = reference_of(task)
    basis = by_label([label for label, _ in reference.mol.atom], task.options.basis)
    return {q.E_CABS: cabs_singles(reference, basis, task.options.frozen)}
