"""One folder for each paper: its jobs, comparison, figures and published values.

Published values are compared with, and never enter a result.
"""
