"""A whole `memkern fit` of experiment I's data, in a fresh process, against the baseline's epochs.

The baseline's time is extrapolated from a few Adam epochs, timed beside each fit. It leaves out
imports, band, formula and report, all of which the command includes.
"""

import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measure import print_table

NOISES = [0, 0.01, 0.05, 0.15]
KERNELS = {"exp(-t)": lambda t: np.exp(-t), "(1 + 2*t)**-1.3": lambda t: (1 + 2 * t) ** -1.3}
OPTIONS = ["--equation", "volterra", "--set", "decay=1", "--set", "strength=1.5"]
EPOCHS, REPEATS = 2000, 2


def write_data(path, kernel, noise):
    from experiments import temporary_experiments

    from memkern.io.artifacts import read_artifact

    changes = {"kernel": kernel, "noise": [noise], "seeds": [0], "noise_generator": "numpy"}
    with temporary_experiments({"experiments": {"volterra": changes}}) as experiments:
        job = experiments.runs("volterra")[0]
        read_artifact(experiments.make(job.inputs[0]))["u"].to_series().to_csv(path)


def epoch_seconds():
    import baseline

    return baseline.epoch_seconds("volterra")


def run_fit(data, out):
    """Processor and wall seconds, peak megabytes, and the share of the time spent on imports."""
    command = [sys.executable, "-X", "importtime", "-m", "memkern", "fit", data, *OPTIONS]
    started = time.perf_counter()
    with subprocess.Popen(
        [*command, "--set", "initial=1", "--out", out],
        env={name: value for name, value in os.environ.items() if "MALLOC_" not in name},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        log = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - started
    if status:
        raise RuntimeError(re.sub(r"import time:.*\n", "", log))
    imports = sum(map(int, re.findall(r"import time: +(\d+)", log))) / 1e6
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, wall, megabytes, imports / wall


def kernel_error(out, truth):
    with (out / "kernel.csv").open() as file:
        lags, found = np.array([row[:2] for row in csv.reader(file)][1:], dtype=float).T
    even = np.linspace(0, lags[-1], 501)
    return np.linalg.norm(np.interp(even, lags, found) - truth(even)) / np.linalg.norm(truth(even))


def measure(helper, folder, kernel, noise):
    data, out = folder / "data.csv", folder / "fit"
    helper.submit(write_data, data, kernel, noise).result()
    epochs, runs = [], []
    for _ in range(REPEATS):
        epochs.append(helper.submit(epoch_seconds).result())
        runs.append(run_fit(data, out))
    baseline, (cpu, wall, megabytes, imports) = EPOCHS * min(epochs), min(runs)
    return [
        kernel,
        noise,
        f"{wall:.2f}",
        f"{cpu:.2f}",
        f"{imports:.0%}",
        f"{megabytes:.0f}",
        f"{kernel_error(out, KERNELS[kernel]):.2%}",
        json.loads((out / "summary.json").read_text())["formula_details"]["law"],
        f"{baseline:.0f}",
        f"{baseline / cpu:.0f}×",
        f"{baseline / (cpu * (1 - imports)):.0f}×",
    ]


def main():
    header = ["kernel", "σ", "wall s", "CPU s", "imports", "peak MB", "kernel error", "formula"]
    header += ["baseline s", "ratio", "imports aside"]
    # A child's peak memory starts at its parent's, so torch stays out of this process.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as helper:
        cases = ((kernel, noise) for kernel in KERNELS for noise in NOISES)
        print_table(header, (measure(helper, Path(folder), *case) for case in cases))


if __name__ == "__main__":
    main()
