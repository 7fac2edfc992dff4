"""Start PySR's worker in its own environment."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from memkern.errors import MemkernError
from memkern.formulas.expression import FUNCTIONS

WORKER = Path(__file__).with_name("pysr_worker.py")
BINARY_OPERATORS = ("+", "-", "*", "/", "^")
UNARY_OPERATORS = tuple(name for name in FUNCTIONS if name != "mittag_leffler")

# Paths arrive as arguments, so that the shell never reads them as code.
ACTIVATE_AND_RUN = """
for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do [ -f "$script" ] && . "$script"; done
exec "$@"
"""


def run_worker(
    python: Path, jobs: list[dict[str, Any]], cache: Path, julia: Sequence[str] = ()
) -> str:
    """Run the jobs, and return the last lines that the worker printed.

    Given the command `julia`, the worker runs inside that, and not Julia inside the worker.
    """
    variables = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "PYTHONHOME")
    }
    variables["PATH"] = os.pathsep.join([str(python.parent), variables.get("PATH", os.defpath)])
    variables |= {"JULIA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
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
            (folder / "jobs.json").write_text(json.dumps(jobs), encoding="utf-8")
            with (
                (folder / "log").open("wb") as log,
                subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    cwd=folder,
                    env=variables,
                ) as worker,
            ):
                worker.wait()  # with its input still open: closing that ends the worker
            lines = (folder / "log").read_text(errors="replace").splitlines()[-15:]
    except OSError as error:
        raise MemkernError(
            f"Cannot run PySR: {error}. Check the free space and the permissions of {cache}."
        ) from error
    return "\n".join([*lines, f"(exit code {worker.returncode})"])
