# Check this study with `cbsflow plan study.yaml`, and run it with `cbsflow run study.yaml --cores 2`.

systems:
  H2O: {xyz: water.xyz}              # relative to this file
  # N2: {atoms: "N 0 0 0; N 0 0 1.0977"}   # ångström
  # O+: {atoms: O, charge: 1}              # an atom or atomic ion takes its ground state

calculations:                        # the names are your own
  MP2:
    method: mp2                      # hf, mp2, ccsd, ccsd(t), drpa, rpax-so2, fci or cipsi
    basis: aug-cc-pVXZ               # X stands for the cardinal number
    cardinals: [2, 3]                # add 4 and run again: only the new jobs are computed
    mu: [0.5, inf]                   # 1/bohr; 0.5 gives RSH+lrMP2, and inf ordinary MP2

differences:
  D(H2O): {atomization: H2O}         # the atoms are added for you
