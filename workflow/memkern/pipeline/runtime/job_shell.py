"""The shell in which Snakemake starts each job."""

import os
import shlex
import sys
from pathlib import Path

from memkern.pipeline.runtime.job_client import SHELL

# glibc would hand each large array back to the system, which costs a third of a training step.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": "268435456", "MALLOC_MMAP_THRESHOLD_": "33554432"}


def job_variables(source: Path) -> dict[str, str]:
    search_path = os.pathsep.join(filter(None, [str(source), os.environ.get("PYTHONPATH")]))
    return {"PYTHONPATH": search_path} | ALLOCATOR


def shell_prefix(source: Path, deployed: bool) -> str:
    """Defines `stage` for the rules, which then hold no path that a reinstall could change.

    A job that Snakemake has `deployed`, as in a conda environment, takes the Python found there.
    """
    python = "python" if deployed else shlex.quote(sys.executable)
    variables = shlex.join(f"{name}={value}" for name, value in job_variables(source).items())
    prefix = (
        f"set -euo pipefail; export {variables} {SHELL}=$$; "
        f'module() {{ {python} -P -m "$@"; }}; stage() {{ module memkern.pipeline "$@"; }}; '
    )
    return prefix.replace("{", "{{").replace("}", "}}")
