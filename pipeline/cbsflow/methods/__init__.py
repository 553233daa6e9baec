"""Integrals, the SCF and correlation methods: PySCF molecules in, dataclasses out."""
