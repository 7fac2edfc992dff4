"""One fit of a study, exactly as `memkern fit` makes it."""

import logging
import os

import xarray as xr

from memkern.fitting.fit import fit_data
from memkern.pipeline.lacking import lacking_attributes
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    options = dict(task.settings)
    os.environ["MEMKERN_PYSR_PYTHON"] = options.pop("pysr_python", None) or ""
    fit = fit_data(**options, progress=logging.getLogger(__name__).info)
    return fit.result.assign_attrs(lacking_attributes(fit.stored.summary))
