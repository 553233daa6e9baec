"""Jobs on one determinant: the SCF, CABS singles, MP2, coupled cluster and RPA."""

import logging
from typing import Any

import numpy as np
from pyscf import gto

from cbsflow import store
from cbsflow.errors import CalculationError
from cbsflow.jobs.folder import JobFolder
from cbsflow.methods.correlation import correlate
from cbsflow.methods.reference import Reference
from cbsflow.methods.scf import run_scf
from cbsflow.symmetry import standard_orientation

log = logging.getLogger(__name__)


def _molecule(content: dict[str, Any]) -> gto.Mole:
    labels = [atom[0] for atom in content["atoms"]]
    coords = standard_orientation(labels, np.array([atom[1:] for atom in content["atoms"]]))
    return gto.M(
        atom=list(zip(labels, coords.tolist(), strict=True)),
        unit="bohr",
        basis={label: content["basis"][label.split("-")[-1]] for label in labels},
        ecp=content["ecp"],
        charge=content["charge"],
        spin=content["multiplicity"] - 1,
        verbose=0,
    )


def _solve(job: JobFolder) -> Reference:
    settings: dict[str, Any] = job.settings | {"mu": float(job.settings["mu"])}
    found = run_scf(_molecule(job.spec["molecule"]), **settings, memory_mb=job.stored_mb)
    earlier = store.read_json(job.path / store.RESULT)
    if earlier and abs(earlier["values"]["e_scf"] - found.energy) > 1e-6:
        raise CalculationError(f"the SCF did not repeat its stored energy; delete {job.path}")
    arrays = {name: getattr(found, name) for name in ("energy", "mo_coeff", "fock", "irreps")}
    store.write_arrays(job.path / store.ORBITALS, **arrays, fitted=found.fitted)
    return found


def reference_of(job: JobFolder) -> Reference:
    """The determinant under a job; solved again if its orbitals were cleared out or damaged."""
    source = job.scf
    arrays = store.read_arrays(source.path / store.ORBITALS)
    if arrays is None:
        log.info("the orbitals of %s are gone; solving its SCF again", source.path.name)
        return _solve(source)
    return Reference(
        _molecule(source.spec["molecule"]),
        float(source.settings["mu"]),
        float(arrays["energy"]),
        arrays["mo_coeff"],
        arrays["fock"],
        arrays["irreps"],
        bool(arrays["fitted"]),
    )


def scf(job: JobFolder) -> dict[str, Any]:
    found = _solve(job)
    return {
        "e_scf": found.energy,
        "s2_scf": found.spin_square(),
        "state": found.state(),
        "dropped_orbitals": found.mol.nao - found.mo_coeff.shape[2],
        "scf_integrals": "fitted" if found.fitted else "exact",
    }


def correlation(job: JobFolder) -> dict[str, Any]:
    integrals = job.scf.settings["integrals"]
    frozen = job.settings["frozen"]
    return correlate(reference_of(job), job.spec["kind"], frozen, integrals, job.stored_mb)


def cabs(job: JobFolder) -> dict[str, Any]:
    from cbsflow.methods.cabs import cabs_singles

    reference = reference_of(job)
    labels = {atom[0] for atom in reference.mol.atom}
    basis = {label: job.settings["basis"][label.split("-")[-1]] for label in labels}
    return {"e_cabs": cabs_singles(reference, basis, job.settings["frozen"])}
