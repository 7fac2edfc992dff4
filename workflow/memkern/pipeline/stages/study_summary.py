"""The fits of one study side by side."""

import pandas as pd
import xarray as xr

from memkern.io.artifacts import open_artifact
from memkern.io.atomic import write_text
from memkern.pipeline.task import Task
from memkern.result import FitResult, FormulaDetails


def run(task: Task) -> xr.Dataset:
    rows = []
    for path in task.inputs:
        with open_artifact(path) as result:
            summary = FitResult.from_dataset(result).summary
        rows.append(
            {
                "fit": path.stem,
                "kernel": summary.kernel,
                "seed": summary.seed,
                "status": summary.status.value,
                "relative_residual": summary.relative_residual,
                # With a left side, so that a spreadsheet keeps a leading minus sign as text.
                "formula": f"K = {summary.formula}" if summary.formula else "",
                "warnings": " ".join(warning.code for warning in summary.warnings),
                "verdict": (summary.formula_details or FormulaDetails()).verdict or "",
            }
        )
    table = pd.DataFrame(rows).astype({"relative_residual": float})
    write_text(task.output.with_suffix(".csv"), table.to_csv(index=False))
    return xr.Dataset.from_dataframe(table.set_index("fit"))
