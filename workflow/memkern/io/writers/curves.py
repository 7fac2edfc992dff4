"""Curves that follow from the kernel, as CSV."""

import csv
import io

import numpy as np
import xarray as xr

from memkern.equations.registry import find_equation
from memkern.io.writers.job import Job
from memkern.io.writers.terms import stored_terms


def _csv(columns: dict[str, np.ndarray]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(
        [f"{each:.10g}" for each in row] for row in zip(*columns.values(), strict=True)
    )
    return text.getvalue()


def moduli(job: Job) -> str:
    """storage + i·loss = iω∫K(t)e^(−iωt)dt, for 1/ω over the fitted lags."""
    first, last = job.summary["lag_range"]["t"]
    lags = job.result["lag"].values
    first = first or lags[lags > 0].min()
    omega = np.geomspace(1 / last, 1 / first, max(200, int(10 * np.log10(last / first))))
    if terms := stored_terms(job):
        values = terms.complex_modulus(omega)
    else:
        settings = {
            "instantaneous": job.summary["instantaneous"] or 0.0,
            "kernel_unit": "",
            "seconds_per_lag": 1.0,
        }
        sweep = xr.Dataset({"frequency": ("row", omega, {"units": "rad/s"})})
        solved = find_equation("sweep").solve(sweep, settings, job.kernel)
        values = solved["storage"].values + 1j * solved["loss"].values
        job.notes.append(
            "The first and last decade of frequency depend on the kernel beyond the fitted lags."
        )
    unit = job.choice("frequency_unit", ("rad/s", "Hz"), "rad/s")
    if job.lag_unit or "frequency_unit" in job.settings:
        frequency = omega / job.time_factor("s") / (2 * np.pi if unit == "Hz" else 1)
    else:
        frequency, unit = omega, "rad per unit of time"
    modulus = f" [{job.summary['units']['kernel']}]" if job.summary["units"]["kernel"] else ""
    job.notes.append(f"Frequencies from {frequency[0]:.3g} to {frequency[-1]:.3g} {unit}.")
    return _csv(
        {
            f"frequency [{unit}]": frequency,
            f"storage{modulus}": values.real,
            f"loss{modulus}": values.imag,
        }
    )


def integral(job: Job) -> str:
    """The instantaneous term plus ∫K from 0 to each lag of kernel.csv."""
    lags = job.result[job.result["kernel"].dims[0]].values
    positive = lags[lags > 0]
    # Halving towards zero resolves a singular start.
    edges = np.r_[0.0, positive[0] * 0.5 ** np.arange(60, 0, -1), positive]
    nodes, shares = np.polynomial.legendre.leggauss(8)
    half_widths = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + half_widths * (nodes + 1)
    cells = (job.kernel(points.ravel()).reshape(points.shape) * shares * half_widths).sum(axis=1)
    running = np.r_[np.zeros(len(lags) - len(positive)), np.cumsum(cells)[-len(positive) :]]
    running += job.summary["instantaneous"] or 0.0
    units = job.summary["units"]
    unit = f" ({units['kernel']})·{units['lag']}" if units["kernel"] and units["lag"] else ""
    job.notes.append(f"The integral reaches {running[-1]:.4g}{unit} at lag {lags[-1]:.4g}.")
    if lags[0] > 0:
        job.notes.append(f"Its part below lag {lags[0]:.3g}, {running[0]:.3g}, is extrapolated.")
    return _csv({"lag": lags, "integral": running})
