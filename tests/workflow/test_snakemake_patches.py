"""Each patch still takes effect in the installed Snakemake."""

import inspect
import logging
import os
import re
import subprocess
import sys

import pytest
from snakemake import benchmark
from snakemake.api import SnakemakeApi
from snakemake.logging import logger
from snakemake.settings.types import OutputSettings
from snakemake.shell import shell
from snakemake_executor_plugin_slurm import Executor

from memkern.pipeline.runtime import snakemake_patches
from memkern.pipeline.runtime.slurm import WatchfulExecutor
from project import copy_project

# One worker, so that the plain run is made once.
pytestmark = pytest.mark.xdist_group("patches")
RULES = """
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

print("executor:", ExecutorPluginRegistry().get_plugin("slurm").executor.__name__)

rule probe:
    output: "probe{number}"
    resources: apples=0
    shell: "echo apples={resources.apples} pears={resources.pears}; touch {output}"
"""


@pytest.fixture(scope="module")
def plain_run(tmp_path_factory):
    """What plain Snakemake prints as it runs two jobs beside the project's own rules."""
    project = copy_project(tmp_path_factory.mktemp("patches"))
    with (project / "Snakefile").open("a") as snakefile:
        snakefile.write(RULES)
    (project / "mine").mkdir()
    (project / "mine" / "config.yaml").write_text("set-resources: {probe: {apples: 1, pears: 2}}")
    flags = "-c2 --profile mine --max-jobs-per-timespan 1/20s --set-resources probe:pears=3"
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", "probe1", "probe2", *flags.split()],
        cwd=project,
        env=os.environ | {"PYTHONPATH": str(project / "workflow"), "MEMKERN_FORK_JOBS": "0"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def test_our_executor_stands_in_for_slurms_and_uses_only_what_that_has(plain_run):
    assert "executor: WatchfulExecutor" in plain_run
    theirs = "".join(map(inspect.getsource, Executor.__mro__[:3]))
    used = re.findall(r"(?:self\.|def )(\w+)", inspect.getsource(WatchfulExecutor))
    unknown = {name for name in used if f"self.{name}" not in theirs} - set(dir(Executor))
    assert unknown == {"_ended", "_controller_states", "_end_if_lost"}


def test_local_jobs_start_together_whatever_the_rate_limit(plain_run):
    assert "Execute 2 jobs" in plain_run


def test_a_flag_replaces_one_entry_of_the_profiles_resources(plain_run):
    assert "apples=1 pears=3" in plain_run


def test_a_bar_follows_the_step_count(plain_run):
    assert re.search(r"2 of 2 steps .*\n100%\|#+\| 2/2 \[", plain_run)


def test_a_benchmark_takes_the_usage_of_the_job_that_its_shell_handed_over(monkeypatch, tmp_path):
    monkeypatch.setattr(benchmark, "benchmarked", benchmark.benchmarked)  # to be put back
    note, record = tmp_path / "shell", benchmark.BenchmarkRecord()
    snakemake_patches.measure_forked_jobs(lambda pid: {int(note.read_text()): (7.0, 123.0)}[pid])
    shell("echo $$ >{note:q}", bench_record=record)
    row = dict(zip(record.get_header(), record.to_tsv(False).split("\t"), strict=True))
    assert (row["cpu_time"], row["max_rss"], row["max_pss"]) == ("7.00", "123.00", "-")


def test_the_command_line_is_snakemakes_only_while_it_runs():
    own = list(sys.argv)
    with snakemake_patches.command_line(["quick", "--set-resources", "train:gpu=0"]):
        _, options = snakemake_patches.cli.parse_args(None)
    assert (set(options.targets), list(options.set_resources)) == ({"quick"}, ["train"])
    assert sys.argv == own


def test_a_diverted_record_reaches_the_log_file_and_not_the_terminal(tmp_path, capfd):
    received = []
    with (
        snakemake_patches.diverted_log(lambda record, log: received.append((record, log))),
        SnakemakeApi(OutputSettings(enable_file_logging=True)) as api,
    ):
        api.logger_manager.setup_logfile(tmp_path)
        logger.warning("a remark")
    record, log = received[0]
    assert (record.levelno, record.getMessage()) == (logging.WARNING, "a remark")
    assert "a remark" in log.read_text()
    assert "a remark" not in "".join(capfd.readouterr())
