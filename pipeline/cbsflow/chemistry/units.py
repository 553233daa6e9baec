"""Units other than the atomic ones."""

BOHR = 0.52917721092  # ångström; PySCF's value, so that geometries agree with it to the last digit
PER_HARTREE = {"kcal_per_mol": 627.5094740631, "kj_per_mol": 2625.4996394799, "ev": 27.211386245988}
KCAL = PER_HARTREE["kcal_per_mol"]
DALTON = 1822.888486209  # electron masses
WAVENUMBERS = 219474.6313632  # 1/cm in a hartree
