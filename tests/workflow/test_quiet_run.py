"""What `memkern run` shows, and how it ends."""

import os
import re
import signal
from contextlib import suppress

import psutil
import pytest
from snakemake.cli import get_argument_parser

from memkern.pipeline.plan.config import checked, read_config
from memkern.pipeline.plan.products import products
from memkern.pipeline.plan.targets import make_plan
from memkern.pipeline.runtime.launch import OWN_OUTPUT, wants_own_output
from project import artifacts_in, copy_project, edit_config, start_workflow, wait_until, workflow

REFERENCE = "results/quick/data/volterra/reference.nc"
RULES = """
rule chatty:
    output: "chatty.txt"
    shell:
        "echo noise; echo 'memkern: compiling'; until [ -e seen ]; do sleep 0.05; done; "
        "echo 'memkern: warning: no PySR' >&2; touch {output}"

rule flaky:
    output: "flaky.txt"
    shell: "[ -e tried ] || {{ touch tried; exit 1; }}; touch {output}"

rule broken:
    output: "broken{number}.txt"
    log: "broken{number}.log"
    shell: "seq 100 >{log}; exit 3"

rule unlogged:
    output: "unlogged.txt"
    log: "unlogged.log"
    shell: "no-such-program"

rule slow:
    output: "slow.txt"
    # Without the trap, bash forgets a SIGINT that comes just as `sleep` ends.
    shell:
        "trap 'exit 130' INT; touch started; "
        "until [ -e released ]; do sleep 0.05; done; touch {output}"

rule late:
    input: "slow.txt"
"""


@pytest.fixture
def project(tmp_path):
    with (copy_project(tmp_path) / "Snakefile").open("a") as snakefile:
        snakefile.write(RULES)
    yield tmp_path
    for name in ("seen", "released"):  # no job outlives a failed test
        (tmp_path / name).touch()


@pytest.fixture(scope="module")
def parser():
    return get_argument_parser()


def test_a_run_prints_a_summary_and_the_flag_brings_back_what_its_log_holds(project):
    printed = workflow(project, REFERENCE)
    first, finished, result, log = printed.splitlines()
    assert (first, result) == ("Running 1 job.", f"Result: {REFERENCE}")
    assert re.fullmatch(r"Finished 1 job in \d\d:\d\d\.", finished)
    assert artifacts_in((project / log.removeprefix("Snakemake's log: ")).read_text()) == {
        REFERENCE
    }

    verbose = workflow(project, REFERENCE, "--force", "--verbose")
    assert artifacts_in(verbose) == {REFERENCE}
    assert "1/1 [" in verbose
    assert "Resources before job selection" not in verbose


def test_with_nothing_to_do_the_report_is_still_named(quick_run, tmp_path):
    copy_project(tmp_path, quick_run, ["results"])
    lines = workflow(tmp_path, "quick").splitlines()
    assert lines[:2] == [
        "Nothing to be done: the results are up to date.",
        "Result: results/quick/report.html",
    ]


def test_messages_come_at_once_warnings_are_repeated_and_a_retry_is_no_failure(project):
    with start_workflow(project, "chatty", "flaky", "--retries", "1") as process:
        assert "memkern: compiling\n" in iter(process.stdout.readline, "")
        (project / "seen").touch()  # only now can the job end
        printed = process.stdout.read()
    assert process.returncode == 0
    before, summary = printed.split("Finished 2 jobs")
    assert "memkern: warning: no PySR\n" in before
    assert "memkern: warning: no PySR\n" in summary
    assert not re.search("noise|Failed|Error", printed)
    assert "\nnoise\n" in next(project.glob(".snakemake/log/*")).read_text()


def test_each_failure_is_shown_with_its_log(project):
    targets = [f"broken{number}.txt" for number in range(5)]
    printed = workflow(project, *targets, "--keep-going", succeeds=False)
    for number in range(5):
        assert f"Failed: broken broken{number}.txt" in printed
        assert f"Log: broken{number}.log\n" in printed
    assert printed.count("Exit code 3.") == 5
    assert (printed.count("| 99\n  | 100\n"), printed.count("| 50\n")) == (3, 0)
    assert "Stopped after 0 of 5 jobs: 5 failed." in printed
    assert "pipefail" not in printed


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("unlogged", r"Exit code 127\.\n  \| .*no-such-program"),
        ("nowhere", "No rule to produce nowhere"),
        ("--no-such-flag", "unrecognized arguments: --no-such-flag"),
    ],
)
def test_errors_outside_the_logs_are_shown(project, argument, words):
    assert re.search(words, workflow(project, argument, succeeds=False))


