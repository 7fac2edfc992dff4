"""Install current PySR in a virtual environment, and have it fetch its Julia."""

import sys
from importlib.util import find_spec
from pathlib import Path

from memkern.formulas.pysr.build_failure import build_failure
from memkern.formulas.pysr.installer import run_installer
from memkern.formulas.pysr.process import JULIA_DEPOT, rehearse, worker_variables

# The worker's arguments and its handling of signals were checked against this series.
REQUIREMENT = "pysr>=2.7,<3"


def install(python: Path) -> None:
    """Make the environment that is to hold `python`."""
    prefix = python.parents[1]
    # pip unpacks in the temporary folder, which on a login node may be small.
    variables = worker_variables(python) | {"TMPDIR": str(prefix)}

    def call(*command: str | Path) -> None:
        code, output = run_installer(command, variables)
        if code:
            raise build_failure("install PySR from PyPI", prefix, output)

    # Debian's Python may lack ensurepip, and an environment that uv made lacks pip.
    call(sys.executable, "-m", "venv", "--without-pip", prefix)
    pip: list[str | Path] = [sys.executable, "-m", "pip", "--python", python]
    if find_spec("pip") is None:
        call(python, "-m", "ensurepip")
        pip = [python, "-m", "pip"]
    call(*pip, "install", "--disable-pip-version-check", "--only-binary=:all:", REQUIREMENT)

    # The first import downloads Julia and its packages, which a compute node may be unable to do.
    (prefix / JULIA_DEPOT).mkdir()
    if (output := rehearse(python, prefix, last_lines=None)) is not None:
        raise build_failure("fetch and start PySR's Julia", prefix, output)
