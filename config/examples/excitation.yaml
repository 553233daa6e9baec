# Water's lowest vertical excitations. QUEST has 7.626, 9.987, 7.248 and 9.538 eV in aug-cc-pVTZ
# (Loos, Scemama, Blondel, Garniron, Caffarel and Jacquemin, J. Chem. Theory Comput. 14, 4360).
systems:
  H2O:     {atoms: &water "O 0 0 -0.06990253; H 0 0.75753211 0.51843474; H 0 -0.75753211 0.51843474"}
  H2O 1B1: {atoms: *water, state: B1}
  H2O 1A1: {atoms: *water, root: 2}
  H2O 3B1: {atoms: *water, state: B1, multiplicity: 3}
  H2O 3A1: {atoms: *water, state: A1, multiplicity: 3}

calculations:
  CIPSI: {method: cipsi, basis: aug-cc-pVXZ, cardinals: [2, 3], pt2_max: 5e-3, pt2_error: 5e-5}

differences:
  1B1: H2O -> H2O 1B1
  1A1: H2O -> H2O 1A1
  3B1: H2O -> H2O 3B1
  3A1: H2O -> H2O 3A1
