# snakemake --profile profiles/slurm
# Each rule asks for its own memory and time, which grow with paths, horizon, assets and states.
executor: slurm
jobs: 100
local-cores: 1

# Short jobs are submitted ten at a time. They take turns on one core, so a submission asks for the
# sum of their times and the largest of their memories.
cores: 1
group-components: {paths: 10, cells: 10, assembly: 1}

latency-wait: 60 # a shared file system can show a node's output late
slurm-status-command: squeue # sacct hangs where there is no accounting database

# Where your cluster needs them:
# default-resources:
#   slurm_partition: short
#   slurm_account: my_group
