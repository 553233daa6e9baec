"""R. Cuevas-Saavedra and P. W. Ayers, "Addressing the Coulomb potential singularity in
exchange-correlation energy integrals with one-electron and two-electron basis sets" (2012).
"""
