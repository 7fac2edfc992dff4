"""Memory kernels from autocorrelations: memkern against gleqpy, which needs the extra `peers`.

    python benchmarks/peer_gleqpy.py [--draws 3] [--noises white,ar1,sampling] [CASE ...]
    python benchmarks/peer_gleqpy.py --runs 10

An error is the relative L2 distance from the true kernel over all lags of the record. Water has no
true kernel, so gleqpy's kernel from the clean record stands in for it. memkern runs with its
defaults, and on clean records also with `free` and `auto`. gleqpy's method, smoothing and tail are
chosen by the truth, afresh for each row.
With --runs, the records are autocorrelations of that many simulated trajectories for each row.
"""

import argparse
import sys
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from measure import print_table
from scipy import fft, linalg, signal, special

import memkern

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import known_kernels as known  # noqa: E402
from trajectories import Modes, autocorrelation  # noqa: E402

try:
    from gleqpy.memory import time as gleqpy
except ImportError as missing:
    sys.exit(f"{missing}. Use ./run benchmarks, which installs the peers.")

WATER = ROOT.parent / "shared/data/diffgle/H2O_vacf_aa.npy"
TIMES = np.linspace(0, 5, 501)
LEVELS = (0.001, 0.01)
METHODS = ("dtrapz", "midpt")
FIVE_POINTS = (4, 5)  # the order and window that differentiate without smoothing
SMOOTHINGS = list(product((2, 4, 6), 2 * np.geomspace(4, 160, 20).astype(int) + 1))
FIRST_SEED = 10_000  # memkern was developed on lower seeds
AR1 = 0.8  # how much of a row's noise the next row keeps
FORMS = {
    "ringing": (
        lambda a, g, w, b, h, t: a * np.exp(-g * t) * np.cos(w * t) + b * np.exp(-h * t),
        np.array([20, 2, 6, 5, 1.0]),
    ),
    "exponentials": (
        lambda a, b, g, h, t: a * np.exp(-g * t) + b * np.exp(-h * t),
        np.r_[known.AMPLITUDES, known.RATES],
    ),
    "liquid": (
        lambda a, s, b, r, p, t: a * np.exp(-((t / s) ** 2)) + b * (1 + (t / r) ** 2) ** -p,
        np.array([40, 0.2, 6, 0.5, 0.75]),
    ),
}
# A kernel, and the step and the number of rows of its autocorrelation.
RUNS = {
    "cage": (Modes(((400, 12, 25, 1.0),)), 0.005, 301),
    "exponential": (Modes(((100, 10),)), 0.01, 201),
    "two exponentials": (Modes(((300, 40), (20, 3))), 0.008, 251),
    "ringing": (Modes(((20, 2, 6, 0.0), (5, 1))), 0.025, 241),
}
RUN_LENGTHS = (100, 2000)  # in records


def ringing():
    return TIMES, known.ringing_correlation(TIMES), known.ringing(TIMES)


def exponentials():
    times = 2 * TIMES
    correlation = known.free_decay(times, known.AMPLITUDES, known.RATES, 0, -1)
    return times, correlation, known.two_modes(times)


def liquid():
    """A Gaussian collision and an algebraic tail, which no finite sum of modes is."""
    form, constants = FORMS["liquid"]
    correlation = known.stepped_decay(partial(form, *constants), 5, 0, -1, 10_000)[1]
    return TIMES, correlation[::20], form(*constants, TIMES)


def chain():
    """An atom of a harmonic chain: C = J₀(2t) and K = 2·J₁(2t)/t, which ring as powers of t."""
    times = 4 * TIMES
    return times, special.j0(2 * times), 2 * (special.j0(2 * times) + special.jv(2, 2 * times))


def water():
    times, correlation = np.arange(1000) * 1e-3, np.load(WATER).astype(float)
    return times, correlation, invert(times, correlation, "dtrapz", FIVE_POINTS)


def white(generator, correlation):
    return generator.normal(size=len(correlation))


