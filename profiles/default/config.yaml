# Snakemake applies this to every run of the workflow.
cores: all
scheduler: greedy

# Paths and stamps say what is up to date, so Snakemake's records would only repeat work.
rerun-triggers: [mtime]
drop-metadata: true

# Files are written atomically, and the workflow holds a lock that dies with its process.
ignore-incomplete: true
keep-incomplete: true
nolock: true
