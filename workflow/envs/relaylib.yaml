# An environment for the whole of relaylib, for those who build their Python with conda:
#
#     conda env create --file workflow/envs/relaylib.yaml
#     conda activate relaylib
#     pip install --no-deps .
#
# It is not an environment for single jobs. They run in the Python that started Snakemake, also
# under --sdm conda, since they take the planner's own objects and must round as it does.
name: relaylib
channels:
  - conda-forge
  - bioconda
dependencies:
  - python >=3.11
  - pip
  - snakemake-minimal >=9.27,<10
  - cloudpickle >=3.1.1
  - filelock >=3.30
  - jinja2
  - joblib >=1.5
  - matplotlib-base
  - netcdf4
  - numpy
  - openpyxl
  - pandas
  - pydantic
  - pyyaml
  - scipy >=1.15
  - threadpoolctl
  - tqdm
  - xarray
