#!/usr/bin/env bash
# Runs a small study through sbatch on a one-node Slurm of its own, cancels a job on the way, and
# compares the numbers with a local run. It is no part of `make test`.
#
# Needs root, `make install`, and Debian's slurm-wlm, munge and iproute2. The daemons live in a
# network namespace that has only loopback, with mounts of its own, so the machine is unchanged.
set -euo pipefail
root="$(cd "$(dirname "$0")/../.." && pwd)"
if [ -z "${IN_OWN_NETWORK:-}" ]; then
  IN_OWN_NETWORK=1 exec unshare --net --uts --mount "$0"
fi
ip link set lo up
# Without a second address, getaddrinfo resolves nothing, not even localhost.
ip address add 127.0.0.2/8 dev lo
hostname localhost

work="$(mktemp -d)"
started=()
finish() {
  status=$?
  kill "${started[@]}" 2>/dev/null || true
  wait
  if [ "$status" = 0 ]; then rm -rf "$work"; else echo "Failed. The logs are in $work."; fi
}
trap finish EXIT
chmod 755 "$work"
cd "$work"
export PATH="$root/.venv/bin:$PATH"
# The executor clears SLURM_CONF in its jobs, so the file must be in its usual place.
mount --bind "$work" /etc/slurm

mkdir state spool
cat > slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=6000
PartitionName=main Nodes=localhost Default=YES State=UP
END
mungekey --create --keyfile munge.key
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
  --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2> munge.log &
started+=($!)
timeout 20 bash -c 'until [ -S munge.socket ]; do sleep 0.2; done'
slurmctld -D 2> slurmctld.log &
started+=($!)
slurmd -D 2> slurmd.log &
started+=($!)
timeout 60 bash -c 'until sinfo --noheader 2>/dev/null | grep -q idle; do sleep 0.5; done'

for place in local cluster; do
  cpkit init "$place" > /dev/null
  cp "$root/tests/cluster/small.yaml" "$place"
done
(cd local && snakemake --cores 2 --configfile small.yaml 2> ../local.log)
# This Slurm keeps no accounts, so squeue must tell how jobs end.
(cd cluster && exec timeout 900 snakemake --profile profiles/slurm --configfile small.yaml \
  --slurm-no-account --slurm-status-command squeue --slurm-init-seconds-before-status-checks 2 \
  --seconds-between-status-checks 2 2> ../cluster.log) &
workflow=$!
started+=("$workflow")

# Once a replicate is finished, its job is in the middle of a block.
until compgen -G 'cluster/results/streamed/finished/*/*.nc' > /dev/null; do
  kill -0 "$workflow"
  sleep 0.1
done
victim="$(squeue --noheader --states RUNNING --format '%i %k' | awk '/rule_stream/ {print $1; exit}')"
scancel "$victim"
wait "$workflow"

squeue --noheader --states all --format %T | sort | uniq -c
[ "$(squeue --noheader --states all --jobs "$victim" --format %T)" = CANCELLED ]
grep -h -m 1 ' 0 fits made' cluster/results/logs/streamed/blocks/*/*.log
python - <<'END'
import pandas as pd

for study in ("staged", "streamed"):
    local, cluster = (
        pd.read_csv(f"{place}/results/{study}/scores.csv", dtype=str).drop(
            columns=["cpu_seconds", "compress_seconds"]
        )
        for place in ("local", "cluster")
    )
    pd.testing.assert_frame_equal(cluster, local)
    print(f"{study}: all {len(local)} fits have the digits of the local run.")
END
