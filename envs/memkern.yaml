# What the workflow and its jobs need, for people who use conda. The checkout supplies memkern.
name: memkern
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - filelock>=3.12
  - jsonschema>=4.18
  - matplotlib-base>=3.8.4
  - netcdf4>=1.7.2
  - numba>=0.64
  - numpy>=2.4.5
  - openpyxl>=3.1
  - pandas>=2.3.3
  - pillow>=9.2
  - pint>=0.24.4
  - pip
  - psutil>=5.9.4
  - py-rattler>=0.20
  - pytorch>=2.4.1,<3
  - pyyaml>=6.0.3
  - scipy>=1.15
  - sympy>=1.12
  - tqdm>=4.66
  - xarray>=2024.7
  - xlrd>=2.0.1
  - pip:
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8,<2.9
