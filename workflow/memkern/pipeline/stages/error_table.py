"""The solution and kernel errors of one sweep."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import xarray as xr

from memkern.io.artifacts import read_artifact
from memkern.pipeline.runs import read_cells
from memkern.pipeline.table_files import write_table
from memkern.pipeline.task import Task
from memkern.report.experiments.scoring import (
    kernel_error,
    other_kernels,
    solution_error,
    solution_of,
    summarise,
)
from memkern.report.experiments.tables import CELL_COLUMNS, networks_side_by_side

SCORES: dict[str, Callable[..., float]] = {
    "solution_error": solution_error,
    "kernel_error": kernel_error,
}


def run(task: Task) -> xr.Dataset:
    """The inputs are the reference, any solutions at the sweep's samplings, and the runs."""
    count, rows = 1 + task.settings.get("samplings", 0), []
    references = [read_artifact(path) for path in task.inputs[:count]]
    scores = SCORES | {
        f"{name}_error": partial(kernel_error, name=name) for name in other_kernels(references[0])
    }
    for cell, runs in read_cells(task.inputs[count:]).items():
        reference = solution_of(runs[0].data, references)
        for quantity, score in scores.items():
            errors = [score(run.data, reference) for run in runs if not run.failed]
            labels = {**task.settings, **cell._asdict(), "quantity": quantity}
            rows.append(labels | summarise(errors, len(runs)))
    cells = pd.DataFrame(rows)[CELL_COLUMNS]
    caption = (
        "{table}, protocol {protocol}: relative L2 errors in %, as mean ± sample deviation over "
        "the seeds."
    ).format(**task.settings)
    return write_table(task.output, cells, [networks_side_by_side(cells, caption)])
