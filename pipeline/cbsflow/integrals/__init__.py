"""Exact and fitted two-electron integrals behind one protocol; grids; scratch space."""
