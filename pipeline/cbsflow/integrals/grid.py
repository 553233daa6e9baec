"""The symmetry-unique points of a Becke grid."""

from dataclasses import dataclass

import numpy as np
from pyscf import dft, gto

from cbsflow.chemistry.symmetry import axis_signs
from cbsflow.integrals.mole import point_group

LEVEL = 4  # PySCF's scale; it gives Franck's Table I to the last digit


@dataclass(frozen=True)
class Grid:
    """Integrates totally symmetric functions over all space."""

    coords: np.ndarray
    weights: np.ndarray


def unique_grid(mol: gto.Mole, level: int = LEVEL) -> Grid:
    grids = dft.gen_grid.Grids(mol)
    grids.level, grids.alignment = level, 0
    grids.build(sort_grids=False)
    coords = np.where(abs(grids.coords) < 1e-11, 0.0, grids.coords)
    group = point_group(mol)
    # Of each set of equivalent points, keep the one furthest along an irrational direction.
    direction = np.array([1.0, np.e, np.pi**2])
    height = coords @ np.array([direction * axis_signs(flip) for flip in group.flips]).T
    rise = height - height[:, :1]
    keep = (rise.max(axis=1) < 1e-12) & (abs(grids.weights) > 1e-18)
    copies = group.order / np.count_nonzero(abs(rise) < 1e-12, axis=1)
    return Grid(coords[keep], (grids.weights * copies)[keep])


def ao_values(mol: gto.Mole, coords: np.ndarray, gradient: bool = False) -> np.ndarray:
    """[component, function, point]: the basis functions, and their x, y, z derivatives if asked."""
    values = dft.numint.eval_ao(mol, coords, deriv=int(gradient))
    return (values if gradient else values[None]).transpose(0, 2, 1)


def orbital_density(ao: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    """[component, point]: Σ_i φ_i², and its gradient if `ao` has derivatives."""
    phi = orbitals.T @ ao
    density: np.ndarray = np.einsum("ig,xig->xg", phi[0], phi)
    density[1:] *= 2
    return density
