# H2 + F2 -> 2 HF, with ordinary and with range-separated MP2.
systems:
  H2: {atoms: "H 0 0 0; H 0 0 0.7414"}
  F2: {atoms: "F 0 0 0; F 0 0 1.4119"}
  HF: {atoms: "F 0 0 0; H 0 0 0.9168"}

calculations:
  MP2:
    method: mp2
    basis: aug-cc-pVXZ
    cardinals: [2, 3]
    mu: [0.5, inf]

differences:
  H2 + F2 -> 2 HF: {HF: 2, H2: -1, F2: -1}   # products count plus, and reactants minus
