# conda env create -f envs/environment.yaml, then in that environment: pip install .
name: cbsflow
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - ase>=3.23
  - basis_set_exchange>=0.11
  - click>=8.1
  - h5py>=3.11
  - jinja2>=3.1
  - matplotlib-base>=3.8.4
  - netcdf4>=1.7.1
  - numba>=0.60
  - numpy>=2.0
  - pandas>=2.2.2
  - pydantic>=2.8
  - rdkit>=2024.03.5
  - rich>=13
  - ruamel.yaml>=0.18
  - scipy>=1.13
  - threadpoolctl>=3
  - xarray>=2024.6
  - pip
  - pip:
      - pyscf>=2.15
      - snakemake>=9.27
      - snakemake-executor-plugin-slurm>=2.8
