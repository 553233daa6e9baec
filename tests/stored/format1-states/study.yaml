# Run once by the first release, which got Si2, H4 and the core of NaF...HF wrong. Never rewrite it.
systems:
  Si2: {atoms: "Si 0 0 0; Si 0 0 2.246", multiplicity: 3}
  H4: {atoms: "H 0.70710678 0 0; H 0 0.70710678 0; H -0.70710678 0 0; H 0 -0.70710678 0"}
  apart: {atoms: "Na 0 0 0; F 0 0 1.926; F 0 0 -50; H 0 0 -50.917"}
  N2+: {atoms: "N 0 0 0; N 0 0 1.1164", charge: 1}
  CH3: {atoms: "C 0 0 0; H 1.08 0 0; H -0.54 0.93530744 0; H -0.54 -0.93530744 0"}
  O: {atoms: "O 0 0 0; ghost-H 0.5 0.5 0.6"}
calculations:
  HF: {method: hf, basis: cc-pVDZ, systems: [Si2]}
  FCI: {method: fci, basis: sto-3g, systems: [H4]}
  MP2: {method: mp2, basis: 6-31g, systems: [apart, N2+, CH3, O]}
