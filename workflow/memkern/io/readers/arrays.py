"""Tables from arrays: NumPy's files, NetCDF variables, DataFrames and dicts."""

import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy

from memkern.errors import InputError
from memkern.io.readers.dates import since_earliest, stated_zero
from memkern.io.readers.sizes import MOST_ROWS, check_shape, too_many_rows
from memkern.io.readers.table import Table


def npz_table(archive: zipfile.ZipFile, name: str) -> Table:
    arrays = {
        member.removesuffix(".npy"): npy.read_array(archive.open(member), allow_pickle=False)
        for member in archive.namelist()
    }
    return array_table(arrays.popitem()[1], name) if len(arrays) == 1 else named_table(arrays, name)


def dataset_tables(dataset: Any, name: str) -> list[Table]:
    """One table for each dimension, of the variables that lie along it alone."""
    tables = []
    dataset = dataset.squeeze()
    for dimension in dataset.dims:
        along = {key: each for key, each in dataset.variables.items() if each.dims == (dimension,)}
        along = dict(sorted(along.items(), key=lambda item: item[0] != dimension))
        if any(key != dimension for key in along):
            table = named_table({key: each.values for key, each in along.items()}, name)
            stated = [str(each.attrs.get("units", "")) for each in along.values()]
            table.unit_row = [
                own or unit.partition(" since ")[0]
                for own, unit in zip(table.unit_row, stated, strict=True)
            ]
            zeros = (stated_zero(each.attrs) for each in along.values())
            table.zeros |= {index: zero for index, zero in enumerate(zeros) if zero}
            table.label = str(dimension)
            table.metadata = {str(key): str(value) for key, value in dataset.attrs.items()}
            tables.append(table)
    if not tables:
        raise InputError(
            f"{name} has no one-dimensional variable to fit. Fields such as u(t, x) need "
            "--equation rod, allen-cahn or an equation of your own."
        )
    return tables


def frame_table(frame: Any, name: str) -> Table:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if frame.index.inferred_type == "period":
        frame = frame.to_timestamp()
    is_time = frame.index.dtype.kind in "mM" or frame.index.inferred_type in ("date", "datetime")
    # An index counts as a column when it has a name or is more than row numbers.
    if any(frame.index.names) or frame.index.dtype.kind == "f" or is_time:
        if not any(frame.index.names):
            frame = frame.rename_axis("time" if is_time else "")
        frame = frame.reset_index(allow_duplicates=True)
    keys = [" ".join(map(str, key)) if isinstance(key, tuple) else key for key in frame.columns]
    arrays = [frame.iloc[:, index].to_numpy() for index in range(frame.shape[1])]
    return _table([key if isinstance(key, str) else "" for key in keys], arrays, name)


def named_table(arrays: Mapping[Any, Any], name: str) -> Table:
    return _table(
        [str(key) for key in arrays], [np.asarray(each) for each in arrays.values()], name
    )


def array_table(array: np.ndarray, name: str) -> Table:
    if array.dtype.names:
        return named_table({key: array[key] for key in array.dtype.names}, name)
    check_shape(array.shape, name)
    array = np.atleast_2d(array.squeeze())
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
        table.unit_row.append("s" if kind == "m" else "")
        if kind == "c":
            raise InputError(
                f"{name} holds complex numbers. Give their real and imaginary parts as two columns."
            )
        if kind == "M":
            values, table.unit_row[-1], _, _, zero = since_earliest(array)
            table.zeros |= {len(table.columns): zero} if zero else {}
            table.columns.append(values)
        elif kind == "m":
            table.columns.append(array / np.timedelta64(1, "s"))
        elif kind in "fiub":
            is_masked = np.ma.isMaskedArray(array)  # otherwise only the columns in use are copied
            table.columns.append(np.ma.filled(array.astype(float), np.nan) if is_masked else array)
        else:
            table.columns.append([str(cell) for cell in array])
    return table
