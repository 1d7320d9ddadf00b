# relaylib run STUDY --profile slurm. See docs/clusters.md for accounts and partitions.
# Retries and the wait for shared files are the workflow's own defaults.
executor: slurm
jobs: 200
local-cores: 2
show-failed-logs: true
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
