# Snakemake applies this to every run of the workflow, unless --workflow-profile names another.
cores: all
scheduler: greedy

# Files are written atomically, and the results have a lock that ends with its process. So a run
# that was killed needs neither --unlock nor --rerun-incomplete.
nolock: true
ignore-incomplete: true

# All but the source cache, which would need a writable home folder and serves only remote files.
shared-fs-usage:
  - input-output
  - persistence
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
