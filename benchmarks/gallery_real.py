"""The gallery's two fits of real measurements.

python benchmarks/gallery_real.py [FOLDER [NAME ...]]

FOLDER holds the public files that docs/real-data.md names, in pastas/ and cxtfit/.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_table
from real_data import SHARED

import memkern
from memkern.examples.catalogue import EQUATIONS


def groundwater(folder, **options):
    files = {name: folder / "pastas" / f"{name}_nb1.csv" for name in ("head", "rain", "evap")}
    equation = f"{EQUATIONS / 'groundwater.py'}:Groundwater"
    fit = memkern.fit(files.pop("head"), equation, settings=files, **options)
    observed, predicted = fit.result["observed"].values, fit.result["predicted"].values
    figures = {"variance explained": 1 - np.var(observed - predicted) / np.var(observed)}
    return fit, figures | {name: each["value"] for name, each in fit.summary["extras"].items()}


def tracer(folder, **options):
    """The first table of an input deck, which a row of zeros ends."""
    lines = (folder / "cxtfit" / "FIG7-3A.IN").read_text().splitlines()
    rows = [line.split() for line in lines]
    first = 1 + [row[:2] for row in rows].index(["TIME", "CONC"])
    table = rows[first : rows.index(["0.0", "0.0"], first)]
    data = pd.DataFrame(table, columns=["time", "concentration"], dtype=float)
    fit = memkern.fit(data, f"{EQUATIONS / 'tracer.py'}:Tracer", **options)
    kernel = fit.result["kernel"]
    # As in the gallery's scores, what is under 2% of the peak does not count.
    peaks = (kernel > kernel.shift(lag=1)) & (kernel >= kernel.shift(lag=-1))
    peaks &= kernel > 0.02 * kernel.max()
    figures = {"residual": fit.summary["relative_residual"], "peaks": int(peaks.sum())}
    return fit, figures | {
        "at": float(kernel.idxmax()),
        "least": float(kernel.min() / kernel.max()),
    }


def row(case, folder):
    start = time.process_time()
    fit, figures = case(folder)
    seconds = f"{time.process_time() - start:.0f}"
    shown = ", ".join(f"{name} {value:.3g}" for name, value in figures.items())
    codes = ", ".join(f"`{warning['code']}`" for warning in fit.summary["warnings"])
    details = fit.summary["formula_details"]
    law = f"{details['law']}, `{details['verdict']}`" if fit.formula else "none"
    return case.__name__, shown, f"`{fit.summary['kernel']}`", law, codes, seconds


def main(folder=SHARED, *names):
    cases = {case.__name__: case for case in (groundwater, tracer)}
    if not Path(folder).is_dir() or set(names) - set(cases):
        sys.exit(f"{__doc__}\nNames: {', '.join(cases)}")
    rows = (row(cases[name], Path(folder)) for name in names or cases)
    print_table(["data", "result", "kernel", "formula", "warnings", "CPU-s"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
