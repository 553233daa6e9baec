# For check_install.sh: every reader, kernel and chart, on other versions of the libraries.
systems:
  N2 curve: {atoms: "N 0 0 0; N 0 0 r", scan: {r: [1.05, 1.1, 1.15, 1.2]}}
  Be: {atoms: Be}
  Be 2S: {atoms: Be, root: 2}
  methanol:  # without symmetry, so that its integrals are screened
    atoms: C 0 0 0; O 1.42 0 0; H -.36 1.02 0; H -.37 -.5 .9; H -.38 -.53 -.88; H 1.74 -.8 .42
sets:
  small: {geometries: molecules/*, reactions: reactions.csv}
calculations:
  lrMP2: {method: mp2, basis: cc-pVDZ, mu: 0.5, integrals: fast, systems: [small]}
  MP2: {method: mp2, basis: cc-pVXZ, cardinals: [2, 3], systems: [N2 curve]}
  local: {method: ccsd(t), lno: 1e-4, basis: aug-cc-pVTZ, integrals: fast, systems: [methanol]}
  CIPSI: {method: cipsi, basis: aug-cc-pVDZ, correction: on-top, systems: [Be, Be 2S]}
