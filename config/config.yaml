# The default study: what `snakemake --cores N` runs. docs/study-file.md explains every key.

systems:
  H2O: {xyz: water.xyz}
  H2: {atoms: "H 0 0 0; H 0 0 0.7414"}
  N2: {atoms: "N 0 0 0; N 0 0 1.0977"}
  O: {atoms: O}
  O+: {atoms: O, charge: 1}

differences:
  splitting: H2O -> H2 + O
  IP(O): O -> O+ + e-

targets:
  best: {method: ccsd(t), accuracy: 1.5 kcal/mol}

calculations:
  RSH+lrMP2:
    method: mp2
    basis: cc-pVXZ
    cardinals: [2, 3, 4]
    mu: 0.5
    systems: [N2, H2O]
  CIPSI+LDA:
    method: cipsi
    basis: aug-cc-pVXZ
    cardinals: [2, 3]
    correction: lda
    systems: [O, O+]
