# What the workflow and its jobs need, for people who use conda. The checkout supplies memkern.
name: memkern
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - filelock>=3.12
  - jsonschema>=4.18
  - matplotlib-base>=3.8
  - netcdf4>=1.6
  - numba>=0.60
  - numpy>=1.26
  - openpyxl>=3.1
  - pandas>=2.1
  - pillow>=9.1
  - pip
  - psutil>=5.9
  - py-rattler>=0.20
  - pytorch>=2.4,<3
  - pyyaml>=6
  - scipy>=1.11
  - sympy>=1.12
  - tqdm>=4.66
  - xarray>=2024.1
  - pip:
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8,<3
