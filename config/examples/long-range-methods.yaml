# Franck et al. expect every long-range method to converge exponentially, as lrMP2 does.
# fits.csv has both laws for each. docs/papers.md reads the result.
# CIPSI for water in cc-pV5Z needs 12 GB.
systems:
  He: {atoms: He}
  Ne: {atoms: Ne}
  N2: {atoms: "N 0 0 0; N 0 0 1.0977"}
  H2O: {xyz: ../water.xyz}

calculations:
  lrMP2: &ladder
    method: mp2
    basis: cc-pVXZ
    cardinals: [2, 3, 4, 5]
    mu: 0.5
  lrdRPA: {<<: *ladder, method: drpa}
  lrRPAx-SO2: {<<: *ladder, method: rpax-so2}
  lrCCSD: {<<: *ladder, method: ccsd}
  lrCCSD(T): {<<: *ladder, method: ccsd(t)}
  lrCIPSI:
    <<: *ladder
    method: cipsi
    pt2_max: 1e-4              # the steps between basis sets are only 0.1 mEh and up
    pt2_error: 1e-6
