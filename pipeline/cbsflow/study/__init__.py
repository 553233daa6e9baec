"""From a study file to job specs. Nothing here imports PySCF at load."""
