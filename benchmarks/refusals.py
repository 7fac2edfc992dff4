"""Wall seconds and peak memory of each refusal, through the real command and with its imports.

It fails unless each exits with 2, without a traceback, within 5 s and 500 MB.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import yaml
from measure import print_table

from memkern.pipeline.layout import HOME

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


def packed_zeros(folder):
    with (
        zipfile.ZipFile(folder / "zeros.npz", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("table.npy", "w") as member,
    ):
        header = {"descr": "<f8", "fortran_order": False, "shape": (100_000_000, 2)}
        np.lib.format.write_array_header_1_0(member, header)
        for _ in range(200):
            member.write(bytes(8_000_000))


def workbook(rows, last_cell=""):
    """Written as XML, since openpyxl takes a minute over a full sheet."""

    def prepare(folder):
        openpyxl.Workbook().save(folder / "empty.xlsx")
        row = '<row r="{0}"><c r="A{0}"><v>{0}</v></c><c r="B{0}"><v>{1}</v></c>' + last_cell
        with (
            zipfile.ZipFile(folder / "empty.xlsx") as empty,
            zipfile.ZipFile(folder / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as book,
        ):
            for name in empty.namelist():
                before, sheet, after = empty.read(name).partition(b"<sheetData></sheetData>")
                with book.open(name, "w") as member:
                    member.write(before + b"<sheetData>" * bool(sheet))
                    for line in range(1, rows + 1) if sheet else ():
                        member.write(f"{row.format(line, 1 / line)}</row>".encode())
                    member.write(b"</sheetData>" * bool(sheet) + after)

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
    ("an `.npz` that unpacks to 1.6 GB", f"fit zeros.npz {FIT}", packed_zeros),
    ("a workbook of 1,048,576 rows", f"fit book.xlsx {FIT}", workbook(2**20)),
    (
        "5,000 rows with empty cells in column XFD, read and then refused for their window",
        f"fit book.xlsx --window 1e9: {FIT}",
        workbook(5000, '<c r="XFD{0}" s="0"/>'),
    ),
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
