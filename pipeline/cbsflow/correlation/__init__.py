"""Correlation methods that start from one determinant."""
