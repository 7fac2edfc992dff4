"""The calibration's Langevin particles: each seed for each kind, and then their summary.

    python benchmarks/dynamics.py FIRST:LAST [--kind NAME ...] [--by variant]

LAST is left out. docs/calibration-design.md defines the columns.
"""

import argparse
from itertools import product

import pandas as pd

from memkern.calibration.dynamics.problems import KINDS, dynamics_problem
from memkern.calibration.dynamics.scoring import attempt_dynamics, summarise_dynamics


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", metavar="FIRST:LAST")
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--by", choices=("kind", "variant"), default="kind")
    options = parser.parse_args()
    rows = []
    for kind, seed in product(options.kind, range(*map(int, options.seeds.split(":")))):
        problem = dynamics_problem(seed, kind)
        rows.append(row := attempt_dynamics(problem))
        own = (
            f"potential {row['potential_error']:.2f} crossings {row['crossing_ratio']:.2f}"
            if problem.potential
            else f"trap {row['trapped']:.0f} held {row['spring_held']:3.0f}"
        )
        print(
            f"{seed:5} {kind:12} error {row['error']:6.1%} band {row['coverage']:4.0%} "
            f"friction {row['friction_held']:.0f} D {row['diffusion_error']:5.1%} "
            f"held {row['diffusion_held']:.0f} {own} {row['seconds']:4.1f} s {row['variant']} "
            f"[{row['warnings']}] " + row["status"] * (row["status"] != "converged"),
            flush=True,
        )
    summary = summarise_dynamics(pd.DataFrame(rows), options.by).set_index(options.by)
    print(summary.round(3).T.to_string())


if __name__ == "__main__":
    main()
