"""The gallery by problem. The texts also list each fit that failed."""

import json

import pandas as pd
import xarray as xr

from memkern.gallery.summary import readable, summarise
from memkern.io.artifacts import read_artifact
from memkern.pipeline.table_files import write_table
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    fits = pd.DataFrame([json.loads(read_artifact(path).attrs["scores"]) for path in task.inputs])
    summary = summarise(fits, task.settings["limits"])
    return write_table(task.output, summary, readable(summary, fits))
