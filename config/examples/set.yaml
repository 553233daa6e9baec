# A folder of geometries in several formats, and a table of reactions with references.
sets:
  hydrides:
    geometries: molecules/*
    reactions: reactions.csv

calculations:
  MP2: {method: mp2, basis: cc-pVXZ, cardinals: [2, 3], integrals: fast}
