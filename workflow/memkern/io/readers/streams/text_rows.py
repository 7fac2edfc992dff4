"""Stream a text file: the table reader finds its layout at the top, and pandas parses the rest."""

import csv
import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.readers.cells import parse_column
from memkern.io.readers.dynamics import is_ave_correlate, label_xvg
from memkern.io.readers.rows import SPACES
from memkern.io.readers.streams.stream import RowStream
from memkern.io.readers.table import Table
from memkern.io.readers.text import decode, find_separator, likely_encodings, text_tables

_CHARACTERS = 1 << 22  # in a block
_HEAD_ROWS, _HEAD_CHARACTERS = 300, 200_000  # of data, from which the layout is found
_STARTS_WITH_NUMBER = re.compile(r"[\s\",;|]*[-+−]?[.,]?\d")
_COMMENT_LINE = re.compile(r"^[ \t]*(?:#(?!N/A)|[@&%!]|//).*\n", re.MULTILINE)
# After a crash, the next run's header follows a line that was cut off.
_FIELDS = re.compile(r"^.*#! *FIELDS(.*)\n", re.MULTILINE)
_LIMIT = re.compile(r"#! *SET +(min|max)_(\S+) +([-+]?)([\d.]+(?:e[-+]?\d+)?)?\*?(pi)?\s*", re.I)


class _TextLayout(NamedTuple):
    table: Table
    separator: str
    mark: str | None  # as the user chose it