def ar1(generator, correlation):
    shocks = generator.normal(size=len(correlation) + 200)
    return signal.lfilter([(1 - AR1**2) ** 0.5], [1, -AR1], shocks)[200:]


def sampling(generator, correlation):
    """The error of an average over a finite trajectory: its spectrum is the square of C's."""
    count = len(correlation)
    fading = np.clip(2 - 2 * np.arange(count) / count, 0, 1)
    spectrum = fft.dct(np.pad(correlation * np.sin(fading * np.pi / 2) ** 2, (0, 3 * count)), 1)
    error = fft.idct(spectrum * generator.normal(size=len(spectrum)), 1)
    return error[:count] / error.std()


CASES = {case.__name__: case for case in (ringing, exponentials, liquid, chain, water)}
NOISES = {noise.__name__: noise for noise in (white, ar1, sampling)}


def invert(times, correlation, method, smoothing):
    """gleqpy's kernel, from Savitzky-Golay derivatives of C mirrored about t = 0."""
    (order, window), step = smoothing, times[1]
    mirrored = np.r_[correlation[:0:-1], correlation]
    value, slope, bend = (
        signal.savgol_filter(mirrored, window, order, deriv, step)[len(times) - 1 :]
        for deriv in range(3)
    )
    if method == "midpt":
        halfway = gleqpy.calc_memory_midpt(value, slope, step)
        return np.interp(times, times[1:] - step / 2, halfway)
    return getattr(gleqpy, f"calc_memory_{method}")(slope, bend, value[0], step)


def tuned(times, records, truth):
    """The least mean error over methods and smoothings: as inverted, then with the tail faded."""
    ends = np.geomspace(0.03, 2, 30)[:, None] * times[-1]
    fades = np.vstack([np.ones(len(times)), np.exp(-((times / ends) ** 4))])
    errors = []
    for method, smoothing in product(METHODS, [FIVE_POINTS, (2, 3), (4, 7), *SMOOTHINGS]):
        if smoothing[1] >= 2 * len(times):
            continue
        kernels = np.array([invert(times, each, method, smoothing) for each in records])
        errors.append(np.linalg.norm(kernels[:, None] * fades - truth, axis=2).mean(axis=0))
    errors = np.array(errors) / np.linalg.norm(truth)
    return np.nanmin(errors[:, 0]), np.nanmin(errors)


def fitted(times, correlation, family=None):
    """memkern's kernel, and the seconds that it took."""
    started = time.process_time()
    found = memkern.fit({"time": times, "correlation": correlation}, "gle", family, formula=False)
    return found.kernel(times), time.process_time() - started


def clean_rows(cases):
    for name, (times, correlation, truth) in cases.items():
        theirs = min(
            (invert(times, correlation, method, FIVE_POINTS) for method in (*METHODS, "dsimpson")),
            key=lambda kernel: known.error(kernel, truth),
        )
        fits = (fitted(times, correlation, family) for family in (None, "free", "auto"))
        ours, seconds = zip(*fits, strict=True)
        errors = [f"{100 * known.error(kernel, truth):.2g}" for kernel in (theirs, *ours)]
        apart = " / ".join(f"{100 * known.error(kernel, theirs):.2f}" for kernel in ours)
        took = " / ".join(f"{each:.0f}" for each in seconds)
        yield [name, *([""] * 4 if name == "water" else errors), apart, took]


def noisy_rows(cases, noises, draws):
    for name, noise, level in product(cases, noises, LEVELS):
        times, correlation, truth = cases[name]
        records = [
            correlation + level * NOISES[noise](np.random.default_rng(seed), correlation)
            for seed in range(FIRST_SEED, FIRST_SEED + draws)
        ]
        kernels, seconds = zip(*(fitted(times, each) for each in records), strict=True)
        errors = [known.error(kernel, truth) for kernel in kernels]
        ours = np.mean(errors)
        yield [
            name,
            f"{level:.1%} {noise}",
            f"{100 * ours:.2f} ({100 * max(errors):.2f})",
            *(f"{100 * each:.1f} ({each / ours:.1f}×)" for each in tuned(times, records, truth)),
            f"{np.mean(seconds):.1f}",
        ]


