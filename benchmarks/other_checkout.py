"""Timed fits, by this checkout or by another. The other needs only `memkern.fit`."""

import os
import pickle
import subprocess
import sys
import time
from contextlib import contextmanager
from math import nan
from pathlib import Path
from types import SimpleNamespace

import memkern


def checkout(text):
    """For argparse."""
    if not (Path(text) / "workflow" / "memkern").is_dir():
        raise ValueError(text)
    return Path(text).resolve()


def fit_here(data, options):
    """The fit or its exception, its processor seconds, and those of its formula search."""
    start, search_start = time.process_time(), nan

    def note(stage):
        nonlocal search_start
        if stage.startswith("searching for a formula"):
            search_start = time.process_time()

    try:
        fit = memkern.fit(data, **options, progress=note)
        outcome = SimpleNamespace(summary=fit.summary, result=fit.result)
    except Exception as error:
        outcome = RuntimeError(f"{type(error).__name__}: {error}")
    end = time.process_time()
    return outcome, end - start, end - search_start


@contextmanager
def fitter(other):
    """A function like `fit_here`, under the `other` checkout if there is one."""
    if other is None:
        yield fit_here
        return
    paths = other / "workflow", Path(__file__).resolve().parent
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", "import other_checkout; other_checkout.serve()"]
    with subprocess.Popen(command, env=variables, **pipes) as process:

        def fit_there(data, options):
            pickle.dump((data, options), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield fit_there


def serve():
    """Fit what arrives on the standard input."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek(1):
        pickle.dump(fit_here(*pickle.load(sys.stdin.buffer)), answers)
        answers.flush()
