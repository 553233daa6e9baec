"""The entries of the catalogue. Every module here is found by itself."""
