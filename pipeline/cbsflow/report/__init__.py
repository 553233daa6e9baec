"""Figures, the page, and the last words of a run."""
