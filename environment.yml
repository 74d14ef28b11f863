# For conda users, in a clone:
#   conda env create && conda activate dynfolio && pip install --no-deps -e .
# In a study's folder, install your clone of dynfolio in place of the last step.
# A test holds these packages to those of pyproject.toml.
name: dynfolio
channels:
  - conda-forge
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
  - packaging>=24
  - pandas>=2.2.2
  - psutil>=5.9
  - pyarrow>=17
  - pydantic>=2.11
  - python-calamine>=0.4
  - pyyaml>=6
  - rich>=13
  - scipy>=1.14
  - typer>=0.16
  - wheel>=0.43
  - xlrd>=2
  - pip:
      - snakemake[reports]>=9.27,<10
