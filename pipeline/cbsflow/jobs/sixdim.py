"""Six-dimensional integrals over an SCF density, as jobs."""

from typing import Any

import numpy as np
from pyscf import gto

from cbsflow.jobs.folder import JobFolder
from cbsflow.jobs.single_reference import reference_of
from cbsflow.sixdim import (
    hermite_basis,
    product_grid_integral,
    reference_integral,
    six_dimensional_integral,
)
from cbsflow.sixdim.basis import NamedBasis


def _density(job: JobFolder) -> tuple[gto.Mole, np.ndarray]:
    reference = reference_of(job)
    occupied = reference.occupied()
    return reference.mol, np.array([c @ c.T for c in (occupied[0], occupied[-1])])


def sixdim(job: JobFolder) -> dict[str, Any]:
    mol, dm = _density(job)
    name = job.settings.get("name")
    basis = name or hermite_basis(mol, **job.settings)
    size = (NamedBasis(mol, name) if name else basis).size
    return {
        "W": six_dimensional_integral(mol, dm, basis=basis, threads=job.threads),
        "functions": size,
    }


def quadrature(job: JobFolder) -> dict[str, Any]:
    mol, dm = _density(job)
    if job.settings["grids"] is None:
        return {"W": reference_integral(mol, dm, threads=job.threads)}
    grids = [(radial, angular) for radial, angular in job.settings["grids"]]
    return {
        "W": [product_grid_integral(mol, dm, grid=grid, threads=job.threads) for grid in grids],
        "points": [mol.natm * radial * angular for radial, angular in grids],
    }
