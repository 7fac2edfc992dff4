"""Open whatever the user gave, by its content rather than its name, as a list of tables."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from memkern.errors import InputError
from memkern.io.memory import collector_paused
from memkern.io.netcdf import NETCDF_MARKS, as_dataset, is_xarray, source_name, unreadable
from memkern.io.paths import expanded
from memkern.io.readers import arrays
from memkern.io.readers.dynamics import (
    ave_correlate_tables,
    is_ave_correlate,
    label_xvg,
    last_cumulative_block,
)
from memkern.io.readers.identify import refuse_other_formats
from memkern.io.readers.limits import (
    MOST_BYTES,
    MOST_ROWS,
    ROOM_FOR_HEADINGS,
    too_many_bytes,
    too_many_rows,
)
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


def _file_tables(path: Path, name: str, mark: str | None, apart: bool) -> list[Table]:
    try:
        with path.open("rb") as opened:
            # A pipe can be read only once.
            file: Any = opened if opened.seekable() else io.BytesIO(opened.read(MOST_BYTES + 1))
            if _peek(file).startswith(_GZIP):
                file = gzip.GzipFile(fileobj=file)
            head = _peek(file)
            refuse_other_formats(head, name)
            if head.startswith(NETCDF_MARKS):
                return arrays.dataset_tables(as_dataset(path, columns_only=True), name)
            if head.startswith((_NPY, _ZIP)):
                return _binary_tables(file, head, name)
            _check_size(file, name, is_text=not head.startswith(XLS_MARKS))
            raw = file.read()
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise unreadable(name, error) from error
    return xls_tables(raw, name) if raw.startswith(XLS_MARKS) else _text(raw, name, mark, apart)


def _peek(file: IO[bytes]) -> bytes:
    head = file.read(2000)
    file.seek(0)
    return head


def _check_size(file: IO[bytes], name: str, is_text: bool) -> None:
    """In pieces, so that a refusal takes little memory."""
    size = feeds = returns = numeric = 0
    while chunk := file.read(1 << 22):
        size += len(chunk)
        if is_text:
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
        if max(feeds, returns) > MOST_ROWS + ROOM_FOR_HEADINGS:
            raise too_many_rows(name)
        if size > MOST_BYTES:
            raise too_many_bytes(name)
    file.seek(0)
    while max(feeds, returns) > MOST_ROWS and (chunk := file.read(1 << 22)):
        numeric += len(re.findall(rb'[\n\r][\0 \t"+.-]*\d', chunk))
    if numeric > MOST_ROWS:
        raise too_many_rows(name)
    file.seek(0)


def _text(raw: bytes, name: str, mark: str | None, apart: bool) -> list[Table]:
    lines = decode(raw, name)
    if not any(line.strip() for line in lines):
        raise InputError(f"{name} is empty. Export the data again.")
    if is_ave_correlate(lines):
        return ave_correlate_tables(lines, name, apart)
    tables = text_tables(lines, name, mark)
    label_xvg(tables, lines)
    label_reptate(tables, lines[0], name)
    return last_cumulative_block(tables, lines, apart)


def _binary_tables(file: IO[bytes], head: bytes, name: str) -> list[Table]:
    try:
        if head.startswith(_NPY):
            return [arrays.npy_table(file, name)]
        archive = zipfile.ZipFile(file)
        members = archive.namelist()
        if members and all(member.endswith(".npy") for member in members):
            return [arrays.npz_table(archive, name)]
        if "content.xml" in members or "xl/workbook.bin" in members:
            kind = "an OpenDocument file" if "content.xml" in members else "a binary .xlsb workbook"
            raise InputError(f"{name} is {kind}. Save it as .xlsx or CSV.")
        if "[Content_Types].xml" not in members:
            raise InputError(f"{name} is a zip archive. Unpack it, and give the file inside.")
        return xlsx_tables(file, archive, name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the zip, XML and NumPy readers each fail in ways of their own
        raise InputError(
            f"{name} is damaged, or is neither an .xlsx workbook nor a NumPy array of numbers "
            f"({error}). Save it again, or as CSV."
        ) from error
