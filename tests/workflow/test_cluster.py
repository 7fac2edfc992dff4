"""The profiles, on a real one-node SLURM."""

import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
import torch

from memkern.pipeline.plan.needs import CUDA_MEGABYTES
from project import ROOT, copy_project, edit_config, tables_of, workflow

RUN = "results/quick/fast/volterra/volterra_errors/mc-kan_shallow/snapshots101_noise0.05_seed0.nc"
REFERENCE = "results/quick/data/volterra/reference.nc"
# With job control, the run has a process group of its own, as in a terminal.
SUBMIT = 'set -m; "$@" & set +m; run=$!; {}; wait $run; echo "exit $?"; '
SUBMIT += "scontrol --oneliner show job >jobs.txt"
ALIVE = "kill -0 $run && sleep 0.1 || break"

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture
def node(require):
    """The script that runs a command beside a new cluster."""
    installed = all(map(shutil.which, ["slurmctld", "slurmd", "munged"]))
    require(installed and os.geteuid() == 0, "needs root, and Debian's slurm-wlm and munge")
    return ROOT / "tests" / "slurm_node.sh"


@pytest.fixture
def submit(node, require, tmp_path):
    """Run the workflow on a new cluster; give what it printed, and the scheduler's job records."""
    project = copy_project(tmp_path / "a study")
    edit_config(project, "slurm", {"account": "lab", "partition": "plain"})
    edit_config(project, "slurm.gpu_partition", "accelerated")

    def run(*arguments, meanwhile=":", seconds=800):
        command = [sys.executable, "-m", "memkern", "run", *arguments]
        command += ["--slurm-init-seconds-before-status-checks", "1", "--latency-wait", "2"]
        script = SUBMIT.format(meanwhile)
        variables = {"PYTHONPATH": str(project / "workflow"), "SLURM_NODE_SECONDS": str(seconds)}
        done = subprocess.run(
            [node, "bash", "-c", script, "bash", *command],
            cwd=project,
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        require(done.returncode != 77, done.stdout)
        assert done.returncode == 0, done.stdout[-6000:]
        lines = [line for line in (project / "jobs.txt").read_text().splitlines() if "=" in line]
        return done.stdout, [dict(re.findall(r"(\w+)=(\S+)", line)) for line in lines]

    return project, run


def test_a_killed_cluster_leaves_nothing_in_the_way_of_the_next(node, require):
    kill_the_script = 'dirname "$SLURM_CONF"; kill -KILL $(ps -o ppid= -p $PPID)'
    killed = subprocess.run([node, "sh", "-c", kill_the_script], capture_output=True, text=True)
    require(killed.returncode != 77, killed.stderr)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    (state,) = re.findall(r"^/tmp/memkern-slurm\.\w+$", killed.stdout, re.MULTILINE)
    shutil.rmtree(state)
    again = subprocess.run([node, "sinfo"], capture_output=True, text=True)
    assert again.returncode == 0, again.stderr
    assert "idle" in again.stdout


def test_quick_gives_the_same_tables_on_slurm(submit, quick_run):
    project, run = submit
    # Fits are cached by content. Leaving one out starts Julia on the node once, not three times.
    cache = shutil.copytree(quick_run / "results/pysr-cache", project / "results/pysr-cache")
    min(cache.glob("*.tsv")).unlink()
    printed, jobs = run("quick", "--profile", "slurm", "--verbose")
    assert "exit 0" in printed, printed[-6000:]
    assert tables_of(project) == tables_of(quick_run)
    assert {(job["JobState"], job["Account"], job["Partition"]) for job in jobs} == {
        ("COMPLETED", "lab", "plain")
    }
    assert not any("gpu" in str(job) for job in jobs)
    assert "localrule pysr_environment" in printed
    assert len(jobs) < len(list(project.glob("results/quick/**/*.nc"))) - 5  # tiny jobs are grouped


def test_only_training_asks_for_a_gpu_and_a_missing_one_is_a_clear_error(submit):
    if torch.cuda.is_available():
        pytest.skip("this machine has a GPU")
    project, run = submit
    recipe = ["--set-resources", "train:runtime=7", "--retries", "1"]
    printed, jobs = run(RUN, "--profile", "slurm-gpu", "--config", "protocol=fast", *recipe)
    training = [job for job in jobs if "rule_train" in job["Comment"]]
    assert len(jobs) > len(training) == 2
    for job in jobs:
        assert ("gpu" in job.get("TresPerJob", "")) == (job in training)
        assert job["Partition"] == ("accelerated" if job in training else "plain")
    first, retry = (int(job["MinMemoryNode"].removesuffix("M")) for job in training)
    assert retry == 2 * first
    assert first > CUDA_MEGABYTES
    assert [job["TimeLimit"] for job in training] == 2 * ["00:07:00"]
    assert "exit 1" in printed
    assert (printed.count("Retrying train"), printed.count("Failed: train")) == (1, 1)
    assert re.search(r"\| memkern: .*sees 0 GPUs here.*\n  Log: results/quick/logs/", printed)
    log = next(project.glob("results/quick/logs/fast/**/*.log")).read_text()
    assert "sees 0 GPUs here" in log
    assert "Traceback" not in log


def test_a_preempted_job_is_retried_and_resumes(submit):
    project, run = submit
    edit_config(project, "protocol", "paper")
    edit_config(project, "checkpoint_seconds", 0.05)
    edit_config(project, "quick.volterra.paper.adam_epochs", 1500)  # time enough to be pre-empted
    target = RUN.replace("fast", "paper")
    workflow(project, "results/quick/data/volterra/observed/snapshots101_noise0.05_seed0.nc")
    preempt = f"until [ -e {target.removesuffix('.nc')}.checkpoint.nc ]; do {ALIVE}; done; "
    preempt += "sbatch --quiet --partition=urgent --cpus-per-task=2 --output=/dev/null --wrap=true"
    printed, jobs = run(target, "--profile", "slurm", meanwhile=preempt, seconds=240)
    assert "exit 0" in printed, printed
    own = [job["JobState"] for job in jobs if job["Partition"] == "plain"]
    assert own == ["PREEMPTED", "COMPLETED"]
    assert re.search("Retrying train .* was pre-empted", printed)
    assert "Failed" not in printed
    assert "Resuming" in next(project.glob("results/quick/logs/paper/**/*.log")).read_text()


def test_a_job_outlasts_failed_polls_and_counts_when_squeue_has_forgotten_it(
    submit, tmp_path, monkeypatch
):
    project, run = submit
    # The plugin makes five attempts in a poll. SLURM itself would forget only after a minute or so.
    (tmp_path / "squeue").write_text(
        f"#!/bin/sh\necho >>polls; [ $(wc -l <polls) -gt 6 ] || exit 1\n"
        f'{shutil.which("squeue")} "$@" | sed /COMPLETED/d\n'
    )
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    printed, jobs = run(REFERENCE, "--profile", "slurm", seconds=120)
    assert "exit 0" in printed, printed
    assert "squeue does not answer" in printed
    assert [job["JobState"] for job in jobs] == ["COMPLETED"]
    assert (project / REFERENCE).is_file()


def test_ctrl_c_cancels_the_submitted_jobs(submit):
    project, run = submit
    interrupt = f'until [ -n "$(squeue --noheader)" ]; do {ALIVE}; done; kill -INT -- -$run'
    printed, jobs = run("quick", "--profile", "slurm", meanwhile=interrupt, seconds=120)
    assert re.search(r"Interrupted after \d+ of \d+ jobs.*\nexit 1", printed), printed
    assert jobs
    assert {job["JobState"] for job in jobs} <= {"CANCELLED", "COMPLETING"}
    assert not any(project.glob(".snakemake/locks/*"))


def test_a_refusal_by_sbatch_is_shown_for_single_and_grouped_jobs(submit):
    project, run = submit
    workflow(project, REFERENCE)
    edit_config(project, "slurm.partition", "misspelt")
    other = REFERENCE.replace("volterra", "rod")
    printed, jobs = run(RUN, other, "--profile", "slurm", "--retries", "0", seconds=120)
    assert "exit 1" in printed
    assert jobs == []
    for name in ("simulate", "observations"):
        assert re.search(f"Failed: {name} .*\n.*invalid partition specified: misspelt", printed)
