"""The time and the memory of `memkern fit` against the length of a trajectory.

    python benchmarks/frames.py [LARGEST POWER OF TEN, by default 7]

Each fit is a process of its own, start-up and page included. The runs are of a double well.
"""

import json
import os
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

from measure import print_table

STEP = 0.02
LONGEST_TEXT = 10**7


def write_runs(folder, counts):
    import numpy as np
    import pandas as pd

    from memkern.calibration.dynamics.stepped import TruePotential, stepped_run
    from memkern.calibration.shapes import TrueKernel

    kernel = TrueKernel.of_modes(np.array([40.0, 4.0]), 1 / np.array([0.1, 1.5]))
    wells = TruePotential("double well", lambda x: 3 * (x**2 - 1) ** 2, 3.0)
    positions = stepped_run(np.random.default_rng(10_000), kernel, wells, STEP, counts[-1], 1)[0, 0]
    for count in counts:
        np.save(folder / f"{count}.npy", positions[:count])
        if count <= LONGEST_TEXT:
            table = pd.DataFrame({"time": STEP * np.arange(count), "x": positions[:count]})
            table.to_csv(folder / f"{count}.csv", index=False, float_format="%.6f")


def cost(file):
    """CPU seconds, peak MB, and the friction."""
    out = file.parent / "fit"
    command = [sys.executable, "-m", "memkern", "fit", str(file), "--equation", "trajectory"]
    command += ["--out", str(out), *["--set", f"dt={STEP}"] * (file.suffix == ".npy")]
    quiet = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    _, status, usage = os.wait4(
        os.posix_spawn(command[0], command, os.environ, file_actions=quiet), 0
    )
    if status:
        sys.exit(f"The fit of {file.name} failed.")
    friction = json.loads((out / "summary.json").read_text("utf-8"))["derived"]["integral"]
    found = "{value:.2f} ({lower:.2f} to {upper:.2f})".format(**friction)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024, found


def row(folder, count):
    """The memory is the higher of the two files'."""
    files = (folder / f"{count}.{suffix}" for suffix in ("npy", "csv"))
    seconds, memory, frictions = zip(*(cost(file) for file in files if file.exists()), strict=True)
    binary, text, *_ = [*(f"{each:.1f}" for each in seconds), ""]
    return [f"{count:,}", binary, text, max(memory), frictions[0]]


def main(largest="7"):
    counts = [10**power for power in range(5, int(largest) + 1)]
    with tempfile.TemporaryDirectory() as name:
        # Apart, since a child's peak memory starts from its parent's.
        writer = get_context("spawn").Process(target=write_runs, args=(Path(name), counts))
        writer.start()
        writer.join()
        header = ["frames", "CPU-s, `.npy`", "CPU-s, CSV", "peak MB", "friction, of a true 10"]
        print_table(header, (row(Path(name), count) for count in counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
