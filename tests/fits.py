"""Results of fits with known kernels, laid out as result.nc is, without running a fit."""

import json

import numpy as np
import xarray as xr

from memkern.result import FitResult


def modes(terms, plateau=0.0):
    """K(t) of (amplitude, rate, angular frequency, sine amplitude) terms."""

    def kernel(lags):
        return plateau + sum(
            np.exp(-rate * lags) * (a * np.cos(omega * lags) + b * np.sin(omega * lags))
            for a, rate, omega, b in terms
        )

    return kernel


def data_entry(name, rows=50):
    return {"name": name, "rows": rows, "window": [None, None], "relative_residual": 0.01}


def summary_of(**changes):
    return FitResult.from_dataset(result_of(np.exp, np.linspace(0, 1, 5), **changes)).summary


def result_of(kernel, lags, terms=None, **changes):
    """A relaxation fit that measured `kernel` at `lags`; `changes` replace keys of its summary."""
    summary = {
        "status": "converged",
        "equation": "relaxation",
        "statement": "stress = K·strain(0⁺) + K∗strain′",
        "kernel": "prony" if terms else "mc-kan",
        "terms": len(terms) if terms else None,
        "formula": None,
        "formula_details": None,
        "relative_residual": 0.01,
        "units": {"lag": "s", "kernel": "MPa", "value": "MPa"},
        "warnings": [],
        "notes": [],
        "weights": "relative",
        "settings": {},
        "plateau": 0.0,
        "instantaneous": 0.0,
        "extras": {},
        "derived": {},
        "lag_range": {"t": [float(lags[lags > 0].min()), float(lags[-1])]},
        "data": [data_entry("data.csv", len(lags))],
        "quantities": ["modulus"],
        "coordinates": ["time"],
        "holdout": None,
        "command": "memkern fit data.csv --equation relaxation --out fit",
        "seed": 0,
        "steps": 7,
        "solver": {"refinement": 1, "error": None},
        "equation_sha256": None,
        "data_units": {},
    } | changes
    curve, zeros = kernel(lags), np.zeros(len(lags), dtype=int)
    noise = 0.01 * np.random.default_rng(0).standard_normal(len(lags))
    unit = {"units": summary["units"]["lag"]}
    result = xr.Dataset(
        {
            "kernel": ("lag", curve),
            "lower": ("lag", curve - 0.01 * np.abs(curve)),
            "upper": ("lag", curve + 0.01 * np.abs(curve)),
            "determined": ("lag", zeros + 1),
            "observed": ("observation", curve * (1 + noise)),
            "predicted": ("observation", curve),
            "residual": ("observation", noise),
            "experiment": ("observation", zeros),
            "quantity": ("observation", zeros),
            "held_out": ("observation", zeros),
            "time": ("observation", lags, unit),
        },
        coords={"lag": ("lag", lags, unit)},
        attrs={"summary": json.dumps(summary), "kernel_recipe": "{}"},
    )
    names = ("amplitude", "rate", "angular_frequency", "sine_amplitude")
    for name, values in zip(names, zip(*terms or [], strict=True), strict=bool(terms)):
        result[name] = ("term", np.array(values, dtype=float))
    return result
