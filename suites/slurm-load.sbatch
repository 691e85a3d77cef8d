#!/bin/sh
# Puts a load on a service from several Slurm nodes at once. From a folder that all nodes share:
#
#   sbatch --wait --nodes=10 suites/slurm-load.sbatch -p 100 --duration 5m test_login.rs
#
# The arguments go to runtests on every node. The job's exit status is that of the merged Run.
#SBATCH --job-name=runtests-load
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --no-requeue
#SBATCH --output=slurm-%j.out
set -eu

runs=runs/$SLURM_JOB_ID
mkdir -p "$runs"
srun runtests --no-run "$@"

# The nodes start together, once all have had time to spawn their instances.
start=$(($(date +%s) + ${LEAD_SECONDS:-10}))
# A node's own status says nothing of the whole: the merge decides, and misses a lost node.
# shellcheck disable=SC2016
srun --kill-on-bad-exit=0 sh -c 'exec runtests --json "$0/node-$SLURM_PROCID.json" "$@"' \
    "$runs" --node auto --start-at "$start" "$@" || true
exec runtests --merge "$runs"/node-*.json --json "$runs/all.json"
