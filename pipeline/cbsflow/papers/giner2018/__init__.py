"""E. Giner, B. Pradines, A. Ferté, R. Assaraf, A. Savin and J. Toulouse, "Curing basis-set
convergence of wave-function theory using density-functional theory: a systematically improvable
approach" (2018). `published/` has its Tables I to III, and the estimated exact non-relativistic
energies that its Tables I and II quote.
"""
