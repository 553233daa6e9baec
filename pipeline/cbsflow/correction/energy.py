"""The basis-set correction as an integral over a grid. Equation numbers are Giner et al.'s."""

import math
from collections.abc import Sequence

import numpy as np
from pyscf import dft, gto, lib
from scipy.spatial import KDTree

from cbsflow.correction.functionals import correction_per_volume, pbe_on_top
from cbsflow.correction.interaction import Interaction, PairInteraction, local_mu
from cbsflow.correction.low_rank import LowRankInteraction
from cbsflow.integrals.grid import Grid, ao_values, orbital_density, unique_grid

GRID_LEVEL = 3  # on PySCF's scale
_POINTS_PER_BLOCK = 512
_POINTS_PER_REGION = 4000  # at most, for the interaction of a large molecule

# An electron density, as matrices C [AO, orbital] such that C Cᵀ is the density matrix of one spin.
# There are two, for α and β, or a single one that serves both spins of a closed shell.
Density = Sequence[np.ndarray]


def density_from_matrices(matrices: np.ndarray, orbitals: np.ndarray) -> Density:
    """Convert density matrices [spin, p, q], given over `orbitals` [AO, p], to a `Density`."""
    occupations, natural = np.linalg.eigh(matrices)
    return list(orbitals @ natural * np.sqrt(np.maximum(occupations, 0))[:, None])


def _spin_densities(ao: np.ndarray, density: Density) -> np.ndarray:
    """Return the α and β densities [spin, component, point], with gradients if `ao` has them."""
    spins = [orbital_density(ao, c) for c in density]
    return np.array([spins[0], spins[-1]])


def _weighted_energies(
    mol: gto.Mole,
    interaction: Interaction,
    densities: Sequence[Density],
    functional: str,
    grid: Grid,
) -> np.ndarray:
    """Return each grid point's contribution to the correction, [density, point], in hartree."""
    energies = np.empty((len(densities), grid.weights.size))
    is_low_rank = isinstance(interaction, LowRankInteraction)
    for points in _regions(grid, _POINTS_PER_REGION if is_low_rank else _POINTS_PER_BLOCK):
        ao = ao_values(mol, grid.coords[points], gradient=functional == "pbe")
        if isinstance(interaction, LowRankInteraction):
            mu = local_mu(interaction.on_top(ao[0], grid.weights[points]))
        else:
            mu = local_mu(interaction.on_top(ao[0]))
        for k, density in enumerate(densities):
            rho = _spin_densities(ao, density)
            energies[k, points] = correction_per_volume(functional, rho, mu)
    return energies * grid.weights


def _regions(grid: Grid, most_points: int) -> list[np.ndarray]:
    """Halve the grid again and again, and return the indices of the points in each region."""
    halvings = max(0, math.ceil(math.log2(grid.weights.size / most_points)))
    return np.array_split(KDTree(grid.coords).indices, 2**halvings)


def corrections(
    mol: gto.Mole,
    interaction: Interaction,
    densities: Sequence[Density],
    functional: str,
    level: int = GRID_LEVEL,
) -> list[float]:
    """Return the basis-set correction of each density, in hartree.

    The correction is ∫ ρ(r) ε(r) dr, where ε is a short-range correlation energy per electron at
    the local μ(r). `functional` is "lda" to take ε from the uniform gas (Eq. 40), or "pbe" for the
    PBE form. All the densities share the μ(r) of `interaction`. `level` is that of PySCF's grids.

    The grid has only symmetry-unique points, so each density and μ(r) must be totally symmetric in
    the point group of `mol`.
    """
    grid = unique_grid(mol, level)
    return _weighted_energies(mol, interaction, densities, functional, grid).sum(axis=1).tolist()


def on_top_correction(mol: gto.Mole, interaction: PairInteraction, density: Density) -> float:
    """Return the PBE correction that uses a CI wave function's on-top pair density, in hartree.

    The plain PBE correction takes the on-top pair density of the uniform gas instead. As in
    `corrections`, the densities must be totally symmetric.
    """
    grid = unique_grid(mol, GRID_LEVEL)
    energy = 0.0
    for start, stop in lib.prange(0, grid.weights.size, _POINTS_PER_BLOCK):
        ao = ao_values(mol, grid.coords[start:stop], gradient=True)
        w, pair_density = interaction.with_pair_density(ao[0])
        per_volume = pbe_on_top(_spin_densities(ao, density), local_mu(w), pair_density)
        energy += per_volume @ grid.weights[start:stop]
    return float(energy)


def radial_profile(
    mol: gto.Mole, interaction: Interaction, density: Density, functional: str, radii: np.ndarray
) -> np.ndarray:
    """Return the correction per unit of radius at `radii` (bohr), in hartree/bohr (Eq. 49).

    `mol` must be an atom at the origin with a density of D2h symmetry, because only one octant of
    each sphere is integrated.
    """
    sphere = dft.LebedevGrid.MakeAngularGrid(146)  # the columns are x, y, z and the weight
    octant = sphere[np.all(sphere[:, :3] > -1e-12, axis=1)]
    directions = octant[:, :3]
    mirror_images = 2.0 ** np.count_nonzero(directions > 1e-12, axis=1)
    weights = 4 * np.pi * octant[:, 3] * mirror_images
    grid = Grid(
        (radii[:, None, None] * directions).reshape(-1, 3), np.outer(radii**2, weights).ravel()
    )
    energies = _weighted_energies(mol, interaction, [density], functional, grid)
    return energies.reshape(len(radii), -1).sum(axis=1)
