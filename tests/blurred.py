"""Whole fits of a kernel in any lags, where the data are that kernel blurred."""

from dataclasses import replace

import numpy as np

import memkern
from memkern.equations.registry import find_equation
from memkern.fitting import fit as fitting
from memkern.inference.measurement import Measurement, Observations
from memkern.kernels.lags import mesh
from memkern.solvers.model import AffineModel

TABLE = {"time": np.linspace(1, 2, 20), "modulus": np.linspace(2, 1, 20)}


def blurred(axes, count, truth, blind, noise):
    lags = mesh([np.linspace(-axis.largest * axis.signed, axis.largest, count) for axis in axes])
    points = lags.reshape(len(lags), -1)
    blur = np.exp(-np.square((points[:, None] - points) / 0.15).sum(axis=2))
    blur = blur / blur.sum(axis=1, keepdims=True) - blind / len(lags)
    generator = np.random.default_rng(0)
    blur = blur[generator.permutation(len(blur))]
    values = blur @ truth(*points.T) + noise * generator.normal(size=len(blur))
    observed = Observations(values, {"time": np.arange(len(values), dtype=float)})
    model = AffineModel(lags, np.zeros(len(lags)), np.zeros(len(lags)), blur)
    return Measurement(model, observed, tuple(axes), blind_to_constant=blind)


def blurred_fit(monkeypatch, axes, count, truth, kernel=None, blind=False, noise=0.005, **options):
    """Of an equation whose measurement is `blurred` whatever its table holds."""
    measurement = blurred(axes, count, truth, blind, noise)
    usual = {"kernel": "mc-kan", "any_shape": True, "build": lambda *_: measurement}
    equation = replace(find_equation("relaxation"), **usual)
    monkeypatch.setattr(fitting, "find_equation", lambda name: equation)
    found = memkern.fit(TABLE, "relaxation", kernel, **options)
    assert not any(each["code"].endswith("failed") for each in found.summary["warnings"])
    return found
