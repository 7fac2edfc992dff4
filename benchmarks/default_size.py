"""`calibration` and `gallery` at their default size, in a fresh copy, on an idle machine.

    python benchmarks/default_size.py [NEW_FOLDER]

NEW_FOLDER keeps the results, for `calibration_tables`.
"""

import sys
import tempfile
from pathlib import Path

from measure import print_table
from release import CORES, HERE, timed_in, working_copy

TARGET_MINUTES = 20


def main(chosen=None):
    with tempfile.TemporaryDirectory() as temporary:
        folder = working_copy(HERE, Path(chosen or temporary).absolute())
        command = [sys.executable, "-m", "snakemake", "--cores", str(CORES)]
        taken = timed_in(folder, [*command, "calibration", "gallery"])
    row = [f"`calibration` and `gallery` on {CORES} cores", *(f"{each:.1f}" for each in taken)]
    row += [f"about {TARGET_MINUTES} minutes", "yes" if taken.wall <= TARGET_MINUTES else "**no**"]
    print_table(["work", "minutes", "CPU-minutes", "target", "met"], [row])


if __name__ == "__main__":
    main(*sys.argv[1:])
