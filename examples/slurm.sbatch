#!/usr/bin/env bash
# A receiver on eight nodes, with one rank for each GPU. Submit it again to continue a broken run.
#SBATCH --job-name=dppsi
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=16
#SBATCH --mem=0
#SBATCH --time=02:00:00
set -euo pipefail

# Every rank must see the input. Only rank 0 uses the key, the state, the output and the network.
srun --mpi=pmix --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" dppsi-mpi receive \
  --input customers/part-*.csv.zst --id email --output matches.csv --report report.json \
  --connect publisher.example:7700 --key shared.key --timeout 1800 \
  --threads "$SLURM_CPUS_PER_TASK" --memory-limit 48G --temp-dir "${TMPDIR:-/tmp}" --state dppsi-state
