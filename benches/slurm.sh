#!/usr/bin/env bash
# Runs a campaign as a job array on a real single-node Slurm, and compares it with a local run.
# Needs root and `apt-get install slurm-wlm munge iproute2`. AIRBENCH names a binary that is already built.
# The cluster lives in a temporary folder and a network namespace that has only loopback.
set -euo pipefail
self="$(realpath "$0")"
cd "$(dirname "$self")/.."
if [ "${1:-}" != --inside ]; then
    [ -n "${AIRBENCH:-}" ] || cargo build --release --locked
    AIRBENCH="$(realpath "${AIRBENCH:-target/release/airbench}")" exec unshare --net --uts "$self" --inside
fi
hostname localhost
ip link set lo up
# With no address but 127.0.0.1, the C library takes IPv4 to be absent and Slurm resolves no name.
ip address add 127.0.0.2/8 dev lo

work="$(mktemp -d)"
daemons=()
finish() {
    [ $? = 0 ] || tail -n 15 "$work"/*.log "$work"/slurm-*.out || true
    [ ${#daemons[@]} = 0 ] || kill "${daemons[@]}" || true
    wait
    rm -rf "$work"
}
trap finish EXIT
wait_until() {
    for _ in $(seq 240); do
        "$@" && return
        sleep 0.5
    done
    echo "timed out: $*" >&2
    return 1
}
chmod 755 "$work"
cd "$work"
cat >campaign.toml <<TOML
bench = "slew-90"
set = ["duration=5 s"]
sweep."control.rate" = ["10 Hz", "5 Hz"]
vary."sim.table.inertia" = { uniform = { from = "0.45 kg m^2", to = "0.49 kg m^2" } }
TOML
mkdir state spool

export SLURM_CONF="$work/slurm.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=airbench
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc=$work/jobs.txt
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
mungekey --create --keyfile="$work/munge.key"
munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munged.pid" --seed-file="$work/munge.seed" >munged.log 2>&1 &
daemons+=($!)
wait_until test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D -N localhost >slurmd.log 2>&1 &
daemons+=($!)
is_idle() { kill -0 "${daemons[@]}" || exit 1; [ "$(sinfo --noheader --format=%T)" = idle ]; }
wait_until is_idle
sinfo --version

"$AIRBENCH" campaign campaign.toml --runs 8 --out local >local.log 2>&1
"$AIRBENCH" campaign campaign.toml --runs 8 --out cluster --slurm 4
sbatch cluster/job.sbatch
is_drained() { [ -z "$(squeue --noheader)" ]; }
wait_until is_drained
grep -oE '(JobState|ArrayTaskId)=[^ ]+' jobs.txt | paste - -
sh cluster/job.sbatch merge >merge.log 2>&1
for file in runs.csv over_time.csv summary.json; do
    cmp "local/$file" "cluster/$file"
done
echo "the four shards that Slurm ran, merged, equal the local run byte for byte"
