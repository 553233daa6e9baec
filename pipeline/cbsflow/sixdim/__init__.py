"""W = ½ ∬ ρ(r) K(r, r′) ρ(r′) / |r − r′|, without integrating the singularity numerically.

Cuevas-Saavedra and Ayers, Chem. Phys. Lett. (2012). Atomic units throughout.
"""

from cbsflow.sixdim.basis import HermiteBasis, degree_profile, hermite_basis
from cbsflow.sixdim.expansion import six_dimensional_integral
from cbsflow.sixdim.kernels import Kernel, Points, exact_exchange_hole, uniform_gas_hole
from cbsflow.sixdim.quadrature import product_grid_integral, reference_integral

__all__ = [
    "HermiteBasis",
    "Kernel",
    "Points",
    "degree_profile",
    "exact_exchange_hole",
    "hermite_basis",
    "product_grid_integral",
    "reference_integral",
    "six_dimensional_integral",
    "uniform_gas_hole",
]
