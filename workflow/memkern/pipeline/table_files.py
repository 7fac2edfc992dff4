"""The files of one table: CSV with every digit, Markdown and LaTeX to read, NetCDF for the rest."""

from pathlib import Path

import pandas as pd
import xarray as xr

from memkern.io.artifacts import read_artifact
from memkern.io.atomic import write_text
from memkern.report.experiments.tables import CaptionedTable, as_latex, as_markdown


def write_table(artifact: Path, cells: pd.DataFrame, grids: list[CaptionedTable]) -> xr.Dataset:
    """Write the text files beside `artifact`, and return its dataset, along `cell`."""
    write_text(artifact.with_suffix(".csv"), cells.to_csv(index=False))
    write_text(artifact.with_suffix(".md"), "\n".join(map(as_markdown, grids)))
    write_text(artifact.with_suffix(".tex"), "\n".join(map(as_latex, grids)))
    return xr.Dataset.from_dataframe(cells.rename_axis("cell"))


def read_rows(artifact: Path) -> pd.DataFrame:
    return read_artifact(artifact).to_dataframe().reset_index(drop=True)
