"""Every cell of the tables beside the published one."""

from pathlib import Path

import pandas as pd
import xarray as xr

from memkern.io.atomic import write_text
from memkern.pipeline.table_files import read_rows
from memkern.pipeline.task import Task
from memkern.report.experiments.tables import CELL_COLUMNS, CELL_KEYS

# The cells of the six tables of Tleubek and Faroughi (2026).
PUBLISHED = Path(__file__).resolve().parents[2] / "paper" / "published.csv"


def run(task: Task) -> xr.Dataset:
    ours = pd.concat([rows[CELL_COLUMNS] for rows in map(read_rows, task.inputs) if len(rows)])
    published = pd.read_csv(PUBLISHED).rename(
        columns={"mean": "published_mean", "sd": "published_sd"}
    )
    # The paper has no table of the Volterra formulas, and no cell for the coupling.
    ours = ours[(ours["table"] != "volterra_formulas") & (ours["quantity"] != "coupling_error")]
    cells = ours.astype({"noise": float}).merge(published, how="left", on=CELL_KEYS)
    as_written = cells.assign(noise=cells["noise"].map("{:.15g}".format))
    write_text(task.output.with_suffix(".csv"), as_written.to_csv(index=False))
    return xr.Dataset.from_dataframe(cells.rename_axis("cell"))
