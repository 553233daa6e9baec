# Reactions as chemists write them, with ordinary and with range-separated MP2.
systems:
  H2: {atoms: "H 0 0 0; H 0 0 0.7414"}
  F2: {atoms: "F 0 0 0; F 0 0 1.4119"}
  HF: {atoms: "F 0 0 0; H 0 0 0.9168"}
  F-: {atoms: F, charge: -1}

calculations:
  MP2:
    method: mp2
    basis: aug-cc-pVXZ
    cardinals: [2, 3]
    mu: [0.5, inf]

differences:
  formation: 1/2 H2 + 1/2 F2 -> HF
  acidity: HF -> F- + H+       # H+ needs no entry, and has the energy 0
