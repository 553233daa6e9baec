# snakemake --profile workflow/profiles/slurm, or cbsflow run STUDY --profile slurm.
# Add your site's account and partition on the command line; see docs/cluster.md.
executor: slurm
jobs: 200
# The most threads for one job. Without it, Snakemake would use the login node's count.
cores: 8
local-cores: 1
latency-wait: 60
# Quick jobs go twenty to a submission, and run there one after another.
group-components:
  quick0: 20
  quick1: 20
  quick2: 20
  quick3: 20
resources:
  serial: 1
set-resource-scopes:
  serial: local
