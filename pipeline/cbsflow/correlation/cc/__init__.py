"""Coupled cluster."""
