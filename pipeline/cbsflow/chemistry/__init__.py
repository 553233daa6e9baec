"""Elements, point groups, basis names and fitting sets: plain arithmetic, without PySCF."""
