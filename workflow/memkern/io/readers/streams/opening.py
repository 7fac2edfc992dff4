"""Open a trajectory as a stream of rows, by its content rather than its name."""

import gzip
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from memkern.errors import InputError
from memkern.io.ascii_path import netcdf_path
from memkern.io.columns import read_tables
from memkern.io.netcdf import NETCDF_MARKS, as_dataset, is_xarray, source_name, unreadable
from memkern.io.paths import expanded
from memkern.io.readers.clock import row_numbers, time_axis
from memkern.io.readers.identify import LAMMPS_DUMP, refuse_other_formats
from memkern.io.readers.options import Options
from memkern.io.readers.streams import array_rows
from memkern.io.readers.streams.dump_rows import dump_stream
from memkern.io.readers.streams.stream import RowStream
from memkern.io.readers.streams.text_rows import as_text, text_stream
from memkern.io.readers.workbooks import XLS_MARKS


@contextmanager
def open_stream(source: Any, options: Options) -> Iterator[RowStream]:
    name = source_name(source)
    if not isinstance(source, str | os.PathLike):
        yield _in_memory(source, name)
        return
    try:
        with ExitStack() as files:
            stream = _from_file(expanded(source), name, options, files)
            yield stream or _whole_table(source, options)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        raise unreadable(name, error) from error


def _in_memory(source: Any, name: str) -> RowStream:
    if is_xarray(source):
        if hasattr(source, "dims") and getattr(source, "name", "") is None:
            source = source.rename("position")
        variables = as_dataset(source).variables.items()
        return array_rows.dataset_stream(
            {str(key): (each, each.dims, each.attrs) for key, each in variables}, name
        )
    if hasattr(source, "reset_index"):
        return array_rows.frame_stream(source, name)
    if isinstance(source, Mapping):
        arrays = {str(key): np.asanyarray(each) for key, each in source.items()}
        return array_rows.named_stream(arrays, name)
    if isinstance(source, np.ndarray):
        return array_rows.array_stream(source, name)
    raise InputError(
        f"Cannot read frames from a {type(source).__name__}. Give a path, a DataFrame, an xarray "
        "object, an array or a dict of arrays."
    )


def _from_file(path: Path, name: str, options: Options, files: ExitStack) -> RowStream | None:
    file: Any = files.enter_context(path.open("rb"))
    file = file if file.seekable() else _copied(file, files)
    if is_zipped := _peek(file).startswith(b"\x1f\x8b"):
        file = files.enter_context(gzip.GzipFile(fileobj=file))
    head = _peek(file)
    if LAMMPS_DUMP.match(head):
        return dump_stream(as_text(file, name), name)
    refuse_other_formats(head, name)
    if head.startswith(b"\x93NUMPY"):
        stored = _stored(_copied(file, files) if is_zipped else file, name)
        return array_rows.array_stream(stored, name)
    if head.startswith(b"PK\x03\x04"):
        return _from_archive(zipfile.ZipFile(file), name, files)
    if head.startswith(NETCDF_MARKS):
        return _from_netcdf(path, name, files)
    if head.startswith(XLS_MARKS):
        return None
    return text_stream(as_text(file, name), name, options.decimal)


def _peek(file: IO[bytes]) -> bytes:
    head = file.read(2000)
    file.seek(0)
    return head


def _copied(file: IO[bytes], files: ExitStack) -> IO[bytes]:
    """For what cannot be read twice, or out of order."""
    copy = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    copy.seek(0)
    return copy


def _stored(file: IO[bytes], name: str) -> array_rows.StoredArray:
    try:
        return array_rows.StoredArray.of(file)
    except Exception as error:  # NumPy's parser of headers fails in many ways
        raise InputError(
            f"{name} is no whole NumPy array of numbers ({error}). Save it again."
        ) from error


def _from_archive(archive: zipfile.ZipFile, name: str, files: ExitStack) -> RowStream | None:
    if not all(member.endswith(".npy") for member in archive.namelist()):
        return None
    arrays = {
        member.removesuffix(".npy"): _stored(_copied(archive.open(member), files), name)
        for member in archive.namelist()
    }
    if len(arrays) == 1:
        return array_rows.array_stream(arrays.popitem()[1], name)
    return array_rows.named_stream(arrays, name)


def _from_netcdf(path: Path, name: str, files: ExitStack) -> RowStream:
    """Not through xarray, whose index would hold every time in memory."""
    import netCDF4

    dataset = files.enter_context(netCDF4.Dataset(files.enter_context(netcdf_path(path))))
    variables = {
        key: (each, each.dimensions, vars(each)) for key, each in dataset.variables.items()
    }
    least = sum(each.size * np.dtype(each.dtype).itemsize for each in dataset.variables.values())
    if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < least:
        raise unreadable(name, EOFError("it is cut off"))  # and would be padded with zeros
    return array_rows.dataset_stream(variables, name)


def _whole_table(source: Any, options: Options) -> RowStream:
    """Through the table reader, within its limits: a workbook, or times from a clock."""
    tables = read_tables(source, options)
    wanted = (options.sheet or "").lower()
    sheets = {table.sheet for table in tables if len(table.lines) > 20}
    tables = [table for table in tables if not wanted or table.sheet.lower() == wanted]
    if not tables or (len(sheets) > 1 and not wanted):
        raise InputError(
            f"{source_name(source)} has frames on the sheets {sorted(sheets)}. Choose one with "
            "--set sheet=NAME."
        )
    table = max(tables, key=lambda each: len(each.lines))
    rows = row_numbers(table).astype(int)
    values = np.full((rows[-1] + 1, len(table.columns)), np.nan)
    for index in table.numeric:
        if index in table.clocks:
            values[rows, index], table.units[index], *_ = time_axis(table, index, None, options)
        else:
            values[rows, index], table.units[index] = table.read(index, options.decimal)
    return RowStream(table, iter([values]))