def run_rows(runs):
    """Every other record is normalised to C(0) = 1."""
    for (name, (kernel, step, rows)), length in product(RUNS.items(), RUN_LENGTHS):
        times, records = step * np.arange(rows), []
        for seed in range(FIRST_SEED, FIRST_SEED + runs):
            velocity = kernel.velocity(step, length * rows, np.random.default_rng(seed))
            record = autocorrelation(velocity, rows)
            records.append(record / record[0] ** (seed % 2))
        fits = [
            memkern.fit({"time": times, "correlation": each}, "gle", formula=False)
            for each in records
        ]
        truth, friction = kernel(times), kernel.integral(times[-1])
        ours = np.mean([known.error(each.kernel(times), truth) for each in fits])
        intervals = [each.summary["derived"]["integral"] for each in fits]
        held = sum(each["lower"] < friction < each["upper"] for each in intervals)
        theirs = (f"{100 * each:.1f} ({ours / each:.2f})" for each in tuned(times, records, truth))
        yield [name, str(length), f"{held} of {runs}", f"{100 * ours:.1f}", *theirs]


def bound_rows(cases):
    """The Cramér-Rao bound on the rms error, for a fit that is told the kernel's form."""
    for name in filter(FORMS.__contains__, cases):
        (form, constants), (times, correlation, truth) = FORMS[name], cases[name]
        kernels = [
            partial(form, *(constants + nudge))
            for nudge in 1e-6 * np.eye(len(constants) + 1, len(constants), -1)
        ]
        values = np.array([kernel(times) for kernel in kernels])
        solved = np.array(
            [known.stepped_decay(each, times[-1], 0, -1, len(times) - 1)[1] for each in kernels]
        )
        # C(0) is fitted too, and does not enter the kernel.
        by_kernel = np.vstack([values[1:] - values[0], np.zeros(len(times))])
        by_data = np.vstack([solved[1:] - solved[0], 1e-6 * correlation])
        bounds = []
        for kept in (0.0, AR1):
            information = by_data @ linalg.solve_toeplitz(kept ** np.arange(len(times)), by_data.T)
            variance = np.sum(by_kernel * np.linalg.solve(information, by_kernel))
            bounds.append(f"{variance**0.5 / np.linalg.norm(truth):.1f}")
        yield [name, *bounds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--noises", default="white,ar1", help=", ".join(NOISES))
    parser.add_argument("--runs", type=int, default=0)
    options = parser.parse_args()
    if options.runs > 0:
        print("Mean kernel errors in %, with memkern's over gleqpy's in brackets.")
        header = ["kernel", "records", "friction held", "memkern", "gleqpy", "and tail faded"]
        return print_table(header, run_rows(options.runs))
    names, noises = options.names or list(CASES), options.noises.split(",")
    if unknown := (set(names) - set(CASES)) | (set(noises) - set(NOISES)):
        parser.error(f"there is no case or noise {unknown.pop()!r}; see --help")
    if options.draws < 1:
        parser.error("--draws must be 1 or more")
    if "water" in names and not WATER.exists():
        print(f"Water is left out: {WATER} is absent.", file=sys.stderr)
        names.remove("water")
    cases = {name: CASES[name]() for name in names}
    memkern.fit  # noqa: B018 (its imports are not timed)
    print("Kernel errors in %, and memkern's CPU seconds for one fit.")
    header = ["clean", "gleqpy", "default", "`free`", "`auto`", "apart from gleqpy", "seconds"]
    print_table(header, clean_rows(cases))
    header = ["case", "noise", "memkern (worst)", "gleqpy, smoothed", "and tail faded", "seconds"]
    print_table(header, noisy_rows(cases, noises, options.draws))
    print_table(["bound for the true form", "1% white", "1% ar1"], bound_rows(cases))


if __name__ == "__main__":
    main()
