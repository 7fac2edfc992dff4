"""How often the 95% band holds the true kernel, and how wide it is, over many noise draws.

    python benchmarks/band_coverage.py [--draws 100] [CASE ...]

`width` is the band's mean half-width over 1.96 times the estimates' root-mean-square error: first
for the means over lags, then the median of that ratio at single lags.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy.integrate import trapezoid
from scipy.signal import lfilter

import memkern

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import known_kernels as known


def stretched(t):
    return 0.5 + 3 * np.exp(-np.sqrt(t))


def fading(t):
    return np.exp(-t)


def table(clean, role, times, noise, correlation=0.0, relative=False):
    def draw(generator):
        scatter = lfilter([1], [1, -correlation], generator.normal(size=len(times) + 200))[200:]
        scatter *= noise * (1 - correlation**2) ** 0.5
        return {"time": times, role: clean + scatter * (clean if relative else 1)}

    return draw


def cases():
    """name -> (one noisy data set from a generator, the options of the fit, the true kernel)."""
    even, spread = np.linspace(0, 5, 251), np.geomspace(1e-2, 1e2, 120)
    growth = known.free_decay(even, [1], [1], 1, 1.5)
    ringing = known.ringing_correlation(even)
    volterra = {"equation": "volterra", "settings": {"decay": 1, "strength": 1.5}}
    relaxation, gle = {"equation": "relaxation"}, {"equation": "gle"}
    modulus = table(stretched(spread), "modulus", spread, 0.02, relative=True)
    slow = np.linspace(0, 8, 200)
    drifting = table(known.two_modes(slow, 0.2), "modulus", slow, 0.02, 0.7)
    return {
        "volterra": (table(growth, "u", even, 0.02), volterra, fading),
        "relaxation": (modulus, relaxation, stretched),
        "gle": (table(ringing, "correlation", even, 0.01), gle, known.ringing),
        "gle-correlated": (table(ringing, "correlation", even, 0.01, 0.8), gle, known.ringing),
        "relaxation-correlated": (drifting, relaxation, lambda t: known.two_modes(t, 0.2)),
        "relaxation-mc-kan": (modulus, relaxation | {"kernel": "mc-kan"}, stretched),
        "volterra-prony": (table(growth, "u", even, 0.02), volterra | {"kernel": "prony"}, fading),
        "volterra-cheb-kan": (
            table(growth, "u", even, 0.02),
            volterra | {"kernel": "cheb-kan"},
            fading,
        ),
    }


def measure(draw, options, truth, draws):
    fits = [
        memkern.fit(draw(np.random.default_rng(seed)), formula=False, **options)
        for seed in range(draws)
    ]
    kernel, lower, upper, determined = (
        np.array([fit.result[name].values.ravel() for fit in fits])
        for name in ("kernel", "lower", "upper", "determined")
    )
    axes = [fits[0].result[name].values for name in fits[0].result["kernel"].dims]
    true = truth(*np.meshgrid(*axes, indexing="ij")).ravel()
    covered = (lower <= true) & (true <= upper)
    needed = 1.96 * np.sqrt(np.mean((kernel - true) ** 2, axis=0))
    half = np.mean(upper - lower, axis=0) / 2
    warned = [any(each["code"] == "misfit" for each in fit.summary["warnings"]) for fit in fits]
    figures = {"covered": covered.mean()}
    if len(axes) == 1:
        lags = np.linspace(0, axes[0][-1], 100_001)
        area = trapezoid(truth(lags) - truth(np.array([1e9])), lags)
        spans = [fit.summary["derived"]["integral"] for fit in fits]
        figures["integral covered"] = np.mean([s["lower"] < area < s["upper"] for s in spans])
    return figures | {
        "where determined": covered[determined > 0].mean(),
        "determined": determined.mean(),
        "width": half.mean() / needed.mean(),
        "median width": np.median(half / needed),
        "misfit warnings": np.mean(warned),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help=", ".join(cases()))
    parser.add_argument("--draws", type=int, default=100)
    options = parser.parse_args()
    for name in options.names or cases():
        start = time.process_time()
        figures = measure(*cases()[name], options.draws)
        shown = ", ".join(f"{key} {value:.3f}" for key, value in figures.items())
        print(f"{name}: {shown}; {time.process_time() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
