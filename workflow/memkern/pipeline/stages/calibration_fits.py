"""A batch of the calibration's problems, each fitted as `memkern fit` would, and scored."""

import logging
import time
from typing import Any

import pandas as pd
import xarray as xr

from memkern.calibration.fixed import fixed_problem
from memkern.calibration.problems import CalibrationProblem, problem
from memkern.calibration.scoring import score
from memkern.fitting.fit import fit_data
from memkern.fitting.stored import Fit
from memkern.pipeline.task import Task

logger = logging.getLogger(__name__)


def run(task: Task) -> xr.Dataset:
    paper = task.settings.get("paper")
    rows = [
        _scored(fixed_problem(paper, seed) if paper else problem(seed))
        for seed in task.settings["seeds"]
    ]
    return xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("problem"))


def _scored(case: CalibrationProblem) -> dict[str, Any]:
    start = time.process_time()
    outcome: Fit | Exception
    try:
        outcome = fit_data(case.data, **case.options)
    except (MemoryError, OSError):  # faults of the machine, which a retry may not meet
        raise
    except Exception as error:  # a fit that raises is a result, which the tables count
        logger.exception("The fit of seed %d raised.", case.labels.seed)
        outcome = error
    logger.info("%s took %.1f processor seconds.", case.labels, time.process_time() - start)
    return score(case, outcome)
