#!/bin/sh
# Splits a suite over a Slurm job array. From a folder that all nodes share:
#
#   job=$(sbatch --parsable --wait suites/slurm-shards.sbatch -r tests)
#   runtests --merge runs/$job/*.json
#
# The arguments go to runtests. Set the number of shards with sbatch's --array.
#SBATCH --job-name=runtests
#SBATCH --array=1-4
#SBATCH --no-requeue
#SBATCH --output=slurm-%A_%a.out
set -eu

runs=runs/$SLURM_ARRAY_JOB_ID
mkdir -p "$runs"
exec runtests --shard auto --json "$runs/shard-$SLURM_ARRAY_TASK_ID.json" "$@"
