from pyscf import gto

import cbsflow

ladder = [gto.M(atom="Ne", basis=f"cc-pV{x}Z") for x in "DTQ"]
found = [cbsflow.energy(mol, "mp2", mu=0.5) for mol in ladder]  # e_scf, e_corr and e_total
assert round(1e3 * found[2].e_corr, 3) == -2.327  # Franck's Table I

limit = cbsflow.extrapolate(
    [2, 3, 4],
    [e.e_total for e in found],
    [e.e_scf for e in found],
    method="mp2",
    basis="cc-pVXZ",
    mu=0.5,
)
print(limit.value, limit.uncertainty, limit.scheme, limit.calibrated)

corrected = cbsflow.energy(ladder[0], "ccsd(t)").e_total + cbsflow.basis_set_correction(
    ladder[0], "pbe"
)
laws = cbsflow.fit_laws([2, 3, 4, 5], [1.963, 0.879, 0.328, 0.098])
assert laws.r2_exponential > laws.r2_power
