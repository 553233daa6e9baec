"""Three-centre integrals (pq|A) of a large molecule, fast enough to be recomputed for each use.

The method is that of McMurchie and Davidson, J. Comput. Phys. 26, 218 (1978). A product of two
basis functions is expanded in Hermite Gaussians Λ_tuv, so that

    (pq|A) = Σ_tuv E^pq_tuv (Λ_tuv|A),

which is one matrix product for each pair of shells. Every fitting function is a single Gaussian, so
the integrals (Λ_tuv|A) of many fitting shells can be computed side by side in vector registers.
That makes this several times as fast as libcint, which takes one triple of shells at a time.

- `shell_pairs` finds the pairs of shells that matter, and their coefficients E.
- `fitting_blocks` sorts the fitting functions into the blocks that are computed together.
- `evaluation` computes the integrals of a block, and transforms them to orbitals.
"""
