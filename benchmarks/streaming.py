"""How the cost of reading a trajectory grows with its values: python benchmarks/streaming.py"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import print_table

from memkern.io.readers.frames import open_frames

SIZES = (10**7, 10**8)
BLOCK = 10**6


def write_text(path: Path, values: int, particles: int) -> None:
    """One stretch over and over, since formatting takes far longer than reading."""
    walk = np.cumsum(np.random.default_rng(0).normal(size=(BLOCK // particles, particles)), axis=0)
    np.savetxt(path, walk / 100, "%.5f")
    path.write_bytes(path.read_bytes() * (values // BLOCK))


def write_array(path: Path, values: int, particles: int, order: str) -> None:
    steps = np.random.default_rng(0).standard_normal((values // particles, particles), np.float32)
    np.save(path, np.asarray(np.cumsum(steps, axis=0), order=order))


def cost(path: Path) -> tuple[float, float]:
    """CPU seconds and peak MB, to open the file and go through it by slices of particles."""
    start = time.process_time()
    with open_frames(path, {}, {"dt": 0.02}) as frames:
        for particle in range(0, frames.particles, 10):
            for first in range(0, frames.count, BLOCK // 10):
                frames.positions(first, first + BLOCK // 10, slice(particle, particle + 10))
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    cases = {
        "text, 10 columns": (write_text, 10),
        ".npy, 1 column": (write_array, 1, "C"),
        ".npy, 10,000 columns": (write_array, 10_000, "C"),
        "the same in Fortran's order": (write_array, 10_000, "F"),
    }
    rows = []
    fresh = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frames.npy"
        for name, (write, *shape) in cases.items():
            rows.append([name])
            for values in SIZES:
                fresh.apply(write, (path, values, *shape))
                rows[-1].append("{:.1f} s, {:.0f} MB".format(*fresh.apply(cost, (path,))))
    print_table(["file", "10⁷ values", "10⁸ values"], rows)


if __name__ == "__main__":
    main()
