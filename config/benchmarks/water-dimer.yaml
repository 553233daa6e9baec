# A24's water dimer, whose frozen-core CCSD(T) limit is -5.015 kcal/mol.
systems:
  dimer: {xyz: water-dimer.xyz, fragments: [3, 3]}

differences:
  interaction: {interaction: dimer}

targets:
  best: {method: ccsd(t), accuracy: 0.05 kcal/mol}
