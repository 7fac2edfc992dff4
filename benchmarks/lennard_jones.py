"""Intervals on the diffusion coefficient and the viscosity, over independent LAMMPS runs.

    python benchmarks/lennard_jones.py FOLDER [--seeds 10000:10020] [--state dense]
        [--steps 100000] [--data NAME ...]

The runs are kept in FOLDER, and made only if they are not there. LAMMPS is `lmp` on PATH, or
MEMKERN_LAMMPS. Each run is fitted alone, with default options. "Plain" is the mean over all runs of
the Green-Kubo integral to lag 5. The width is the median half-width over 1.96 times the scatter of
the runs' estimates, so it should be 1.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np
from lennard_jones_runs import FOLLOWED, STATES, STEP, TIMESTEP, simulate
from measure import print_table

import memkern
from memkern.io.columns import read_columns

# The file, its equation and settings, and the number that is asked of it.
DATA = {
    "vacf": ("vacf.csv", "gle", {}, "diffusion"),
    "vacf_one_origin": ("vacf_one_origin.csv", "gle", {}, "diffusion"),
    "msd": ("msd.csv", "msd", {"dimensions": 1}, "diffusion"),
    "msd_one_origin": ("msd_one_origin.csv", "msd", {"dimensions": 1}, "diffusion"),
    "positions": ("positions.npy", "trajectory", {"dt": STEP}, "diffusion"),
    "stress": ("stress.txt", "relaxation", {"dt": TIMESTEP}, "viscosity"),
    "stress_blocks": ("stress_blocks.txt", "relaxation", {"dt": TIMESTEP}, "viscosity"),
    "stress_long": ("stress_long.txt", "relaxation", {"dt": TIMESTEP}, "viscosity"),
}
ORIGINS = {
    "vacf": "all atoms and origins",
    "vacf_one_origin": "as `compute vacf`",
    "msd": "all atoms and origins",
    "msd_one_origin": "as `compute msd`",
    "positions": f"the trajectories of {FOLLOWED} atoms",
    "stress": "`fix ave/correlate`",
    "stress_blocks": "the same in ten blocks",
    "stress_long": "`fix ave/correlate/long`",
}
HEADER = ["number", "data", "hold their mean", "hold the plain mean", "bias", "scatter", "width"]
HEADER += ["CPU-s", "warnings"]
_OF_READING = ("blocks_combined", "components_pooled")


def green_kubo(run, quantity):
    """The viscosity lacks the factor V/kT, as the fitted one does."""
    name, _, settings, _ = DATA["vacf" if quantity == "diffusion" else "stress"]
    table = read_columns(run / name, [("time", "correlation")], settings=settings)
    return np.trapezoid(table.values["correlation"], table.axis)


def fitted(run, name):
    """The estimate with its two ends, the warnings' codes, and the CPU seconds."""
    file, equation, settings, quantity = DATA[name]
    started = time.process_time()
    summary = memkern.fit(run / file, equation, settings=settings, formula=False).summary
    seconds = time.process_time() - started
    # A series that rings has no viscosity, but only its integral over the record.
    found = summary["derived"].get(quantity) or summary["derived"]["integral"]
    upper = np.inf if found["upper"] is None else found["upper"]
    codes = {each["code"] for each in summary["warnings"]}.difference(_OF_READING)
    return (found["value"], found["lower"], upper), codes, seconds


def row(runs, name):
    estimates, codes, seconds = zip(*(fitted(run, name) for run in runs), strict=True)
    (values, lower, upper), quantity = np.transpose(estimates), DATA[name][-1]
    plain = np.array([green_kubo(run, quantity) for run in runs])
    held = [np.sum((lower < mean) & (mean < upper)) for mean in (values.mean(), plain.mean())]
    differences, scatter = (values - plain) / plain.mean(), values.std(ddof=1)
    warned = Counter(code for own in codes for code in sorted(own))
    return [
        quantity,
        f"`{name}`: {ORIGINS[name]}",
        *held,
        f"{differences.mean():+.1%} ± {differences.std(ddof=1) / len(runs) ** 0.5:.1%}",
        f"{scatter / values.mean():.1%}",
        f"{np.median(upper - lower) / 2 / (1.96 * scatter):.2f}",
        f"{np.mean(seconds):.1f}",
        ", ".join(f"{count} `{code}`" for code, count in warned.items()),
    ]


def rows(runs, names):
    yield from (row(runs, name) for name in names)
    for quantity in dict.fromkeys(DATA[name][-1] for name in names):
        plain = np.array([green_kubo(run, quantity) for run in runs])
        scatter = f"{plain.std(ddof=1) / plain.mean():.1%}"
        yield [quantity, "the plain integral", "", "", "", scatter, "", "", ""]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", default="10000:10020", metavar="FIRST:LAST")
    parser.add_argument("--state", default="dense", choices=STATES)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--data", nargs="+", choices=DATA, default=list(DATA))
    options = parser.parse_args()
    seeds = range(*map(int, options.seeds.split(":")))
    if len(seeds) < 2 or seeds.start < 1:
        parser.error("--seeds must name two or more seeds, from 1 up")
    if options.steps < 10_000 or options.steps % 50:
        parser.error("--steps must be a multiple of 50, and 10000 or more")
    runs = [options.folder / f"{options.state}-{options.steps}" / str(seed) for seed in seeds]
    for run, seed in zip(runs, seeds, strict=True):
        simulate(run, seed, options.state, options.steps)
    print_table(HEADER, rows(runs, options.data))


if __name__ == "__main__":
    main()
