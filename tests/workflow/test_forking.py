"""Jobs forked from one server give what separate processes give, and end when they should."""

import json
import os
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
import xarray as xr

from memkern.io.artifacts import read_artifact
from memkern.pipeline.runtime.forking import JobServer
from memkern.pipeline.runtime.job_client import ADDRESS, KILLED
from memkern.pipeline.runtime.job_shell import job_variables
from project import ROOT, copy_project, workflow

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")
RUN = "fast/volterra/volterra_errors/mc-kan_shallow/snapshots101_noise0.05_seed0"
STAGE = """
import os, time, xarray
from memkern.errors import InputError

def run(task):
    print("printed by the stage")
    task.output.with_suffix(".pid").write_text(str(os.getpid()))
    time.sleep(task.settings.get("sleep", 0))
    if task.settings.get("refuse"):
        raise InputError("Refused.")
    return xarray.Dataset(attrs={"parent": os.getppid(), "word": os.environ["WORD"]})
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    source = copy_project(tmp_path_factory.mktemp("forking"), ROOT) / "workflow"
    (source / "memkern" / "pipeline" / "stages" / "probe.py").write_text(STAGE)
    return source


@pytest.fixture
def server(source):
    server = JobServer(job_variables(source))
    yield server
    server.stop()
    assert server.process.poll() is not None


def start_job(source, folder, threads=1, **settings):
    job = {"modules": ["memkern.pipeline.stages.probe"], "settings": settings, "files": []}
    description = json.dumps(job | {"machine": {"threads": threads}})
    return subprocess.Popen(
        [sys.executable, "-m", "memkern.pipeline", description, "job.log", "out.nc"],
        cwd=folder,
        env=os.environ | job_variables(source) | {"WORD": "it's set"},
        stderr=subprocess.PIPE,
        text=True,
    )


def sleeping_fork(folder):
    path, deadline = folder / "out.pid", time.monotonic() + 60
    while not (path.exists() and path.read_text()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return psutil.Process(int(path.read_text()))


@pytest.mark.parametrize(("threads", "alive"), [(1, True), (2, True), (1, False)])
def test_a_job_has_its_own_folder_variables_and_log(source, server, tmp_path, threads, alive):
    if not alive:
        server.process.kill()
        server.process.wait()
    with start_job(source, tmp_path, threads) as job:
        assert job.wait() == 0
    forked = alive and threads == 1
    result = read_artifact(tmp_path / "out.nc")
    assert result.attrs["parent"] == (server.process.pid if forked else os.getpid())
    assert result.attrs["word"] == "it's set"
    assert "printed by the stage" in (tmp_path / "job.log").read_text()


def test_failures_and_kills_reach_both_ends(source, server, tmp_path):
    with start_job(source, tmp_path, refuse=True) as job:
        assert (job.stderr.read(), job.wait()) == ("memkern: Refused.\n", 2)

    (tmp_path / "out.pid").unlink()
    with start_job(source, tmp_path, sleep=600) as job:
        sleeping_fork(tmp_path).kill()
        assert "killed" in job.stderr.read()
        assert job.wait() == KILLED

    (tmp_path / "out.pid").unlink()
    with start_job(source, tmp_path, sleep=600) as job:
        fork = sleeping_fork(tmp_path)
        job.kill()
    server.stop()
    assert not fork.is_running()
    assert ADDRESS not in os.environ


def test_a_forked_run_equals_a_separate_one_and_its_memory_is_recorded(
    quick_run, tmp_path, monkeypatch
):
    monkeypatch.setenv("MEMKERN_FORK_JOBS", "0")
    copy_project(tmp_path, quick_run, ["results/quick/data"])
    workflow(tmp_path, f"results/quick/{RUN}.nc")
    folders = [project / "results" / "quick" for project in (quick_run, tmp_path)]
    xr.testing.assert_identical(*(read_artifact(folder / f"{RUN}.nc") for folder in folders))
    forked, separate = (pd.read_table(f / "benchmarks" / f"{RUN}.tsv").iloc[0] for f in folders)
    assert (forked["max_pss"] == "-", separate["max_pss"] == "-") == (True, False)
    assert forked["max_rss"] > 100  # the client alone takes 15 MB
