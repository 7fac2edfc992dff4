"""./run benchmarks [--write] [all | NAME [ARGUMENT ...]]

Each runs in a process of its own, on one thread. --write puts its tables into the manual.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

from manual import write_tables
from measure import print_table

from memkern.io.cores import ONE_THREAD
from memkern.pipeline.runtime.job_shell import ALLOCATOR

FOLDER = Path(__file__).resolve().parent
USUAL = ["training", "solve_1d", "solve_2d", "job_start", "whole_fit", "formulas_pysr"]
USUAL += ["peer_pyvisco", "peer_pyvisco_sweeps", "peer_pyrespect", "peer_gleqpy", "constraints"]
USUAL += ["clean_problems", "refusals", "each"]
LONG = ["whole_workflow", "protocols", "many_seeds", "formulas_settling"]
LONG += ["small_fits", "rows", "own_field", "default_size"]


def runnable():
    scripts = FOLDER.glob("[!_]*.py")
    return sorted(path.stem for path in scripts if '== "__main__"' in path.read_text("utf-8"))


def run(name, arguments, write):
    print(f"\n## {name}", flush=True)
    command = [sys.executable, "-u", str(FOLDER / f"{name}.py"), *arguments]
    variables = os.environ | ONE_THREAD | ALLOCATOR | {"PYTHONIOENCODING": "utf-8"}
    started, output = time.monotonic(), ""
    with subprocess.Popen(
        command, env=variables, stdout=subprocess.PIPE, encoding="utf-8"
    ) as child:
        for line in child.stdout:
            print(line, end="", flush=True)
            output += line
        _, status, usage = os.wait4(child.pid, 0)
    seconds = f"{time.monotonic() - started:.0f}"
    if write and not status:
        pages = write_tables(name, arguments, output)
        print(
            f"\nWrote {', '.join(page.name for page in pages) or 'nothing: no page has a place'}."
        )
    return [name, "FAILED" if status else "done", seconds, usage.ru_maxrss // 1024]


def main(*words):
    write = "--write" in words
    chosen, *arguments = [word for word in words if word != "--write"] or [None]
    if chosen not in (None, "all", *runnable()) or (chosen == "all" and arguments):
        print(f"{__doc__}\nNames: {', '.join(runnable())}", file=sys.stderr)
        return 0 if chosen in ("-h", "--help") else 2
    names = {None: USUAL, "all": USUAL + LONG}.get(chosen, [chosen])
    rows = [run(name, arguments, write) for name in names]
    print_table(["benchmark", "status", "seconds", "peak MB of one process"], rows)
    return int(any(row[1] != "done" for row in rows))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
