"""From a study file to its points and jobs. Nothing here imports PySCF at load."""
