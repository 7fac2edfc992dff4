"""The release that speed is measured against, and the rows of the table of speed."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parents[1]
RELEASE = "8712e25"
CORES = 2
PARTS = ("run", "Snakefile", "config.yaml", "pyproject.toml", "README.md", "LICENSE")
SPEED_COLUMNS = ["work", "reference", "now", "ratio", "target", "met"]


@contextmanager
def released(revision=RELEASE):
    """A folder with the files of that commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision], cwd=HERE)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)


def python_seconds(checkout, *arguments):
    """The processor time of one Python, with that checkout's memkern."""
    variables = os.environ | {"PYTHONPATH": str(checkout / "workflow")}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryFile("w+") as log:
        command = [sys.executable, *map(str, arguments)]
        with subprocess.Popen(command, env=variables, stdout=log, stderr=log) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise RuntimeError(log.read()[-5000:])
    return usage.ru_utime + usage.ru_stime


def memkern_seconds(checkout, *arguments):
    return python_seconds(checkout, "-m", "memkern", *arguments)


class Minutes(NamedTuple):
    wall: float
    processor: float

    @property
    def busy(self):
        return self.processor / self.wall / CORES


def working_copy(checkout, folder):
    """What the workflow needs, with nothing compiled."""
    compiled = shutil.ignore_patterns("__pycache__")
    for name in ("workflow", "envs"):
        shutil.copytree(checkout / name, folder / name, ignore=compiled)
    for name in PARTS:
        shutil.copy(checkout / name, folder)
    return folder


def timed_in(folder, command, variables=os.environ):
    """The Minutes of a command in a working copy."""
    variables = dict(variables, PYTHONPATH=str(folder / "workflow"))
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    wall, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(done.stderr[-5000:])
    processor = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Minutes(wall / 60, processor / 60)


def speed_row(work, reference, before, now, target, unit="s"):
    """`reference` says what took the time `before`; `target` is the largest ratio wanted."""
    ratio = now / before
    times = f"{reference}: {before:.3g} {unit}", f"{now:.3g} {unit}"
    return [work, *times, f"{ratio:.3g}", target, "yes" if ratio <= target else "**no**"]
