"""Whole commands on small files: a ramp against the imports, and a VACF against the release.

    python benchmarks/small_fits.py [VACF_FILE]

The ramp and the imports take turns, and each counts with its least processor time.
"""

import sys
import tempfile
from pathlib import Path

from measure import print_table
from release import (
    HERE,
    RELEASE,
    SPEED_COLUMNS,
    memkern_seconds,
    python_seconds,
    released,
    speed_row,
)

IMPORTS = "import numpy, scipy.optimize, xarray, netCDF4, matplotlib.figure"
FLEXIBLE = HERE.parent / "shared/cases/vacf_flexible.csv"
REPEATS = 9


def ramp_row(folder):
    memkern_seconds(HERE, "example", "rheology", "--out", folder)
    fit = ["fit", folder / "ramp.csv", "--equation", "relaxation", "--kernel", "prony"]
    pairs = [
        (python_seconds(HERE, "-c", IMPORTS), memkern_seconds(HERE, *fit, "--out", folder / "fit"))
        for _ in range(REPEATS)
    ]
    imports, whole = map(min, zip(*pairs, strict=True))
    return speed_row("a ramp of 201 rows with `prony`", "the imports", imports, whole, 1.7)


def vacf_row(folder, data):
    fit = ["fit", data, "--equation", "gle", "--out"]
    with released() as release:
        before = memkern_seconds(release, *fit, folder / "old")
    now = memkern_seconds(HERE, *fit, folder / "new")
    return speed_row(f"`{data.name}`", RELEASE, before, now, 0.1)


def main(data=FLEXIBLE):
    if not Path(data).exists():
        sys.exit(f"{data} is missing. Name a file with a velocity autocorrelation.")
    with tempfile.TemporaryDirectory() as name:
        print_table(SPEED_COLUMNS, [ramp_row(Path(name)), vacf_row(Path(name), Path(data))])


if __name__ == "__main__":
    main(*sys.argv[1:])
