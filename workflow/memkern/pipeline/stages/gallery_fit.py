"""One seed of a problem of the gallery. The artifact keeps its scores, kernel, band and truth."""

import json

import numpy as np
import xarray as xr

from memkern.gallery.checks import check_problem
from memkern.gallery.problems import GalleryProblem
from memkern.gallery.trial import attempt
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    problem = GalleryProblem(task.settings["name"], task.settings["entry"])
    check_problem(problem)
    row, fit = attempt(problem, task.settings["seed"])
    curves = xr.Dataset()
    if fit and np.isfinite(row["error"]):
        curves = fit.result[["kernel", "lower", "upper"]].drop_encoding()
        axes = curves["kernel"].dims
        lags = np.meshgrid(*(curves[axis].values for axis in axes), indexing="ij")
        curves["truth"] = axes, problem.truth(*lags)
    curves.attrs = {"scores": json.dumps(row), "lags": ", ".join(problem.simulator.lags)}
    return curves
