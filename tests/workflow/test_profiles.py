"""What jobs ask of a cluster, seen in dry runs."""

import os
import re
import subprocess
import sys

import pytest

from memkern.pipeline import layout
from memkern.pipeline.plan import needs
from memkern.pipeline.plan.jobs import Job
from project import copy_project, edit_config, workflow

RUN = "results/quick/fast/volterra/volterra_errors/mc-kan_shallow/snapshots101_noise0.05_seed0.nc"


@pytest.fixture
def project(tmp_path):
    partitions = {"partition": "plain", "gpu_partition": "accelerated"}
    edit_config(copy_project(tmp_path / "study"), "slurm", partitions)
    return tmp_path / "study"


def training_request(printed):
    """The resources of the training job, and the device in its command."""
    job = printed.split("rule train:")[1]
    resources = dict(re.findall(r"(\w+)=([^,\n]+)", job.split("resources:")[1].splitlines()[0]))
    return resources | {"device": re.search(r'"device": "(\w+)"', job)[1]}


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("recover:runtime=90", {"gpu": "1", "device": "cuda", "slurm_partition": "accelerated"}),
        ("train:gres=gpu:a100:1", {"gpu": None, "gres": "gpu:a100:1", "device": "cuda"}),
        ("train:gpu=0", {"gpu": "0", "device": "cpu", "slurm_partition": "plain"}),
    ],
)
def test_set_resources_replaces_only_its_own_entries(project, entry, expected):
    printed = workflow(project, RUN, "-np", "--profile=slurm-gpu", f"--set-resources={entry}")
    request = training_request(printed)
    assert {name: request.get(name) for name in expected} == expected


def test_plain_snakemake_keeps_the_entries_of_a_users_own_profile(project):
    own = "executor: slurm\njobs: 9\nset-resources:\n  train:\n    gpu: 1\n    gpu_model: a100\n"
    (project.parent / "mine").mkdir()
    (project.parent / "mine" / "config.yaml").write_text(own + "    runtime: 600\n")
    command = [sys.executable, "-m", "snakemake", RUN.replace("fast", "paper"), "-np"]
    command += ["--snakefile", "study/Snakefile", "--directory", "study", "--profile", "mine"]
    command += ["--set-resources", "train:runtime=90", "--config", "protocol=paper"]
    variables = os.environ | {"PYTHONPATH": str(project / "workflow")}
    printed = subprocess.check_output(command, cwd=project.parent, env=variables, text=True)
    request = training_request(printed)
    names = ("gpu", "gpu_model", "runtime", "slurm_partition", "device")
    assert [request[name] for name in names] == ["1", "a100", "90", "accelerated", "cuda"]


def test_many_retries_still_fit_on_a_node():
    job = Job("observe", layout.OBSERVED, {})
    assert needs.megabytes(job, 20) == 4 * needs.megabytes(job, 1)
    assert needs.minutes(job, 20) == 4 * needs.minutes(job, 1)
