"""Wall seconds and peak memory of each refusal, through the real command and with its imports.

It fails unless each exits with 2, without a traceback, within 5 s and 500 MB.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from measure import print_table

from memkern.planning.layout import HOME

MOST_SECONDS, MOST_MEGABYTES = 5, 500
FIT = "--equation relaxation --out fit"
STUDY = {"equation": "relaxation", "data": "data.csv"}
# Root may enter any folder, unless it gives up these two rights.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)


def nothing(folder):
    pass


def shut_folder(folder):
    (folder / "shut").mkdir(mode=0)


def link_loop(folder):
    (folder / "loop").symlink_to("loop")


def config_with(key, value):
    def prepare(folder):
        config = holder = yaml.safe_load((HOME / "config.yaml").read_text())
        *parents, last = key.split(".")
        for parent in parents:
            holder = holder[parent]
        holder[last] = value
        (folder / "config.yaml").write_text(yaml.safe_dump(config, default_flow_style=None))

    return prepare


# A name, the command's arguments, and what prepares its folder, which already holds data.csv.
CASES = [
    ("`~$name.csv`", f"fit ~$name.csv {FIT}", nothing),
    ("an unknown user's home", f"fit ~nosuchuser/x.csv {FIT}", nothing),
    ("a folder that cannot be entered", f"fit shut/x.csv {FIT}", shut_folder),
    ("a name of 300 characters", f"fit {'x' * 300} {FIT}", nothing),
    ("the same as `--out`", f"fit data.csv {FIT}/{'x' * 300}", nothing),
    ("a loop of links", "export loop --format moduli --out x.csv", link_loop),
    ("`--terms 100000`", f"fit data.csv --terms 100000 {FIT}", nothing),
    (
        "`nodes: [100000, 100000]`",
        "run",
        config_with("experiments.allen_cahn.problem.nodes", [100_000, 100_000]),
    ),
    ("`terms: 100000`", "run", config_with("studies.gel", STUDY | {"terms": 100_000})),
    ("5,000 seeds", "run", config_with("experiments.rod.seeds", list(range(5000)))),
    (
        "25,000 seeds, near the longest config",
        "run",
        config_with("experiments.rod.seeds", list(range(25_000))),
    ),
    (
        "a study's data in a home that is unknown",
        "run",
        config_with("studies.gel", STUDY | {"data": "~nosuchuser/x.csv"}),
    ),
]


def measured(name, arguments, prepare):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.csv").write_text("time,modulus\n0,3\n1,2\n2,1.5\n3,1.2\n")
        prepare(Path(folder))
        command = [*AS_A_USER, sys.executable, "-m", "memkern", *shlex.split(arguments)]
        started = time.monotonic()
        with subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as process:
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds, megabytes = time.monotonic() - started, usage.ru_maxrss // 1024
    refused = os.waitstatus_to_exitcode(status) == 2 and b"Traceback" not in printed
    quick = seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES
    return [name, f"{seconds:.2f}", megabytes, "yes" if refused and quick else "NO"]


def main():
    rows = [measured(*case) for case in CASES]
    print_table(["refusal", "seconds", "peak MB", "within the limits"], rows)
    return int(any(row[-1] != "yes" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
