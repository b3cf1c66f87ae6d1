# snakemake published --profile profiles/slurm --configfile config/paper.yaml
executor: slurm
jobs: 200
# A job that is cancelled or runs out of time or memory is sent again, asking for more of both.
retries: 2
keep-going: true
latency-wait: 60
# Where the cluster has no defaults:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
