"""The calibration's formula trials for a range of seeds, one line each, and then their summary.

    python benchmarks/formulas.py GROUP --seeds A:B [--only TEXT] [--jobs N] [--csv FILE]

B is left out. Seeds under 1000 are for development. Where a group has two levels of noise, even
seeds are noisy and odd ones clean. The lines show no formula, since that would give away the
held-out forms; the CSV does.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor, as_completed
from math import isnan
from pathlib import Path

import pandas as pd

from memkern.calibration.formulas.scoring import run_trial
from memkern.calibration.formulas.summary import by_group
from memkern.calibration.formulas.trials import GROUPS, trial_labels


def seed_range(text):
    first, last = map(int, text.split(":"))
    if not 0 <= first < last:
        raise ValueError(text)
    return range(first, last)


def described(group, seed):
    labels = trial_labels(group, seed)
    noise = f"{labels.noise:.1%}" if labels.noise else "clean"
    return f"{labels.truth:34} {labels.equation:10} {noise:5}"


def line(row):
    outcome = "wins" if row["truth_wins"] else "rival" if row["truth_is_rival"] else "-"
    notes = ["WRONG CLAIM"] * row["wrong_singled_out"] + [f"FAILED {row['status']}"] * row["failed"]
    held, error = (
        "-" if isnan(row[key]) else format(row[key], style)
        for key, style in (("constants_held", ".0%"), ("error", ".2%"))
    )
    return (
        f"{row['seed']:5} {described(row['group'], row['seed'])} {outcome:5} "
        f"{row['winner'] or 'no formula':34} {row['verdict']:14} held {held:>4} error {error:>6} "
        f"search {row['search_seconds']:4.1f} of {row['seconds']:4.1f} s "
        f"[{row['warnings']}] {' '.join(notes)}"
    )


def finished(group, seeds, jobs):
    if jobs == 1:
        yield from (run_trial(group, seed) for seed in seeds)
        return
    pool = ProcessPoolExecutor(jobs)
    try:
        for future in as_completed([pool.submit(run_trial, group, seed) for seed in seeds]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=GROUPS)
    parser.add_argument("--seeds", type=seed_range, required=True, metavar="A:B")
    parser.add_argument(
        "--only",
        default="",
        metavar="TEXT",
        help="in 'LAW EQUATION NOISE', as in 'tent ring clean'",
    )
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="trials at a time")
    parser.add_argument("--csv", type=Path, help="where to write the single trials")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error(f"--jobs must be at least 1, not {options.jobs}")
    seeds = [
        seed
        for seed in options.seeds
        if options.only in " ".join(described(options.group, seed).split())
    ]
    if not seeds:
        parser.error(f"no trial of those seeds has {options.only!r} in its law, equation or noise")
    rows = []
    for row in finished(options.group, seeds, options.jobs):
        rows.append(row)
        print(line(row), flush=True)
        if options.csv:
            pd.DataFrame(rows).sort_values("seed").to_csv(options.csv, index=False)
    print(by_group(pd.DataFrame(rows)).round(4).to_string(index=False, na_rep="-"))


if __name__ == "__main__":
    main()
