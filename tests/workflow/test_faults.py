"""Killed jobs, stale locks, diverged seeds, damaged files and full disks."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys

import netCDF4
import pandas as pd
import psutil
import pytest
import torch
import xarray as xr

from memkern.errors import InputError, MemkernError
from memkern.formulas.pysr.front import Front
from memkern.io.artifacts import read_artifact, settings_of
from memkern.kernels.mc_kan import MCKAN
from memkern.pipeline.runtime.locks import LOCKS, OWNERS, clear_stale_locks
from project import (
    ROOT,
    artifacts_in,
    copy_project,
    edit_config,
    start_workflow,
    wait_until,
    workflow,
)

REFERENCE = "results/quick/data/volterra/reference.nc"
RUN = "results/quick/{}/volterra/volterra_errors/mc-kan_shallow/snapshots101_noise0.05_seed0.nc"
FORMAT_1 = ROOT / "tests" / "workflow" / "run_format_1.nc"


def descendant(process, word):
    try:
        children = psutil.Process(process.pid).children(recursive=True)
        return next((child for child in children if word in child.cmdline()), None)
    except psutil.NoSuchProcess:
        return None


def kill_when(project, target, condition):
    with start_workflow(project, target) as process:
        try:
            wait_until(lambda: condition(process), process)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    assert not (project / target).exists()


def assert_same(first, second):
    xr.testing.assert_identical(read_artifact(first), read_artifact(second))


def test_killed_simulation_and_training_end_in_the_same_results(tmp_path):
    run, killed, calm = RUN.format("paper"), tmp_path / "killed", tmp_path / "calm"
    for project in (killed, calm):
        edit_config(copy_project(project), "protocol", "paper")
        edit_config(project, "quick.volterra.paper.adam_epochs", 1500)  # time enough for the kill
    edit_config(killed, "checkpoint_seconds", 0.05)
    checkpoint = (killed / run).with_suffix(".checkpoint.nc")

    kill_when(killed, run, lambda process: descendant(process, "memkern.pipeline"))
    assert not (killed / REFERENCE).exists()
    kill_when(killed, run, lambda process: checkpoint.exists())
    printed = workflow(killed, run, "--verbose")
    workflow(calm, run)

    assert "cleared the lock" in printed
    assert artifacts_in(printed) == {run}
    assert "Resuming" in next(killed.glob("results/quick/logs/paper/**/*.log")).read_text()
    assert_same(killed / run, calm / run)
    assert list((killed / run).parent.iterdir()) == [killed / run]


def test_a_killed_search_keeps_finished_fits_and_ends_in_the_same_formulas(quick_run, tmp_path):
    target = "results/quick/fast/rod/formulas.nc"
    copy_project(tmp_path, quick_run, ["results"])
    searches = (tmp_path / target).with_suffix(".txt").read_text()
    (tmp_path / target).unlink()
    cache = tmp_path.glob("results/pysr-cache/*.tsv")
    min(path for path in cache if Front.from_text(path.read_text()).text() in searches).unlink()
    kept = {path: path.stat().st_mtime for path in tmp_path.glob("results/pysr-cache/*.tsv")}

    kill_when(tmp_path, target, lambda process: descendant(process, "worker.py"))
    # The built environment now stands in for a user's own PySR.
    python = next(tmp_path.glob(".snakemake/memkern/pysr-*.txt")).read_text().strip()
    edit_config(tmp_path, "pysr.python", python)
    assert artifacts_in(workflow(tmp_path, target, "--verbose")) == {target}

    xr.testing.assert_equal(read_artifact(tmp_path / target), read_artifact(quick_run / target))
    assert kept == {path: path.stat().st_mtime for path in kept}


@pytest.mark.parametrize(
    ("owner", "cleared"),
    [("dead", True), ("reused id", True), ("alive", False), ("elsewhere", False), (None, False)],
)
def test_a_lock_is_cleared_only_when_its_owner_is_dead(tmp_path, owner, cleared):
    (tmp_path / LOCKS).mkdir(parents=True)
    (tmp_path / LOCKS / "0.output.lock").write_text("results/x.nc")
    script = (
        "from memkern.pipeline.runtime.locks import *; announce_owner(); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as process:
        process.stdout.readline()
        (note,) = (tmp_path / OWNERS).iterdir()
        changes = {"reused id": {"started": -10}, "elsewhere": {"host": f"x{socket.gethostname()}"}}
        note.write_text(json.dumps(json.loads(note.read_text()) | changes.get(owner, {})))
        if owner is None:
            note.unlink()
        if owner in ("dead", "elsewhere"):
            process.kill()
            process.wait()
        if cleared:
            assert clear_stale_locks(tmp_path)
        else:
            with pytest.raises(MemkernError, match="--unlock"):
                clear_stale_locks(tmp_path)
        process.kill()
    assert (tmp_path / LOCKS).exists() != cleared


def test_a_diverged_run_is_counted_and_sinks_nothing(tmp_path):
    table = "results/quick/tables/volterra_errors.csv"
    edit_config(copy_project(tmp_path), "protocol", "paper")
    edit_config(tmp_path, "quick.volterra.seeds", [0])
    schedule = {"adam_epochs": 5, "lbfgs_epochs": 0, "adam_rate": {"mc-kan": 0.1, "cheb-kan": 1e9}}
    edit_config(tmp_path, "quick.volterra.paper", schedule)
    workflow(tmp_path, table)
    cells = pd.read_csv(tmp_path / table).set_index(["quantity", "method"]).loc["kernel_error"]
    assert cells["failed"].to_dict() == {"mc-kan": 0, "cheb-kan": 1}
    assert cells["mean"].notna().to_dict() == {"mc-kan": True, "cheb-kan": False}
    assert "1 of 1 failed" in (tmp_path / table).with_suffix(".md").read_text()


def test_a_truncated_artifact_is_named_and_remade(quick_run, tmp_path):
    run = RUN.format("fast")
    copy_project(tmp_path, quick_run, ["results"])
    (tmp_path / run).write_bytes((tmp_path / run).read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated"):
        read_artifact(tmp_path / run)
    assert f"{run} is truncated" in workflow(tmp_path, run)
    assert_same(tmp_path / run, quick_run / run)


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    path = copy_project(tmp_path) / REFERENCE
    path.parent.mkdir(parents=True)
    path.write_bytes(FORMAT_1.read_bytes())
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.memkern_format = 2
    before = path.read_bytes()
    with pytest.raises(InputError, match="Upgrade memkern"):
        read_artifact(path)
    assert "Upgrade memkern" in workflow(tmp_path, REFERENCE, succeeds=False)
    assert path.read_bytes() == before


def test_a_run_of_format_1_opens_and_its_weights_still_give_its_kernel():
    run = read_artifact(FORMAT_1)
    kernel = MCKAN([5], generator=torch.Generator(), **settings_of(run)["network"])
    kernel.assign(torch.tensor(run["weights"].values))
    assert (run.attrs["memkern_format"], run.attrs["seed"]) == (1, 0)
    torch.testing.assert_close(
        kernel(torch.tensor(run["lag"].values)), torch.tensor(run["kernel"].values)
    )


@pytest.mark.parametrize("room", [0, 3000, 60000])
def test_a_full_disk_gives_a_clear_error_and_keeps_the_old_file(tmp_path, room):
    path = tmp_path / "out.nc"
    path.write_text("earlier")
    script = (
        "import numpy, pathlib, xarray; from memkern.io.artifacts import write_artifact\n"
        "data = xarray.Dataset({'u': ('t', numpy.ones(10**5))})\n"
        "write_artifact(data, pathlib.Path('out.nc'), settings={})"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert "MemkernError: Cannot write out.nc" in done.stderr
    assert "space" in done.stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.nc", "earlier")]
