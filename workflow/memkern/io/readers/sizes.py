"""How large a table may be, checked before a file is unpacked or parsed."""

import math
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO

from numpy.lib import format as npy

from memkern.errors import InputError

MOST_ROWS = 1_000_000
MOST_BYTES = 500_000_000  # once unpacked
MOST_COLUMNS = 16_384  # as many as a worksheet has
ROOM_FOR_HEADINGS = 1000


def too_many_rows(source: str) -> InputError:
    return InputError(
        f"{source} has more than {MOST_ROWS:,} rows, which is the limit. Keep every tenth row, "
        "or average neighbouring rows, and try again."
    )


def too_many_bytes(source: str) -> InputError:
    return InputError(
        f"{source} holds more than the limit of {MOST_BYTES // 10**6} MB, once unpacked. Keep only "
        f"the columns to fit, and at most {MOST_ROWS:,} rows."
    )


def check_stream(file: IO[bytes], name: str, is_text: bool) -> None:
    """In pieces, so that a refusal takes little memory."""
    size = feeds = returns = numeric = 0
    while chunk := file.read(1 << 22):
        size += len(chunk)
        if is_text:
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
            if _has_overlong_row(chunk):
                raise InputError(
                    f"{name} has more than {MOST_COLUMNS:,} columns, which is the limit. Put each "
                    "measurement in a row of its own, and keep only the columns to fit."
                )
        if max(feeds, returns) > MOST_ROWS + ROOM_FOR_HEADINGS:
            raise too_many_rows(name)
        if size > MOST_BYTES:
            raise too_many_bytes(name)
    file.seek(0)
    while max(feeds, returns) > MOST_ROWS and (chunk := file.read(1 << 22)):
        numeric += len(re.findall(rb'[\n\r][\0 \t"+.-]*\d', chunk))
    if numeric > MOST_ROWS:
        raise too_many_rows(name)


def _has_overlong_row(chunk: bytes) -> bool:
    if max(chunk.count(b"\n"), chunk.count(b"\r")) > len(chunk) / MOST_COLUMNS:
        return False  # its rows are too short, on average, to hold that many
    numbers = re.finditer(rb"\d[,;|\t ]", max(chunk.splitlines(), key=len))
    return next(islice(numbers, MOST_COLUMNS, None), None) is not None


def check_arrays(files: list[IO[bytes]], name: str) -> None:
    """From the headers alone, since a small archive can unpack to gigabytes."""
    total, shapes = 0, []
    for file in files:
        is_first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read(file)
        total += math.prod(shape) * max(dtype.itemsize, 8)  # as float64
        shapes.append(shape)
    if any(size > MOST_ROWS for shape in shapes for size in shape):
        raise too_many_rows(name)
    if total > MOST_BYTES:
        raise too_many_bytes(name)
    for shape in shapes:
        check_shape(shape, name)


def check_shape(shape: tuple[int, ...], name: str) -> None:
    if sum(size != 1 for size in shape) > 2:
        raise InputError(f"{name} has shape {shape}. Give one column or a table of them.")


def sheets_of(archive: zipfile.ZipFile) -> list[str]:
    return [member for member in archive.namelist() if re.search(r"sheets/[^/]+\.xml$", member)]


def row_chunks(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that end with a row. Scanning it is 30 times quicker than parsing."""
    with archive.open(member) as file:
        rest = b""
        while chunk := file.read(1 << 22):
            whole, end, rest = (rest + chunk).rpartition(b"row>")
            yield whole + end
            rest = rest[-(1 << 22) :]


def check_workbook(archive: zipfile.ZipFile, name: str) -> None:
    parts = (each for each in archive.infolist() if each.filename.endswith(".xml"))
    if sum(each.file_size for each in parts) > MOST_BYTES:
        raise too_many_bytes(name)
    filled = numeric = 0
    for member in sheets_of(archive):
        for chunk in row_chunks(archive, member):
            rows = [row for row in chunk.split(b"row>") if b"v>" in row or b"is>" in row]
            filled += len(rows)
            numeric += sum(row.count(b"v>") > 2 * row.count(b't="s') for row in rows)
            if numeric > MOST_ROWS or filled > MOST_ROWS + ROOM_FOR_HEADINGS:
                raise too_many_rows(name)
