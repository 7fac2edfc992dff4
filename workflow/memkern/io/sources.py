"""Open whatever the user gave, by its content rather than its name, as a list of tables."""

import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.io.blocks import WORKBOOK, find_tables, make_row
from memkern.io.dynamics import ave_correlate_tables, is_ave_correlate, label_xvg
from memkern.io.memory import collector_paused
from memkern.io.netcdf import NETCDF_MARKS, as_dataset, is_xarray, source_name, unreadable
from memkern.io.table import MOST_ROWS, Table, too_many_rows
from memkern.io.text import decode, text_tables

MOST_BYTES = 500_000_000
_ROOM_FOR_HEADINGS = 1000


def open_tables(source: Any, mark: str | None, apart: bool) -> list[Table]:
    """`mark` is the user's decimal mark; `apart` keeps the blocks of a LAMMPS file separate."""
    name = source_name(source)
    if isinstance(source, str | os.PathLike):
        with collector_paused():
            return _file_tables(Path(source).expanduser(), name, mark, apart)
    if is_xarray(source):
        return _dataset_tables(as_dataset(source), name)
    if hasattr(source, "reset_index"):
        return [_frame_table(source, name)]
    if isinstance(source, Mapping):
        return [_named_table(source, name)]
    if isinstance(source, np.ndarray):
        return [_array_table(source, name)]
    raise InputError(
        f"Cannot read data from a {type(source).__name__}. Give a path, a DataFrame, an xarray "
        "object, an array or a dict of arrays."
    )


def _file_tables(path: Path, name: str, mark: str | None, apart: bool) -> list[Table]:
    raw = _read_bytes(path, name)
    if raw.startswith(NETCDF_MARKS):
        return _dataset_tables(as_dataset(path), name)
    if raw.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return _binary_tables(raw, name)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old-style or password-protected Excel file. Save it as .xlsx or CSV."
        )
    if max(raw.count(b"\n"), raw.count(b"\r")) > MOST_ROWS + _ROOM_FOR_HEADINGS:
        raise too_many_rows(name)
    lines = decode(raw, name)
    if not any(line.strip() for line in lines):
        raise InputError(f"{name} is empty. Export the data again.")
    if is_ave_correlate(lines):
        return ave_correlate_tables(lines, name, apart)
    tables = text_tables(lines, name, mark)
    label_xvg(tables, lines)
    return tables


def _read_bytes(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(8)
            if raw.startswith(NETCDF_MARKS):
                return raw
            too_large = path.stat().st_size > MOST_BYTES
            raw += b"" if too_large else file.read()
        if raw.startswith(b"\x1f\x8b") and not too_large:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise unreadable(name, error) from error
    if too_large or len(raw) > MOST_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {MOST_BYTES // 10**6} MB. Keep only the columns "
            f"to fit, and at most {MOST_ROWS:,} rows."
        )
    return raw


def _binary_tables(raw: bytes, name: str) -> list[Table]:
    try:
        if raw.startswith(b"\x93NUMPY"):
            return [_array_table(np.load(io.BytesIO(raw), allow_pickle=False), name)]
        members = zipfile.ZipFile(io.BytesIO(raw)).namelist()
        if all(member.endswith(".npy") for member in members):
            arrays = dict(np.load(io.BytesIO(raw), allow_pickle=False))
            if len(arrays) == 1:
                return [_array_table(arrays.popitem()[1], name)]
            return [_named_table(arrays, name)]
        return _workbook_tables(raw, name)
    except InputError:
        raise
    except (ValueError, KeyError, OSError, EOFError, SyntaxError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name} is damaged, or is neither an .xlsx workbook nor a NumPy array of numbers "
            f"({error}). Save it again, or as CSV."
        ) from error


def _workbook_tables(raw: bytes, name: str) -> list[Table]:
    import openpyxl

    tables = []
    with warnings.catch_warnings(action="ignore"):  # about styles, which play no part here
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows = []
            for line, cells in enumerate(sheet.iter_rows(), start=1):
                texts = [_cell_text(cell) for cell in cells]
                text = "\t".join(texts).strip()
                is_comment = text.startswith("# ")
                if is_comment:
                    texts[0] = texts[0].removeprefix("# ")
                rows.append(make_row(line, text, texts, is_comment))
                if line > MOST_ROWS + _ROOM_FOR_HEADINGS and text:
                    raise too_many_rows(name)
            for table in find_tables(rows, name, WORKBOOK):
                table.sheet = sheet.title
                tables.append(table)
    return tables


