"""Coupled cluster in local natural orbitals: LNO-CCSD and LNO-CCSD(T).

The method is that of Rolik and Kállay, J. Chem. Phys. 135, 104111 (2011). The correlation energy is
a sum of shares, one for each localised occupied orbital I. A share is computed in a *fragment*: the
few occupied and virtual orbitals that matter for the correlation of I. What those orbitals miss is
taken from MP2, so that

    E_corr = E_MP2(molecule) + Σ_I [E_CC(I) − E_MP2(I)],

where both shares are those in the fragment of I. The steps are:

1. `localisation` finds the orbitals I.
2. `natural_orbitals` finds the orbitals of each fragment, which `fragment` describes.
3. `integrals` makes a fragment's three-index factors.
4. `solver` solves the ordinary CCSD equations in a fragment, and `triples` adds (T).

In an open shell, an α and a β orbital of the same shape share one fragment.
"""