SLOW_RELAY = """
import time
from memkern.pipeline.runtime.run_events import RunEvents

def printed_late(self, line, printed=RunEvents.printed):
    time.sleep(0.5)
    printed(self, line)

RunEvents.printed = printed_late
"""


def test_a_failure_waits_for_what_its_job_printed(project):
    """On a busy machine, Snakemake's record of a failure overtakes the job's last words."""
    entry = project / "workflow/memkern/__main__.py"
    entry.write_text(SLOW_RELAY + entry.read_text())
    printed = workflow(project, "unlogged", succeeds=False)
    assert re.search(r"Exit code 127\.\n  \| .*no-such-program", printed)


def test_every_line_of_a_refusal_is_shown(project):
    printed = workflow(project, "--config", "threads=0", "device=abacus", succeeds=False)
    assert len(re.findall("config: (threads|device)", printed)) == 2


def test_a_terminal_gets_one_bar_and_ctrl_c_leaves_one_line(project, monkeypatch):
    monkeypatch.delenv("CI", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    shown = b""
    with start_workflow(project, "late", output=terminal) as process:
        os.close(terminal)
        while not (b"slow" in shown and (project / "started").exists()):
            shown += os.read(screen, 4096)
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        with suppress(OSError):  # Linux's end of a terminal
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert re.search(rb"0%\| +\| 0/2 jobs, \d\d:\d\d  slow", shown)
    left = [line.rpartition("\r\033[K")[2] for line in shown.decode().split("\r\n")]
    assert left == [
        "Running 2 jobs.",
        "Interrupted after 0 of 2 jobs. Run the same command to carry on.",
        "",
    ]
    assert process.returncode == 1
    assert not any(project.glob(".snakemake/locks/*"))
    wait_until(lambda: not any(map(is_at_work, family)))


def is_at_work(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def test_sigterm_lets_the_running_jobs_finish(project):
    with start_workflow(project, "late") as process:
        wait_until((project / "started").exists, process)
        process.terminate()
        log = next(project.glob(".snakemake/log/*"))
        wait_until(lambda: "Will exit" in log.read_text(), process)
        (project / "released").touch()
        printed = process.stdout.read()
    assert printed.endswith("Terminated after 1 of 2 jobs. Run the same command to carry on.\n")
    assert process.returncode == 1
    assert not any(project.glob(".snakemake/locks/*"))


@pytest.mark.parametrize(
    "flags",
    [
        "-n",
        "-np",
        "-kn",
        "--dry-r",
        "--lint",
        "--dag",
        "--summary",
        "--list-rules",
        "--list-changes=code",
        "--report",
        "--unlock",
        "-q",
        "--quiet=rules",
        "-p",
        "--touch",
    ],
)
def test_questions_to_snakemake_get_its_own_output(parser, flags):
    assert wants_own_output(parser.parse_args([flags]))


def test_a_plain_run_is_quiet_and_each_listed_option_exists(parser):
    options = parser.parse_args(["quick", "-k", "-c2", "--forceall", "--config", "protocol=paper"])
    assert not wants_own_output(options)
    assert set(OWN_OUTPUT.split()) <= vars(options).keys()


def test_each_target_names_what_it_makes(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_project(tmp_path))
    (tmp_path / "gel.csv").touch()
    edit_config(tmp_path, "studies.gel", {"equation": "relaxation", "data": "gel.csv"})
    plan = make_plan(checked(read_config("config.yaml")))
    assert products(plan, []) == ["results/report.html"]
    assert products(plan, ["tables", "beyond"]) == ["results/tables"]
    assert products(plan, ["rod"]) == ["results/tables", "results/figures"]
    assert products(plan, ["studies"]) == ["results/studies/gel/summary.csv"]
    assert products(plan, ["docs"]) == ["results/report.html", "docs/results"]
