"""Write a prediction or an exported curve in the format that its file's name promises."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from memkern.errors import InputError
from memkern.io.artifacts import write_artifact
from memkern.io.atomic import replacing, write_text
from memkern.io.table_names import table_kind


def write_prediction(solved: xr.Dataset, out: Path, settings: Mapping[str, Any]) -> None:
    if table_kind(out) == "netcdf":
        return write_artifact(solved, out, settings=settings)
    solved = solved[list(solved.data_vars)]  # a mean has no use for the positions
    if len(solved.dims) == 1 or "sensor" in solved.dims or "long_table" in solved.attrs:
        table = solved.to_dataframe(
            sorted(solved.dims, key=lambda name: (name != "t", name))
        ).reset_index()
        first = [name for name in ("date", "t", "x", "y") if name in solved.coords]
        rest = [name for name in table if name not in (*first, "row", "sensor", "point")]
        _write_frame(table[first + rest], out)
    else:
        raise InputError("This prediction is a field. Give --out a name that ends in .nc.")


def write_curve(
    table: pd.DataFrame,
    out: Path,
    settings: Mapping[str, Any],
    units: Mapping[str, str] | None = None,
) -> None:
    """The headers are `name [unit]`, or a `name` whose unit only NetCDF takes from `units`."""
    if table_kind(out) != "netcdf":
        return _write_frame(table, out, float_format="%.10g", na_rep="nan")
    curve = xr.Dataset()
    for header, column in table.items():
        name, _, unit = str(header).removesuffix("]").partition(" [")
        unit = unit or (units or {}).get(name, "")
        curve[name] = ("row", column.to_numpy(dtype=float), {"units": unit})
    write_artifact(curve, out, settings=settings)


def _write_frame(table: pd.DataFrame, out: Path, **as_text: str) -> None:
    if (kind := table_kind(out)) == "workbook":
        _write_workbook(table, out)
    else:
        write_text(out, _as_text(table, "\t" if kind == "tabs" else ",", **as_text))


def _as_text(table: pd.DataFrame, separator: str, **formats: str) -> str:
    written = partial(pd.DataFrame.to_csv, sep=separator, index=False, lineterminator="\n")
    if formats or (table.dtypes != "float64").any() or table.isna().any(axis=None):
        return written(table, **formats)
    # Python prints the same digits as pandas does, in half of the time.
    line = separator.join(["%r"] * table.shape[1]) + "\n"
    return written(table[:0]) + line * len(table) % tuple(table.to_numpy().ravel().tolist())


def _write_workbook(table: pd.DataFrame, out: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    with replacing(out) as temporary:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("memkern")
        headers = [WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(name))) for name in table]
        for cell in headers:
            cell.data_type = "s"  # or a leading = would make it a formula
        sheet.append(headers)
        for row in table.itertuples(index=False):
            sheet.append([None if pd.isna(v) or v in (-math.inf, math.inf) else v for v in row])
        book.save(temporary)
