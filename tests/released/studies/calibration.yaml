# The range-separated ladders on which the two-point factors and error bars at a finite mu were
# fitted; see docs/limits.md and benchmarks/calibrate.py.
systems:
  He: {atoms: He}
  C: {atoms: C}
  N: {atoms: N}
  O: {atoms: O}
  F: {atoms: F}
  Ne: {atoms: Ne}
  H: {atoms: H}
  Cl: {atoms: Cl}
  Ar: {atoms: Ar}
  O+: {atoms: O, charge: 1}
  H2: {atoms: "H 0 0 0; H 0 0 0.7414"}
  N2: {atoms: "N 0 0 0; N 0 0 1.0977"}
  F2: {atoms: "F 0 0 0; F 0 0 1.4119"}
  CO: {atoms: "C 0 0 0; O 0 0 1.1283"}
  HF: {atoms: "F 0 0 0; H 0 0 0.9168"}
  HCl: {atoms: "Cl 0 0 0; H 0 0 1.2746"}
  H2O: {xyz: water.xyz}

calculations:
  cc: {method: mp2, basis: cc-pVXZ, cardinals: [2, 3, 4, 5, 6], mu: [0.5, 1.0]}
  aug-cc: {method: mp2, basis: aug-cc-pVXZ, cardinals: [2, 3, 4, 5, 6], mu: 0.5}
