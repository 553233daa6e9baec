# The default study: what `snakemake --cores N` runs. docs/study-file.md explains every key.

systems:
  He: {atoms: He}
  Ne: {atoms: Ne}
  N2: {atoms: "N 0 0 0; N 0 0 1.0977"}
  H2O: {xyz: water.xyz}
  O: {atoms: O}
  O+: {atoms: O, charge: 1}

calculations:
  MP2:
    method: mp2
    basis: cc-pVXZ
    cardinals: [2, 3, 4]
    mu: [0.5, inf]               # RSH+lrMP2, and ordinary MP2
    systems: [He, Ne, N2, H2O]
  CIPSI+LDA:
    method: cipsi
    basis: aug-cc-pVXZ
    cardinals: [2, 3]
    frozen_core: false
    correction: lda
    systems: [O, O+]

differences:
  IP(O): {O+: 1, O: -1}
