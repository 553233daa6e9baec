# The first ionisation potential of oxygen. A lone atom or atomic ion takes its ground state.
systems:
  O: {atoms: O}
  O+: {atoms: O, charge: 1}

calculations:
  CCSD(T):
    method: ccsd(t)
    basis: aug-cc-pVXZ         # the family for which the error bars are calibrated
    cardinals: [2, 3]          # add 4 for a bar about three times smaller

differences:
  IP(O): {O+: 1, O: -1}
