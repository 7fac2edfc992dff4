"""The table of docs/noise.md on noise in a measured strain or input.

python benchmarks/noisy_loadings.py [FIRST_SEED [DRAWS [ROWS]]]

The response is that of each exponential's own differential equation, solved exactly.
Without arguments, a last row has long records of cycles.
"""

import sys

import numpy as np
from measure import print_table
from scipy.signal import lsim

import memkern

LOADINGS = {
    "ramp": ("relaxation", lambda t, rng: ((t - 1) / rng.uniform(0.1, 3)).clip(0, 1)),
    "cycles": ("relaxation", lambda t, rng: np.sin(rng.uniform(0.5, 3) * t * (1 + t / 30))),
    "steps": ("relaxation", lambda t, rng: np.floor(t / rng.uniform(3, 8)) % 2),
    "pulse": ("response", lambda t, rng: np.exp(-(((t - 3) / rng.uniform(0.2, 0.6)) ** 2))),
}


def draw(name, seed, rows):
    """The share of lags in the band, the kernel's error, and whether a warning blames the data."""
    rng, (equation, shape), t = (
        np.random.default_rng(seed),
        LOADINGS[name],
        np.linspace(0, 30, rows),
    )
    amplitudes, rates, loading = (
        rng.uniform(0.3, 1, 2),
        10 ** rng.uniform([-1, 0], [-0.5, 0.5]),
        shape(t, rng),
    )
    numerator = [1, 0] if equation == "relaxation" else [1]
    response = amplitudes @ [lsim((numerator, [1, rate]), loading, t)[1] for rate in rates]
    response += 10 ** rng.uniform(-3, -2) * response.max() * rng.normal(size=rows)
    loading += rng.uniform(0.01, 0.05) * rng.normal(size=rows)
    roles = ("stress", "strain") if equation == "relaxation" else ("output", "input")
    fit = memkern.fit({"time": t, roles[0]: response, roles[1]: loading}, equation, formula=False)
    true = np.exp(-np.outer(fit.result["lag"], rates)) @ amplitudes
    found = fit.result.isel(lag=(large := true > 0.02 * true.max()))
    inside = (found["lower"] <= true[large]) & (true[large] <= found["upper"])
    error = np.linalg.norm(found["kernel"] - true[large]) / np.linalg.norm(true[large])
    codes = {each["code"] for each in fit.summary["warnings"]}
    return (
        float(inside.mean()),
        error,
        any("offset" in code or code in ("misfit", "outliers") for code in codes),
    )


def row(name, first=1000, draws=20, rows=300):
    covered, errors, blamed = np.array([draw(name, first + n, rows) for n in range(draws)]).T
    shares = f"{covered.mean():.0%}", f"{np.median(errors):.2%}"
    return [name, rows, *shares, f"{blamed.sum():.0f} of {draws}"]


if __name__ == "__main__":
    sizes = [*map(int, sys.argv[1:])]
    cases = [(name, *sizes) for name in LOADINGS] + [("cycles", 5000, 8, 1500)] * (not sizes)
    header = ["loading", "rows", "lags in the band", "median error of K", "false warnings"]
    print_table(header, (row(*case) for case in cases))
