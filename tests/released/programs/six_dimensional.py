import numpy as np
from pyscf import gto, scf

from cbsflow import sixdim

mf = scf.RHF(gto.M(atom="He", basis="aug-cc-pvdz", verbose=0)).run()
mol, dm = mf.mol, mf.make_rdm1()  # an open shell passes its α and β matrices
basis = sixdim.hermite_basis(mol, k_max=3, run=2)  # or a name, such as "def2-universal-jkfit"
w = sixdim.six_dimensional_integral(mol, dm, sixdim.uniform_gas_hole, basis)
assert abs(w + 0.52767) < 1e-4


def screened(one, other):  # two sets of Points, each with coords, density and spin
    return np.exp(-np.sum((one.coords[:, None] - other.coords) ** 2, axis=2))


w = sixdim.six_dimensional_integral(mol, dm, screened, basis, per_spin=False, grid=(30, 110))
