"""The calibration's problems for a range of seeds, one line each, and then their summary.

    python benchmarks/calibration.py FIRST:LAST [--equation NAME ...] [--shape NAME ...]
        [--noise-kind NAME ...] [--right] [--paper] [--by LABEL] [--csv FILE] [--against CHECKOUT]
        [--compare FILE]

LAST is left out. `--against` fits with another checkout instead of this one, on the same data.
`--compare` sets the kernel errors beside those in an earlier `--csv`. A fixed problem that
`--equation` names, such as gamma-delay or paper-rod, gets one noise draw for each seed.
docs/calibration-design.md defines the columns.
"""

import argparse
from pathlib import Path

import pandas as pd
from other_checkout import checkout, fitter

from memkern.calibration.fixed import FIXED, fixed_problem
from memkern.calibration.problems import SETUPS, labels_of, problem
from memkern.calibration.scoring import score
from memkern.calibration.shapes import SHAPES
from memkern.calibration.summary import summarise


def line(row):
    kind = f"{row['shape']}{'+plateau' * row['plateau']} {row['sampling']} {row['noise_kind']}"
    notes = [row[key] for key in ("flaw", "fault") if row[key] != "none"]
    notes += ["(poorly sampled)"] * (not row["well_sampled"]) + ["SILENT"] * row["silent_failure"]
    notes += [row["status"]] * (row["status"] != "converged")
    return (
        f"{row['seed']:5} {row['equation']:10} {kind:42} {row['noise']:5.1%} {row['family']:11} "
        f"holds {row['coverage']:4.0%} width {row['width']:5.2f} error {row['error']:6.2%} "
        f"integral {row['integral_held']:3.0f} {row['seconds']:4.1f} s "
        f"[{row['warnings']}] {' '.join(notes)}"
    )


def compared(now, earlier):
    """A fit that failed counts with an infinite error."""
    both = now.merge(earlier, on=["seed", "equation"], suffixes=("", "_earlier"))
    errors = both[["error", "error_earlier"]].fillna(float("inf"))
    ours, theirs = errors.median()
    return (
        f"Median error on the {len(both)} shared problems: {ours:.2%} against {theirs:.2%}, a "
        f"ratio of {ours / theirs:.2f}. The median of the single ratios is "
        f"{(errors['error'] / errors['error_earlier']).median():.2f}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", metavar="FIRST:LAST")
    parser.add_argument("--equation", nargs="+", choices=[*SETUPS, *FIXED])
    parser.add_argument("--shape", nargs="+", choices=SHAPES)
    parser.add_argument("--noise-kind", nargs="+")
    parser.add_argument("--right", action="store_true", help="leave out the wrong equations")
    parser.add_argument("--paper", action="store_true", help="add the paper's experiments")
    parser.add_argument("--by", default="equation", help="the label that groups the summary")
    parser.add_argument("--csv", type=Path, help="where to write the single problems")
    parser.add_argument("--against", type=checkout, metavar="CHECKOUT")
    parser.add_argument("--compare", type=pd.read_csv, metavar="FILE")
    options = parser.parse_args()
    seeds = range(*map(int, options.seeds.split(":")))
    wanted = {key: getattr(options, key) for key in ("equation", "shape", "noise_kind")}
    wanted["fault"] = ["none"] * options.right

    def problems():
        for labels in map(labels_of, seeds):
            if all(not names or getattr(labels, key) in names for key, names in wanted.items()):
                yield problem(labels.seed)
        for name in FIXED:
            if name in (options.equation or ()):
                yield from (fixed_problem(name, seed) for seed in seeds)
            elif options.paper and name.startswith("paper"):
                yield fixed_problem(name, seeds.start)

    rows = []
    with fitter(options.against) as fit:
        for each in problems():
            outcome, seconds, _ = fit(each.data, each.options)
            rows.append(score(each, outcome) | {"seconds": seconds})
            print(line(rows[-1]), flush=True)
            if options.csv:
                pd.DataFrame(rows).to_csv(options.csv, index=False)
    if not rows:
        parser.error("no problem of those seeds is of that kind")
    print(summarise(pd.DataFrame(rows), options.by).round(3).to_string(index=False))
    if options.compare is not None:
        print(compared(pd.DataFrame(rows), options.compare))


if __name__ == "__main__":
    main()
