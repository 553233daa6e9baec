# The first ten isomerisations beside their W1-F12 values; README.md in this folder has the sources.
sets:
  iso34: {geometries: iso34.xyz, reactions: iso34-first-ten.csv}

targets:
  best: {method: ccsd(t), accuracy: 0.5 kcal/mol}