def as_text(file: IO[bytes], name: str) -> IO[str]:
    raw = file.read(1 << 16)
    file.seek(0)
    decode(raw[: len(raw) // 4 * 4], name)  # refuses what is no text
    *first, last = likely_encodings(raw)
    readable = (each for each in first if "\ufffd" not in raw.decode(each, "replace")[:-1])
    return io.TextIOWrapper(file, next(readable, last), errors="replace")


def text_stream(text: IO[str], name: str, mark: str | None) -> RowStream | None:
    """None for what only the table reader understands, such as a clock's readings."""
    head = _head(text)
    lines = [line.rstrip("\n").replace("\ufeff", "") for line in head]
    if is_ave_correlate(lines):
        return None
    tables = text_tables(lines, name, mark) if lines else []
    label_xvg(tables, lines)
    longest = max((len(table.lines) for table in tables), default=0)
    is_plumed = any(map(_FIELDS.match, head))
    table = next((each for each in tables if is_plumed or 10 * len(each.lines) >= longest), None)
    if table is None or table.clocks:
        return None
    for index in table.numeric:  # a unit may stand in the cells
        table.units[index] = table.read(index, mark)[1]
    layout = _TextLayout(table, find_separator(lines, mark), mark)
    first = table.lines[0] - 1
    numbered = layout.separator.join(map(str, range(len(table.columns))))
    if len(table.columns) > 1 and lines[first] == numbered and "." in "".join(lines[first:][:3]):
        first += 1  # what pandas writes above unnamed columns
    pieces = _pieces("".join(head[first:]), text, layout)
    stream = RowStream(table, (_numbers(piece, layout) for piece in pieces))
    if is_plumed:
        stream.program, stream.periods = "PLUMED", _periods(lines, table.headers)
    elif any(line.startswith("@") for line in lines):
        stream.program = "GROMACS"
    return stream


def _head(text: IO[str]) -> list[str]:
    lines, rows, size = list[str](), 0, 0
    while rows < _HEAD_ROWS and len(lines) < 100_000 and (line := text.readline(1 << 26)):
        lines.append(line)
        if _STARTS_WITH_NUMBER.match(line) or (len(lines) > 1000 and line[0] not in "#@"):
            rows, size = rows + 1, size + len(line)
        if size > _HEAD_CHARACTERS and rows >= 4:
            break
    return lines


def _periods(lines: list[str], headers: list[str]) -> dict[int, tuple[float, float]]:
    """From PLUMED's '#! SET min_phi -pi' and '#! SET max_phi pi'."""
    ends = {
        (found[1].lower(), found[2]): float(found[3] + (found[4] or "1"))
        * (math.pi if found[5] else 1)
        for found in map(_LIMIT.fullmatch, lines)
        if found and (found[4] or found[5])
    }
    return {
        index: (ends["min", name], ends["max", name])
        for index, name in enumerate(headers)
        if ends.get(("min", name), math.inf) < ends.get(("max", name), -math.inf)
    }


def _pieces(start: str, text: IO[str], layout: _TextLayout) -> Iterator[str]:
    """Whole lines, without comments."""
    piece = start + text.read(_CHARACTERS)
    while piece:
        piece += text.readline(1 << 26)
        following = text.read(_CHARACTERS)
        if not piece.endswith("\n"):
            piece = _without_cut_line(piece.rstrip("\0\x1a"), layout)
        if "FIELDS" in piece:
            _check_fields(piece, layout.table)
            piece = _FIELDS.sub("", piece)
        if any(sign in piece for sign in "#@&%!/"):
            piece = _COMMENT_LINE.sub("", piece)
        yield piece
        piece = following


def _without_cut_line(piece: str, layout: _TextLayout) -> str:
    """A last line without an end is cut off if it has fewer cells or digits than any before it."""

    def length(line: str) -> tuple[int, int]:
        cells = line.split(None if layout.separator == SPACES else layout.separator)
        return len(cells), len(re.sub(r"^[-+]?\d*", "", cells[-1].strip())) if cells else 0

    *before, last = piece.rsplit("\n", 50)
    whole = [length(line) for line in before[1:] if _STARTS_WITH_NUMBER.match(line)]
    if not (whole and _STARTS_WITH_NUMBER.match(last)) or length(last) >= min(whole):
        return piece + "\n"
    message = f"{layout.table.source}: dropped the last line, which is cut off."
    layout.table.notices.append(Notice("rows_dropped", message))
    return piece.removesuffix(last)


def _check_fields(piece: str, table: Table) -> None:
    for listed in _FIELDS.findall(piece):
        if listed.split() != [header for header in table.headers if header]:
            raise InputError(
                f"{table.source} changes its columns after a restart, from "
                f"'{' '.join(table.headers)}' to '{' '.join(listed.split())}'. Split it there, and "
                "give the parts as separate files."
            )


def _numbers(piece: str, layout: _TextLayout) -> np.ndarray:
    import pandas as pd

    table, separator, mark = layout
    width, decimal = len(table.columns), mark or table.likely_mark or "."
    if separator == "\t" and decimal == "." and not re.search(r"[^-+.\deE\s]|\t\n", piece[:9999]):
        separator = SPACES  # tabs may pad the columns
    # A first row of zeros fixes the width, with one column more to catch rows that run on.
    zeros = separator.join("0" * (width + 1))
    options = {
        "sep": r"\s+" if separator == SPACES else separator,
        "header": None,
        "usecols": range(width + 1),
        "decimal": decimal,
        "skipinitialspace": True,
        "skip_blank_lines": width > 1 or separator == SPACES or '""' not in piece,
        "low_memory": False,
    }
    source = f"{zeros}\n{piece}".encode()
    try:
        cells = pd.read_csv(io.BytesIO(source), **options)
    except pd.errors.ParserError:  # a quote that is never closed
        cells = pd.read_csv(io.BytesIO(source), quoting=csv.QUOTE_NONE, **options)
    is_text = np.array([dtype.kind not in "fiu" for dtype in cells.dtypes])
    values = np.full((len(cells), width + 1), np.nan)
    values[:, ~is_text] = cells.loc[:, ~is_text].to_numpy(np.float64)
    for index in set(np.flatnonzero(is_text)).intersection(chain(table.numeric, [width])):
        texts = cells[index].fillna("").astype(str)
        values[:, index] = _spelled(texts.tolist(), layout)
    values[np.isfinite(values[:, width]), :] = np.nan
    return values[1:, :width]


def _spelled(cells: list[str], layout: _TextLayout) -> np.ndarray:
    """A column with cells that pandas cannot read."""
    table, _, mark = layout
    values = np.full(len(cells), np.nan)
    if (mark or table.likely_mark) != ",":
        for row, cell in enumerate(cells):
            with suppress(ValueError):
                values[row] = float(cell)
    rest = np.flatnonzero(np.isnan(values))
    lines = table.lines[0] - 1 + rest
    texts = [cells[row] for row in rest]
    if texts:
        values[rest] = parse_column(texts, lines, table.source, mark, table.likely_mark)[0]
    return values
