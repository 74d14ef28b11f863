# For conda users, in a clone:
#   conda env create && conda activate dynfolio && pip install --no-deps -e .
# This file is untested: CI installs with pip. A test holds its packages to those of pyproject.toml.
name: dynfolio
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - babel>=2.14
  - jinja2>=3.1
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - numba>=0.68
  - numpy>=2.2
  - pandas>=2.2
  - pyarrow>=17
  - pydantic>=2.9
  - python-calamine>=0.4
  - pyyaml>=6
  - rich>=13
  - scipy>=1.14
  - snakemake>=9.27,<10
  - typer>=0.16
  - xlrd>=2
