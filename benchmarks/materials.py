"""The calibration's materials for a range of seeds, one line each, and then their summary.

    python benchmarks/materials.py FIRST:LAST [--kind NAME ...]

LAST is left out. docs/calibration-design.md defines the columns.
"""

import argparse

import pandas as pd
from other_checkout import fitter

from memkern.calibration.materials.problems import KINDS, material_problem
from memkern.calibration.materials.scoring import score_material, summarise_materials


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", metavar="FIRST:LAST")
    parser.add_argument("--kind", nargs="+", choices=sorted(set(KINDS)), default=KINDS)
    options = parser.parse_args()
    rows = []
    with fitter(None) as fit:
        for seed in range(*map(int, options.seeds.split(":"))):
            if (problem := material_problem(seed)).kind in options.kind:
                outcome, seconds, _ = fit(problem.data, problem.options)
                rows.append(row := score_material(problem, outcome))
                print(
                    f"{seed:5} {row['kind']:9} {row['test']:10} {row['shape']:9} "
                    f"shifts {row['shift_error']:5.3f} held {row['shifts_held']:4.0%} "
                    f"law {row['law_right']:3.0f} band {row['coverage']:4.0%} "
                    f"error {row['error']:5.1%} {seconds:4.1f} s [{row['warnings']}] "
                    + row["status"]
                    * (row["status"] != "converged"),
                    flush=True,
                )
    print(summarise_materials(pd.DataFrame(rows)).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