def _cell_text(cell: Any) -> str:
    """A number gets an exponent, so that it is never taken for one with grouped thousands."""
    if not isinstance(cell.value, int | float) or isinstance(cell.value, bool):
        return "" if cell.value is None else str(cell.value)
    if re.search(r"[0#] ?%", cell.number_format):
        return f"{100 * cell.value:.16e}%"
    return str(cell.value) if isinstance(cell.value, int) else f"{cell.value:.16e}"


def _dataset_tables(dataset: Any, name: str) -> list[Table]:
    """One table for each dimension, of the variables that lie along it alone."""
    tables = []
    dataset = dataset.squeeze()
    for dimension in dataset.dims:
        along = {key: each for key, each in dataset.variables.items() if each.dims == (dimension,)}
        along = dict(sorted(along.items(), key=lambda item: item[0] != dimension))
        if any(key != dimension for key in along):
            table = _named_table({key: each.values for key, each in along.items()}, name)
            stated = [str(each.attrs.get("units", "")) for each in along.values()]
            table.unit_row = [
                own or unit.partition(" since ")[0]
                for own, unit in zip(table.unit_row, stated, strict=True)
            ]
            table.label = str(dimension)
            table.metadata = {str(key): str(value) for key, value in dataset.attrs.items()}
            tables.append(table)
    if not tables:
        raise InputError(
            f"{name} has no one-dimensional variable to fit. Fields such as u(t, x) need "
            "--equation rod, allen-cahn or an equation of your own."
        )
    return tables


def _frame_table(frame: Any, name: str) -> Table:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    # An index counts as a column when it has a name or is more than row numbers.
    if any(frame.index.names) or frame.index.dtype.kind in "fmM":
        if not any(frame.index.names):
            frame = frame.rename_axis("time" if frame.index.dtype.kind in "mM" else "")
        frame = frame.reset_index(allow_duplicates=True)
    keys = [" ".join(map(str, key)) if isinstance(key, tuple) else key for key in frame.columns]
    arrays = [frame.iloc[:, index].to_numpy() for index in range(frame.shape[1])]
    return _table([key if isinstance(key, str) else "" for key in keys], arrays, name)


def _named_table(arrays: Mapping[Any, Any], name: str) -> Table:
    return _table(
        [str(key) for key in arrays], [np.asarray(each) for each in arrays.values()], name
    )


def _array_table(array: np.ndarray, name: str) -> Table:
    if array.dtype.names:
        return _named_table({key: array[key] for key in array.dtype.names}, name)
    array = np.atleast_2d(array.squeeze())
    if array.ndim > 2:
        raise InputError(f"{name} has shape {array.shape}. Give one column or a table of them.")
    columns = list(array.T if array.shape[0] > array.shape[1] else array)
    return _table([""] * len(columns), columns, name)


def _table(headers: list[str], arrays: list[np.ndarray], name: str) -> Table:
    shapes = {array.shape for array in arrays}
    if not arrays or not any(array.size for array in arrays):
        raise InputError(f"{name} is empty. Give at least one column of numbers.")
    if len(shapes) > 1 or arrays[0].ndim != 1:
        raise InputError(
            f"{name} has columns of shapes {sorted(shapes)}. Give one-dimensional columns of one "
            "length."
        )
    if len(arrays[0]) > MOST_ROWS:
        raise too_many_rows(name)
    table = Table(name, headers, [], np.arange(1, len(arrays[0]) + 1), usual_mark=".")
    for array in arrays:
        kind = array.dtype.kind
        table.unit_row.append("s" if kind in "mM" else "")
        if kind == "c":
            raise InputError(
                f"{name} holds complex numbers. Give their real and imaginary parts as two columns."
            )
        if kind in "mM":
            elapsed = array - np.nanmin(array) if kind == "M" else array
            table.columns.append(elapsed / np.timedelta64(1, "s"))
        elif kind in "fiu":
            table.columns.append(np.ma.filled(array.astype(np.float64), np.nan))
        else:
            table.columns.append([str(cell) for cell in array])
    return table
