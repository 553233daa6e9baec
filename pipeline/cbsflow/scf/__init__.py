"""The self-consistent field at any μ: PySCF molecules in, a Reference out."""
