from pyscf import ao2mo, gto, mcscf, scf

from cbsflow.cipsi import CipsiSolver, cipsi

mf = scf.RHF(gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="6-31g", verbose=0)).run()
c = mf.mo_coeff
result = cipsi(
    c.T @ mf.get_hcore() @ c, ao2mo.full(mf.mol, c), (2, 2), mf.energy_nuc(), pt2_max=1e-6
)
alpha, beta = result.wave_function.one_body()  # also opposite_spin()

casci = mcscf.CASCI(mf, 11, 4)
casci.fcisolver = CipsiSolver(pt2_max=1e-6)
assert abs(casci.kernel()[0] - result.e_total) < 1e-6
