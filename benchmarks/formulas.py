"""The calibration's formula trials for a range of seeds, one line each, and then their summary.

    python benchmarks/formulas.py [GROUP] [--seeds A:B] [--only TEXT] [--jobs N] [--csv FILE]
    python benchmarks/formulas.py --read results/tables/calibration_formula_trials.csv

Without arguments it runs every group on the seeds of docs/calibration.md, in about 80 minutes.
B is left out. Seeds under 1000 are for development. Where a group has two levels of noise, even
seeds are noisy and odd ones clean. The lines show no formula, since that would give away the
held-out forms; the CSV does.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor, as_completed
from math import isnan
from pathlib import Path

import pandas as pd
from measure import print_table

from memkern.calibration.formulas.scoring import run_trial
from memkern.calibration.formulas.summary import by_group
from memkern.calibration.formulas.trials import GROUPS, trial_labels

FIRST_REPORTED = 10_000
REPORTED = {"known": 272, "coupled": 10, "gamma_delay": 10, "outside": 36, "pysr": 36}
SHARES = ("wins_or_rival", "wins", "singled_out", "constants_held", "equivalent")
HEADER = ["group", "seeds", "noise", "trials", *(name.replace("_", " ") for name in SHARES)]
HEADER += ["wrong singled out", "mean search"]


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


def noise_text(group, noise):
    """The gamma delay's noise is a deviation, and the others' a share."""
    return "none" if not noise else f"{noise:g}" if group == "gamma_delay" else f"{100 * noise:g}%"


def summary_rows(trials, group, seeds):
    """The noisy trials come first. No law can win `outside`, so its noises share one row."""
    trials = trials[trials["group"] == group].sort_values("noise", ascending=False)
    labels = [f"`{group}`", f"`{seeds.start}:{seeds.stop}`"]
    for _, part in trials.groupby("group" if group == "outside" else "noise", sort=False):
        total = by_group(part).iloc[-1]
        seconds = total["search_seconds"]
        yield [
            *labels,
            ", ".join(noise_text(group, noise) for noise in part["noise"].unique()),
            f"{len(part)}" + f" ({total['failed']} failed)" * bool(total["failed"]),
            *("" if isnan(total[name]) else f"{total[name]:.0%}" for name in SHARES),
            part["wrong_singled_out"].sum(),
            f"{seconds:.{0 if seconds >= 10 else 1}f} s",
        ]
        labels = ["", ""]


def stored_rows(path):
    trials = pd.read_csv(path)
    for group in filter(set(trials["group"]).__contains__, GROUPS):
        seeds = trials["seed"][trials["group"] == group]
        yield from summary_rows(trials, group, range(seeds.min(), seeds.max() + 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", nargs="?", choices=GROUPS)
    parser.add_argument("--seeds", type=seed_range, metavar="A:B")
    parser.add_argument(
        "--only",
        default="",
        metavar="TEXT",
        help="in 'LAW EQUATION NOISE', as in 'tent ring clean'",
    )
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="trials at a time")
    parser.add_argument("--csv", type=Path, help="where to write the single trials")
    parser.add_argument("--read", type=Path, help="sum up the trials of this CSV, and fit nothing")
    options = parser.parse_args()
    if options.read:
        if not options.read.is_file():
            parser.error(f"{options.read} is missing; make it with ./run calibration")
        return print_table(HEADER, stored_rows(options.read))
    if options.jobs < 1:
        parser.error(f"--jobs must be at least 1, not {options.jobs}")
    ranges = {
        group: options.seeds or range(FIRST_REPORTED, FIRST_REPORTED + REPORTED[group])
        for group in ([options.group] if options.group else GROUPS)
    }
    rows = []
    for group, seeds in ranges.items():
        chosen = [
            seed for seed in seeds if options.only in " ".join(described(group, seed).split())
        ]
        for row in finished(group, chosen, options.jobs):
            rows.append(row)
            print(line(row), flush=True)
            if options.csv:
                pd.DataFrame(rows).sort_values(["group", "seed"]).to_csv(options.csv, index=False)
    if not rows:
        parser.error(f"no trial of those seeds has {options.only!r} in its law, equation or noise")
    trials = pd.DataFrame(rows)
    print(by_group(trials).round(4).to_string(index=False, na_rep="-"))
    print_table(HEADER, (row for each in ranges.items() for row in summary_rows(trials, *each)))


if __name__ == "__main__":
    main()
