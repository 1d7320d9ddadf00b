# What jobs need, for those who build their Python with conda. Jobs always run in the interpreter
# that started Snakemake, so install relaylib into this environment and start it from there.
name: relaylib
channels:
  - conda-forge
  - bioconda
dependencies:
  - python >=3.11
  - snakemake-minimal >=9.27,<10
  - filelock
  - jinja2
  - matplotlib-base
  - netcdf4
  - numpy
  - pydantic
  - pyyaml
  - scipy
  - tqdm
  - xarray
