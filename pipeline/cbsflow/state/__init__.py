"""The electronic state of a system: chosen once in a small basis, and held in every other."""
