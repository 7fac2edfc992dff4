"""Start PySR's worker in its own environment."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from memkern.errors import MemkernError
from memkern.io.atomic import write_text

WORKER = Path(__file__).with_name("pysr_worker.py")
BINARY_OPERATORS = ("+", "-", "*", "/", "^")
UNARY_OPERATORS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "cosh", "square")
# In an environment from PyPI, this folder takes what Julia would put in ~/.julia.
JULIA_DEPOT = "julia-depot"
# Current PySR ignores the first, and without the next two takes every core.
THREAD_VARIABLES = (
    "JULIA_NUM_THREADS",
    "PYTHON_JULIACALL_THREADS",
    "JULIA_NUM_GC_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
)

# Paths arrive as arguments, so that the shell never reads them as code.
ACTIVATE_AND_RUN = """
for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do [ -f "$script" ] && . "$script"; done
exec "$@"
"""


def worker_variables(python: Path) -> dict[str, str]:
    variables = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "PYTHONHOME")
    }
    variables["PATH"] = os.pathsep.join([str(python.parent), variables.get("PATH", os.defpath)])
    if (depot := python.parents[1] / JULIA_DEPOT).is_dir():
        # The empty entry stands for Julia's own libraries.
        variables["JULIA_DEPOT_PATH"] = f"{depot}{os.pathsep}"
    return variables | dict.fromkeys(THREAD_VARIABLES, "1")


@dataclass(frozen=True)
class Worker:
    """Takes batch after batch, so that Julia starts once. It deletes each when it has done it."""

    process: subprocess.Popen[bytes]
    folder: Path

    def run(self, jobs: list[dict[str, Any]]) -> None:
        """Return when the jobs are done or the worker has ended. No jobs end it."""
        batch = self.folder / "jobs.json"
        write_text(batch, json.dumps(jobs))
        while batch.exists() and self.process.poll() is None:
            time.sleep(0.01)

    def finish(self, last_lines: int | None = 15) -> str:
        """End it, and return the last lines that it printed, or all of them."""
        self.run([])
        code = self.process.wait()  # with its input still open: closing that kills the worker
        lines = (self.folder / "log").read_text(errors="replace").splitlines()
        return "\n".join([*(lines[-last_lines:] if last_lines else lines), f"(exit code {code})"])


@contextmanager
def started_worker(python: Path, cache: Path, julia: Sequence[str] = ()) -> Iterator[Worker]:
    """Given the command `julia`, the worker runs inside that, and not Julia inside the worker."""
    variables = worker_variables(python)
    command = [str(python), "worker.py", "jobs.json", *julia]
    if (python.parents[1] / "conda-meta").is_dir():
        variables |= {"CONDA_PREFIX": str(python.parents[1]), "PYTHONNOUSERSITE": "1"}
        command = ["bash", "-c", ACTIVATE_AND_RUN, "bash", *command]
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="memkern-pysr-") as name:
            folder = Path(name)
            # A copy, or this package's modules would come first on the worker's import path.
            shutil.copyfile(WORKER, folder / "worker.py")
            with (
                (folder / "log").open("wb") as log,
                subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    cwd=folder,
                    env=variables | {"TMPDIR": name},  # current PySR leaves a folder for each fit
                ) as process,
            ):
                worker = Worker(process, folder)
                yield worker
                worker.finish()
    except OSError as error:
        raise MemkernError(
            f"Cannot run PySR: {error}. Check the free space and the permissions of {cache}."
        ) from error


def rehearse(
    python: Path, folder: Path, julia: Sequence[str] = (), last_lines: int | None = 15
) -> str | None:
    """A short fit in one variable and one in two, with every operator. The output, on failure."""
    outputs = {"t": folder / "line.tsv", "xy": folder / "plane.tsv"}
    jobs = []
    for variables, output in outputs.items():
        output.unlink(missing_ok=True)
        jobs.append(
            {
                "points": [[row / 4, row % 3][: len(variables)] for row in range(16)],
                "values": [1 / (1 + row) for row in range(16)],
                "variables": list(variables),
                "binary": BINARY_OPERATORS,
                "unary": UNARY_OPERATORS,
                "iterations": 1,
                "max_size": 20,
                "seed": 0,
                "output": str(output),
            }
        )
    jobs[1] |= {"weights": [1 / (1 + row) for row in range(16)], "plain_powers": True}
    with started_worker(python, folder, julia) as worker:
        worker.run(jobs)
        log = worker.finish(last_lines)
    return None if all(output.exists() for output in outputs.values()) else log
