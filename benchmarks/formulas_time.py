"""The time of the formula search without PySR, beside another checkout's on the same data.

    python benchmarks/formulas_time.py CHECKOUT [--seeds A:B]

The trials are the calibration's known laws. One that either side cannot fit is left out.
"""

import argparse

import pandas as pd
from other_checkout import checkout, fit_here, fitter

from formulas import seed_range
from memkern.calibration.formulas.trials import formula_trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=checkout)
    parser.add_argument("--seeds", type=seed_range, default="10000:10068", metavar="A:B")
    options, rows = parser.parse_args(), []
    with fitter(options.checkout) as fit_there:
        for seed in options.seeds:
            trial = formula_trial("known", seed)
            here, there = (fit(trial.data, trial.options)[2] for fit in (fit_here, fit_there))
            rows.append({"lags": trial.lags.ndim, "here": here, "there": there})
            name = f"{trial.labels.truth:34} {trial.labels.equation:10}"
            print(f"{seed:5} {name} {here:5.2f} s against {there:5.2f} s", flush=True)
    times = pd.DataFrame(rows).dropna()
    for lags, part in times.groupby("lags"):
        ratios = part["here"] / part["there"]
        print(
            f"{len(part)} trials in {lags} lag{'s' * (lags > 1)}: {part['here'].sum():.1f} s "
            f"against {part['there'].sum():.1f} s, a ratio of "
            f"{part['here'].sum() / part['there'].sum():.2f}. Single ratios have a median of "
            f"{ratios.median():.2f}, and reach {ratios.max():.2f}."
        )


if __name__ == "__main__":
    main()
