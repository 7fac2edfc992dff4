#!/usr/bin/env bash
# tests/slurm_node.sh COMMAND...: run COMMAND beside a one-node SLURM on loopback, then remove it.
# Needs root, and Debian's slurm-wlm and munge. The node declares one dummy GPU, and a job in the
# partition `urgent` cancels those in its way. The configuration is in a temporary folder and the
# daemons die with this script, so even a killed run leaves nothing in the way of the next.
set -euo pipefail

if [[ -e /etc/slurm/slurm.conf ]]; then
    echo "/etc/slurm/slurm.conf names a cluster. Run these tests on a machine that has none." >&2
    exit 77
fi

state=$(mktemp -d /tmp/memkern-slurm.XXXXXX)
chmod 755 "$state"
export SLURM_CONF="$state/slurm.conf"
# Snakemake drops SLURM_CONF before it submits from within a job, and before each call of srun.
unset SLURM_JOB_ID
mkdir "$state/bin"
printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$state/bin/srun"
chmod +x "$state/bin/srun"
PATH="$state/bin:$PATH"
daemons=()

start_daemon() {
    setpriv --pdeathsig KILL "$@" >"$state/$1.log" 2>&1 &
    daemons+=($!)
}

remove_cluster() {
    timeout 10 scancel --user=root 2>/dev/null || true
    # A job that is still ending would outlive the daemons, and slurmd would wait for it for ever.
    timeout 20 sh -c 'while [ -n "$(squeue --noheader 2>/dev/null)" ]; do sleep 0.2; done' || true
    kill -KILL "${daemons[@]}" 2>/dev/null || true
    wait 2>/dev/null
    rm -rf "$state"
}
trap remove_cluster EXIT
trap 'exit 143' TERM INT

(umask 077 && head -c 1024 /dev/urandom >"$state/munge.key")
start_daemon munged --foreground --force --key-file="$state/munge.key" \
    --socket="$state/munge.socket" --pid-file="$state/munge.pid" --seed-file="$state/munge.seed"

host=$(hostname -s)
mkdir "$state/controller" "$state/node"
cat >"$SLURM_CONF" <<CONF
ClusterName=memkern
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
KillWait=2
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
GresTypes=gpu
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000 Gres=gpu:1
PartitionName=other Nodes=$host Default=YES State=UP
PartitionName=plain Nodes=$host State=UP
PartitionName=accelerated Nodes=$host State=UP
PartitionName=urgent Nodes=$host State=UP PriorityTier=2
CONF
echo "Name=gpu File=/dev/null" >"$state/gres.conf"

until [[ -S "$state/munge.socket" ]] || ((SECONDS > 10)); do sleep 0.1; done
start_daemon slurmctld -D
start_daemon slurmd -D -N "$host"
until [[ "$(sinfo --noheader --partition=plain --format=%T 2>/dev/null)" == idle ]]; do
    if ((SECONDS > 60)); then
        echo "SLURM did not start:" >&2
        tail -n 20 "$state"/*.log >&2
        exit 1
    fi
    sleep 0.5
done

timeout -k 10 "${SLURM_NODE_SECONDS:-800}" "$@" <&0
