"""PySR's start and one fit, with memkern's compiled code and as PySR runs by itself.

The fronts must be the same both ways, and alone or in a batch. About 4 CPU-minutes, and 5 more if
PySR is not compiled yet. `--compiled-only` takes one. With PYTHON, your own PySR is measured.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
from measure import print_table

from memkern.formulas.pysr import search as pysr_search
from memkern.formulas.pysr.environment import build_environment
from memkern.formulas.pysr.native import compiled_julia

ROD = ["+", "*", "^"], ["exp", "log", "cos", "tanh"]
VOLTERRA = ["+", "*"], ["cos", "exp", "sin", "tanh"]


def request(operators, points=64, iterations=10):
    lags = (np.arange(points) + 0.5) * 5 / points
    decay = np.sqrt(lags / 1.5) if operators is ROD else lags
    values = np.exp(-decay) * (1 + 0.003 * np.sin(2 * lags))
    return pysr_search.SearchRequest(lags, values, *operators, iterations, "benchmark")


def worker_seconds():
    """The processor time of all processes that this one started, whether or not they have ended."""
    this = psutil.Process()
    total = sum(this.cpu_times()[2:4])
    for child in this.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(child.cpu_times()[:4])
    return total


def timed(python, batch, compiled):
    """The fronts, and the processor time of each: the first includes the start."""
    command = compiled_julia(python) if compiled else []
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(pysr_search, "compiled_julia", lambda _: command),
        ThreadPoolExecutor(1) as pool,
    ):
        clock, cache = [worker_seconds()], Path(folder)
        fronts = pool.submit(pysr_search.search, batch, python=python, cache=cache)
        while len(clock) < len(batch) and not fronts.done():
            if len(list(cache.glob("*.tsv"))) >= len(clock):
                clock.append(worker_seconds())
            time.sleep(0.02)
        return fronts.result(), np.diff([*clock, worker_seconds()])


def compare(python, routes):
    # The paper's budgets are extrapolated from 4 iterations. PySR runs one more than it is asked.
    fits = {
        "start, with a fit of 1 iteration": (request(ROD, iterations=1), 1),
        "experiment II, 64 points × 10 iterations": (request(ROD), 1),
        "experiment I, 64 × 10": (request(VOLTERRA), 1),
        "experiment II, 500 × 200, extrapolated": (request(ROD, 500, 4), 201 / 5),
        "experiment I, 501 × 40, extrapolated": (request(VOLTERRA, 501, 4), 41 / 5),
    }
    batch, factors = zip(*fits.values(), strict=True)
    fronts, seconds = zip(*(timed(python, batch, compiled) for compiled in routes), strict=True)
    columns = [[f"{value:.1f}" for value in times * factors] for times in seconds]
    header = ["CPU-seconds", *("compiled" if compiled else "plain PySR" for compiled in routes)]
    if len(routes) == 2:
        header.append("ratio")
        columns.append([f"{ratio:.1f}×" for ratio in seconds[0] / seconds[1]])
    print_table(header, zip(fits, *columns, strict=True))

    (alone,), _ = timed(python, batch[2:3], routes[-1])
    checks = {"alone and in a batch": alone == fronts[-1][2]}
    if len(routes) == 2:
        checks["plain and compiled"] = fronts[0] == fronts[1]
    print_table(
        ["fronts", "the same"], [(name, "yes" if same else "NO") for name, same in checks.items()]
    )
    return all(checks.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", type=Path, metavar="PYTHON")
    parser.add_argument("--compiled-only", action="store_true")
    options = parser.parse_args()
    python = options.python.absolute() if options.python else build_environment()
    routes = [False]
    if compiled_julia(python):
        routes = [True] if options.compiled_only else [False, True]
    if not compare(python, routes):
        sys.exit("The fronts differ.")


if __name__ == "__main__":
    main()
