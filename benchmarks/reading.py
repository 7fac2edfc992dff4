"""How the cost of reading a text file grows with its rows."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from measure import print_table

from memkern.io.columns import read_columns

LAYOUTS = [("time", "stress", "strain")]
DIALECTS = {"decimal points": (",", "."), "decimal commas": (";", ",")}


def write(path: Path, rows: int, separator: str, mark: str) -> None:
    times = np.linspace(0, 10, rows)
    table = np.column_stack([times, 1e3 * np.exp(-times), np.tanh(times)])
    np.savetxt(path, table, "%.8g", separator, header=separator.join(LAYOUTS[0]), comments="")
    path.write_text(path.read_text().replace(".", mark))


def cost(path: Path) -> np.ndarray:
    """CPU seconds and peak megabytes, measured apart because tracing slows the reader."""
    start = time.process_time()
    read_columns(path, LAYOUTS)
    seconds = time.process_time() - start
    tracemalloc.start()
    read_columns(path, LAYOUTS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def row(path: Path, name: str) -> list[str]:
    costs = []
    for rows in (100_000, 1_000_000):
        write(path, rows, *DIALECTS[name])
        costs.append(cost(path))
    ratios = (f"{ratio:.1f}" for ratio in costs[1] / costs[0])
    return [name, *("{:.1f} s, {:.0f} MB".format(*each) for each in costs), *ratios]


def main() -> None:
    header = ["numbers", "10⁵ rows", "10⁶ rows", "ratio of time", "ratio of memory"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row(Path(folder) / "data.csv", name) for name in DIALECTS))


if __name__ == "__main__":
    main()
