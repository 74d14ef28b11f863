# For conda users: conda env create && conda activate dynfolio && pip install --no-deps -e .
# The packages are those of pyproject.toml; a test holds the two together.
name: dynfolio
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - jinja2>=3.1
      - lazy-loader>=0.4
      - matplotlib>=3.9
      - numba>=0.68,<0.69
      - numpy>=2.2
      - pandas>=2.2
      - pyarrow>=17
      - pydantic>=2.9
      - python-calamine>=0.4
      - pyyaml>=6
      - rich>=13
      - snakemake[reports]>=9.27,<10
      - typer>=0.15
