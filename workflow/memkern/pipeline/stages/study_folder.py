"""The files of a study's fit, which `memkern predict` and `export` take like any other's."""

import xarray as xr

from memkern.fitting.stored import Fit
from memkern.io.artifacts import read_artifact
from memkern.pipeline.lacking import lacking_attributes
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    fit = Fit(read_artifact(task.inputs[0]))
    fit.save(task.output.parent)
    return xr.Dataset(attrs=lacking_attributes(fit.stored.summary, ["page_failed"]))
