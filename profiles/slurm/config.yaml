# relaylib run STUDY --profile slurm. See docs/clusters.md for accounts and partitions.
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
show-failed-logs: true

# With sacct, Snakemake hangs on a cluster without accounting, and on a cancelled job.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5

# `relaylib run` adds --slurm-array-jobs by itself, where arrays help and are safe.
