"""The fits of real measurements that docs/fitting.md quotes.

python benchmarks/real_data.py FOLDER [NAME ...]

FOLDER holds the public files named there, each in the folder of its source.
"""

import sys
import time
from pathlib import Path

import numpy as np

import memkern


def pointwise(found, true):
    errors = np.asarray(found / true) - 1
    return f"{np.sqrt(np.mean(errors**2)):.3%} rms, {np.abs(errors).max():.2%} at most"


def epithelium(folder, fit):
    fit(folder / "rheos/Epi_relax.csv", "relaxation", "mc-kan", window="0.3:140")
    fit(folder / "rheos/Epi_relax.csv", "relaxation")


def master_curve(folder, fit):
    # With the plateau, 16 terms have 33 constants. ANSYS held its 31 times fixed, and fitted 32.
    for kernel, terms in (("prony", None), ("prony", 16), ("mc-kan", None)):
        path = folder / "pyvisco/time_user_master.csv"
        result = fit(path, "relaxation", kernel, terms=terms).result
        print("   ", pointwise(result["predicted"], result["observed"]))


def sweep(folder, fit):
    shares, lifetimes = np.loadtxt(folder / "pyvisco/prony_terms_KPf_MD.csv", delimiter=",").T
    times, curve = np.loadtxt(folder / "pyvisco/time_user_master.csv", delimiter=",", skiprows=2).T
    omega = np.geomspace(0.99 / times[-1], 1.01 / times[0], 300)
    moduli = 1739.03 * (1 - (1 / (1 + 1j * np.outer(omega, lifetimes))) @ shares)
    found = fit({"frequency [rad/s]": omega, "storage": moduli.real, "loss": moduli.imag}, "sweep")
    print("    against the measured curve:", pointwise(found.kernel(times), curve))


def water(folder, fit):
    path, options = folder / "diffgle/H2O_vacf_aa.npy", {"settings": {"dt": "0.001ps"}}
    clean, lags = fit(path, "gle", **options), np.arange(1000) * 1e-3
    integral = clean.summary["derived"]["integral"]["value"]
    print(f"    K(0) = {clean.kernel(0):.0f}, integral {integral:.1f}")
    fit(path, "gle", "mc-kan", **options)
    for seed in range(30):
        noisy = np.load(path) + 0.01 * np.random.default_rng(seed).normal(size=1000)
        moved = fit(noisy, "gle", **options).kernel(lags) - clean.kernel(lags)
        print(f"    seed {seed}: {np.linalg.norm(moved) / np.linalg.norm(clean.kernel(lags)):.1%}")


def fluorescence(folder, fit):
    path, settings = folder / "lifefit/Atto550_DNA.txt", {"input": folder / "lifefit/irf.txt"}
    two = fit(path, "response", settings=settings, terms=2, weights="absolute")
    print("    lifetimes", 1 / two.result["rate"].values)
    counted = fit(path, "response", settings=settings, window="6.85:105.63")
    print(f"    deviance {counted.summary['deviance_per_dof']:.3f}")


def creep(folder, fit):
    fit(folder / "rheojax/creep_experiment.txt", "creep", window=(2 / 60, None))


def titin(folder, fit):
    paths = sorted((folder / "titin").glob("*.csv"))
    options = {"columns": {"stress": "F", "strain": "L"}, "offset": {"strain": -0.95}}
    for weights in ("sd", "absolute"):
        fit(paths, "relaxation", weights=weights, **options)


def reported(*arguments, **options):
    start = time.process_time()
    found = memkern.fit(*arguments, **options)
    summary = found.summary
    print(
        f"  {summary['kernel']}, {summary['terms']} terms, {summary['weights']} weights: residual "
        f"{summary['relative_residual']:.3%}, {time.process_time() - start:.1f} s,",
        [warning["code"] for warning in summary["warnings"]],
        flush=True,
    )
    return found


if __name__ == "__main__":
    for case in (epithelium, master_curve, sweep, water, fluorescence, creep, titin):
        if case.__name__ in sys.argv[2:] or not sys.argv[2:]:
            print(case.__name__)
            case(Path(sys.argv[1]), reported)
