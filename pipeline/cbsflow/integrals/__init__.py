"""Exact and density-fitted two-electron integrals, integration grids, and scratch space.

The user chooses "exact", "fitted" or "fast" integrals. "fast" means smaller fitting sets and a
coarser grid. There is an internal fourth choice, "draft", with a still smaller set and grid, on
which a large SCF runs most of its cycles; `scf.draft` explains how that loses no accuracy.
`chemistry.fitting` chooses the fitting sets.

Fitted integrals have two forms. `fitted` stores them and uses the symmetry, which suits a small
molecule. `screened` recomputes them and leaves out distant pairs, which suits a large one.
"""
