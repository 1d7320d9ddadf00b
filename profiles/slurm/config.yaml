# relaylib run STUDY --profile slurm. See docs/clusters.md for accounts and partitions.
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
show-failed-logs: true
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
