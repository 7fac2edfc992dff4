"""Prony series of relaxation curves: memkern against pyvisco, which needs the extra `peers`.

    python benchmarks/peer_pyvisco.py [CURVE ...]

The pointwise error is fit / truth − 1 at each row, given as its rms and its largest size. The
absolute error is the rms of fit − truth over the largest modulus. For the measured curve the rows
themselves stand in for the truth. Both programs get the same number of terms, and a plateau.
pyvisco's median filter and its mode are chosen by the truth, afresh for each row and each error.
"""

import argparse
import contextlib
import io
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
from measure import print_table
from scipy.special import erfcx

import memkern

try:
    import pyvisco
except ImportError as missing:
    sys.exit(f"{missing}. Use ./run benchmarks, which installs the peers.")

MASTER = Path(__file__).resolve().parents[2] / "shared/data/pyvisco/time_user_master.csv"
SEED = 10_000  # memkern was developed on lower seeds
TIMES = np.geomspace(1e-4, 1e4, 161)
TERMS = (5, 9, 13)  # pyvisco's default for these times is 9: one for each decade
NOISE, DRAWS = 0.01, 3
MEDIAN_WIDTHS = (1, 5, 11)
# The placing of the relaxation times, and whether they are then optimised.
MODES = (("round", False), ("exact", False), ("min", False), ("exact", True), ("min", True))
LAWS = {
    "stretched": lambda t: 20 + 980 * np.exp(-(t**0.35)),
    "mittag-leffler": lambda t: 50 + 950 * erfcx(np.sqrt(t)),  # of order 1/2
    "power": lambda t: 100 * t**-0.2,
}


def by_memkern(times, moduli, terms):
    found = memkern.fit(
        {"time": times, "modulus": moduli}, "relaxation", terms=terms, formula=False
    )
    return found.kernel(times)


def by_pyvisco(times, moduli, terms, width, mode):
    table = io.BytesIO()
    np.savetxt(table, np.c_[times, moduli], delimiter=",", header="t,E_relax\ns,MPa", comments="")
    curve = pyvisco.load.user_master(table.getvalue(), "time", 20, "E")[0]
    curve, (placing, optimised) = pyvisco.master.smooth(curve, width), mode
    with contextlib.redirect_stdout(io.StringIO()):
        series = pyvisco.prony.fit_time(
            pyvisco.prony.discretize(curve, placing, terms), curve, optimised
        )
    shares, lifetimes = series["df_terms"][["alpha_i", "tau_i"]].to_numpy().T
    return series["E_0"] * pyvisco.prony.E_relax_norm(times, shares, lifetimes)


def scores(method, times, records, truth, *options):
    """The rms and largest pointwise errors, the absolute error and seconds, as means."""
    rows = []
    for moduli in records:
        started = time.process_time()
        found = method(times, moduli, *options)
        seconds, pointwise = time.process_time() - started, found / truth - 1
        absolute = np.sqrt(np.mean((found - truth) ** 2)) / truth.max()
        rows.append([np.sqrt(np.mean(pointwise**2)), np.abs(pointwise).max(), absolute, seconds])
    return np.mean(rows, axis=0)


def compare(name, times, records, truth, terms, widths):
    ours = scores(by_memkern, times, records, truth, terms)
    tried = np.array(
        [
            scores(by_pyvisco, times, records, truth, terms, *setting)
            for setting in product(widths, MODES)
        ]
    )
    errors = [
        f"{100 * own:.2g}/{100 * best:.2g} ({best / own:.1f}×)"
        for own, best in zip(ours[:3], tried.min(axis=0), strict=False)
    ]
    return [name, terms, *errors, f"{ours[3]:.2f}/{tried[tried[:, 0].argmin(), 3]:.2f}"]


def rows(names):
    if "measured" in names and not MASTER.exists():
        print(f"The measured curve is left out: {MASTER} is absent.", file=sys.stderr)
    elif "measured" in names:
        times, moduli = np.loadtxt(MASTER, delimiter=",", skiprows=2).T
        for terms in (10, 20, 31):
            yield compare("measured", times, [moduli], moduli, terms, MEDIAN_WIDTHS[:2])
    for name in filter(LAWS.__contains__, names):
        truth = LAWS[name](TIMES)
        scatter = np.random.default_rng(SEED).normal(size=(DRAWS, len(TIMES)))
        for terms in TERMS:
            yield compare(name, TIMES, [truth], truth, terms, MEDIAN_WIDTHS[:1])
        for terms in TERMS:
            noisy = truth * (1 + NOISE * scatter)
            yield compare(f"{name}, {NOISE:.0%} noise", TIMES, noisy, truth, terms, MEDIAN_WIDTHS)


def main():
    curves = ["measured", *LAWS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CURVE", help=", ".join(curves))
    names = parser.parse_args().names or curves
    if unknown := set(names) - set(curves):
        parser.error(f"no curve {unknown.pop()!r}; choose from {', '.join(curves)}")
    by_memkern(TIMES, LAWS["power"](TIMES), 1)  # imports are not timed
    print("Errors in %, and CPU seconds for one fit, as memkern/pyvisco.")
    header = ["curve", "terms", "pointwise, rms", "pointwise, largest", "absolute, rms", "seconds"]
    print_table(header, rows(names))


if __name__ == "__main__":
    main()
