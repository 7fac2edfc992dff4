"""Open whatever the user gave, by its content rather than its name, as a list of tables."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from memkern.errors import InputError
from memkern.io.memory import collector_paused
from memkern.io.netcdf import NETCDF_MARKS, as_dataset, is_xarray, source_name, unreadable
from memkern.io.paths import expanded, is_file
from memkern.io.readers import arrays, sizes
from memkern.io.readers.displacements import label_gmx_msd
from memkern.io.readers.dynamics import (
    ave_correlate_tables,
    is_ave_correlate,
    label_xvg,
    last_cumulative_block,
)
from memkern.io.readers.identify import refuse_other_formats
from memkern.io.readers.reptate import label_reptate
from memkern.io.readers.table import Table
from memkern.io.readers.text import decode, text_tables
from memkern.io.readers.workbooks import XLS_MARKS, xls_tables, xlsx_tables

_NPY, _ZIP, _GZIP = b"\x93NUMPY", b"PK\x03\x04", b"\x1f\x8b"


def open_tables(source: Any, mark: str | None, apart: bool) -> list[Table]:
    """`mark` is the user's decimal mark; `apart` keeps the blocks of a LAMMPS file separate."""
    name = source_name(source)
    if isinstance(source, str | os.PathLike):
        with collector_paused():
            return _file_tables(expanded(source), name, mark, apart)
    if is_xarray(source):
        return arrays.dataset_tables(as_dataset(source), name)
    if hasattr(source, "reset_index"):
        return [arrays.frame_table(source, name)]
    if isinstance(source, Mapping):
        return [arrays.named_table(source, name)]
    if isinstance(source, np.ndarray):
        return [arrays.array_table(source, name)]
    raise InputError(
        f"Cannot read data from a {type(source).__name__}. Give a path, a DataFrame, an xarray "
        "object, an array or a dict of arrays."
    )


def check_file(source: str | os.PathLike[str]) -> None:
    """The quick refusals of `open_tables`, for a command to make before it imports the solvers."""
    if is_file(path := expanded(source)):
        with _opened(path, source_name(source)):
            pass


@contextmanager
def _opened(path: Path, name: str) -> Iterator[tuple[IO[bytes], bytes]]:
    """The file, unzipped and within the limits, and its first bytes."""
    try:
        with path.open("rb") as opened:
            # A pipe can be read only once.
            file: Any = (
                opened if opened.seekable() else io.BytesIO(opened.read(sizes.MOST_BYTES + 1))
            )
            if _peek(file).startswith(_GZIP):
                file = gzip.GzipFile(fileobj=file)
            head = _peek(file)
            refuse_other_formats(head, name)
            if head.startswith(_NPY):
                with _damage_explained(name):
                    sizes.check_arrays([file], name)
            elif head.startswith(_ZIP):
                with _damage_explained(name):
                    _check_archive(zipfile.ZipFile(file), name)
            elif not head.startswith(NETCDF_MARKS):
                sizes.check_stream(file, name, is_text=not head.startswith(XLS_MARKS))
            file.seek(0)
            yield file, head
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise unreadable(name, error) from error


def _file_tables(path: Path, name: str, mark: str | None, apart: bool) -> list[Table]:
    with _opened(path, name) as (file, head):
        if head.startswith(NETCDF_MARKS):
            return arrays.dataset_tables(as_dataset(path, columns_only=True), name)
        if head.startswith((_NPY, _ZIP)):
            with _damage_explained(name):
                if head.startswith(_NPY):
                    return [arrays.array_table(np.load(file, allow_pickle=False), name)]
                if _is_npz(archive := zipfile.ZipFile(file)):
                    return [arrays.npz_table(archive, name)]
                return xlsx_tables(file, archive, name)
        raw = file.read()
    return xls_tables(raw, name) if raw.startswith(XLS_MARKS) else _text(raw, name, mark, apart)


def _peek(file: IO[bytes]) -> bytes:
    head = file.read(2000)
    file.seek(0)
    return head


def _text(raw: bytes, name: str, mark: str | None, apart: bool) -> list[Table]:
    lines = decode(raw, name)
    if not any(line.strip() for line in lines):
        raise InputError(f"{name} is empty. Export the data again.")
    if is_ave_correlate(lines):
        return ave_correlate_tables(lines, name, apart)
    tables = text_tables(lines, name, mark)
    label_xvg(tables, lines)
    label_gmx_msd(tables, lines)
    label_reptate(tables, lines[0], name)
    return last_cumulative_block(tables, lines, apart)


def _is_npz(archive: zipfile.ZipFile) -> bool:
    return all(member.endswith(".npy") for member in archive.namelist())


def _check_archive(archive: zipfile.ZipFile, name: str) -> None:
    members = archive.namelist()
    if _is_npz(archive):
        sizes.check_arrays([archive.open(member) for member in members], name)
    elif "content.xml" in members or "xl/workbook.bin" in members:
        kind = "an OpenDocument file" if "content.xml" in members else "a binary .xlsb workbook"
        raise InputError(f"{name} is {kind}. Save it as .xlsx or CSV.")
    elif "[Content_Types].xml" not in members:
        raise InputError(f"{name} is a zip archive. Unpack it, and give the file inside.")
    else:
        sizes.check_workbook(archive, name)


@contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the zip, XML and NumPy readers each fail in ways of their own
        raise InputError(
            f"{name} is damaged, or is neither an .xlsx workbook nor a NumPy array of numbers "
            f"({error}). Save it again, or as CSV."
        ) from error
