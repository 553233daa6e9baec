"""Molecules to the basis-set limit."""

__version__ = "0.1.0"
