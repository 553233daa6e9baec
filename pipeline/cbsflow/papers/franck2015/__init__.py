"""O. Franck, B. Mussard, E. Luppi and J. Toulouse, "Basis convergence of range-separated
density-functional theory" (2015). `published/` has its Tables I to VI.
"""
