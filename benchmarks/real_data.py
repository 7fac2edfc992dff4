"""The fits of real measurements in docs/real-data.md.

python benchmarks/real_data.py [FOLDER [NAME ...]]

FOLDER holds the public files named there, each in the folder of its source.
"""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import print_table

import memkern

SHARED = Path(__file__).resolve().parents[2] / "shared/data"
HEADER = ["data", "fit", "terms", "residual", "result", "warnings", "CPU-s"]
ANSYS_START = 1739.03  # E(0) in MPa, from the head of its file
NOISY_DRAWS = 30


class Timed(NamedTuple):
    fit: "memkern.Fit"
    seconds: float

    def row(self, data, how, result=""):
        summary = self.fit.summary
        codes = ", ".join(sorted({f"`{each['code']}`" for each in summary["warnings"]}))
        terms, residual = summary["terms"] or "", percent(summary["relative_residual"])
        return [data, how, terms, residual, result, codes, f"{self.seconds:.0f}"]


def timed(*arguments, **options):
    start = time.process_time()
    return Timed(memkern.fit(*arguments, **options), time.process_time() - start)


def percent(share):
    return f"{100 * share:.3g}%"


def pointwise(found, true):
    errors = np.asarray(found / true) - 1
    return f"{percent(np.sqrt(np.mean(errors**2)))} rms, {percent(np.abs(errors).max())} at most"


def epithelium(folder):
    path = folder / "rheos/Epi_relax.csv"
    hold = timed(path, "relaxation", "mc-kan", window="0.3:140")
    yield hold.row("epithelium, time 0.3 to 140", "`relaxation`, `mc-kan`")
    yield timed(path, "relaxation").row("epithelium, whole", "`relaxation`")


def master_curve(folder):
    path = folder / "pyvisco/time_user_master.csv"
    times, curve = np.loadtxt(path, delimiter=",", skiprows=2).T
    # With the plateau, 16 terms have 33 constants. ANSYS held its 31 times fixed, and fitted 32.
    choices = {"": {}, ", `--terms 16`": {"terms": 16}, ", `mc-kan`": {"kernel": "mc-kan"}}
    for how, options in choices.items():
        run = timed(path, "relaxation", **options)
        errors = pointwise(run.fit.result["predicted"], run.fit.result["observed"])
        yield run.row("master curve", f"`relaxation`{how}", errors)
    shares, lifetimes = np.loadtxt(folder / "pyvisco/prony_terms_KPf_MD.csv", delimiter=",").T
    ansys = ANSYS_START * (1 + np.expm1(-times[:, None] / lifetimes) @ shares)
    yield ["master curve", "by ANSYS", len(shares), "", pointwise(ansys, curve), "", ""]
    omega = np.geomspace(0.99 / times[-1], 1.01 / times[0], 300)
    moduli = ANSYS_START * (1 - (1 / (1 + 1j * np.outer(omega, lifetimes))) @ shares)
    run = timed({"frequency [rad/s]": omega, "storage": moduli.real, "loss": moduli.imag}, "sweep")
    errors = pointwise(run.fit.kernel(times), curve)
    yield run.row("moduli of ANSYS's terms", "`sweep`", f"from the master curve: {errors}")


def water(folder):
    path, options = folder / "diffgle/H2O_vacf_aa.npy", {"settings": {"dt": "0.001ps"}}
    clean, lags = timed(path, "gle", **options), np.arange(1000) * 1e-3
    kernel, integral = clean.fit.kernel(lags), clean.fit.summary["derived"]["integral"]["value"]
    yield clean.row("water", "`gle`", f"K(0) = {kernel[0]:.0f} ps⁻², integral {integral:.1f} ps⁻¹")
    yield timed(path, "gle", "mc-kan", **options).row("water", "`gle`, `mc-kan`")
    noises = (np.random.default_rng(seed).normal(0, 0.01, 1000) for seed in range(NOISY_DRAWS))
    runs = [timed(np.load(path) + noise, "gle", **options) for noise in noises]
    moves = np.array([np.linalg.norm(run.fit.kernel(lags) - kernel) for run in runs])
    moves /= np.linalg.norm(kernel)
    result = (
        f"K moves by {moves.min():.1%} to {moves.max():.1%}, with a median of "
        f"{np.median(moves):.1%}, and by over 5% in {np.sum(moves > 0.05)} of {len(runs)} draws"
    )
    seconds = f"{np.mean([run.seconds for run in runs]):.0f}"
    yield ["water with 1% white noise", "`gle`", "", "", result, "", seconds]


def fluorescence(folder):
    path, settings = folder / "lifefit/Atto550_DNA.txt", {"input": folder / "lifefit/irf.txt"}
    two = timed(path, "response", settings=settings, terms=2, weights="absolute")
    short, long = sorted(1 / two.fit.result["rate"].values)
    how = "`response`, `--terms 2`, absolute weights"
    yield two.row("Atto550", how, f"lifetimes of {short:.3g} and {long:.3g} ns")
    counted = timed(path, "response", settings=settings, window="6.85:105.63")
    deviance = f"deviance of {counted.fit.summary['deviance_per_dof']:.2f} per degree of freedom"
    yield counted.row("Atto550, channels 250 to 3850", "`response`", deviance)


def creep(folder):
    path = folder / "rheojax/creep_experiment.txt"
    yield timed(path, "creep", window=(2 / 60, None)).row("creep, after 2 s", "`creep`")
    whole = timed(path, "creep", settings={"inertia": "fitted"})
    errors = np.abs(whole.fit.result["predicted"] / whole.fit.result["observed"] - 1)
    result = f"a row's median error is {float(errors.median()):.1%}"
    yield whole.row("creep, whole", "`creep`, `inertia=fitted`", result)


def titin(folder):
    paths = sorted((folder / "titin").glob("*.csv"))
    options = {"columns": {"stress": "F", "strain": "L"}, "offset": {"strain": -0.95}}
    for weights in ("sd", "absolute"):
        run = timed(paths, "relaxation", weights=weights, **options)
        yield run.row("titin", f"`relaxation`, {weights} weights")


CASES = {
    each.__name__: each for each in (master_curve, water, fluorescence, creep, epithelium, titin)
}


def main(folder=SHARED, *names):
    if not Path(folder).is_dir() or set(names) - set(CASES):
        sys.exit(f"{__doc__}\nNames: {', '.join(CASES)}")
    print_table(HEADER, (row for name in names or CASES for row in CASES[name](Path(folder))))


if __name__ == "__main__":
    main(*sys.argv[1:])
