"""Tables in text files, whatever their encoding, separator and comment style."""

import codecs
import csv
import re
import sys
from collections.abc import Callable

from memkern.errors import InputError
from memkern.io.readers.blocks import find_tables
from memkern.io.readers.cells import NUMBER, TEXT, kind_of
from memkern.io.readers.headers import is_unit
from memkern.io.readers.rows import SPACES, Row, make_row
from memkern.io.readers.table import Table

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# A spreadsheet's error value, such as #N/A, is a cell and not a comment.
_COMMENT = re.compile(r"\s*\"?(?:#(?!N/A|NV\b|[A-Z/0]+[!?])+|%+|//|[!@&]|```)\s?")
_INLINE_COMMENT = re.compile(r"(?<=[\d.]) +(?:#\s|#[a-z]|//).*")
_SEPARATORS = ("\t", ";", "|", ",", SPACES)


def likely_encodings(raw: bytes) -> list[str]:
    """Those to try, in order."""
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    head = raw[:2000]
    if not encodings and 4 * head.count(0) > len(head):
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return encodings or ["utf-8-sig", "cp1252", "latin-1"]


def decode(raw: bytes, source: str) -> list[str]:
    """The lines of a file in UTF-8, UTF-16, UTF-32, Windows-1252 or Latin-1."""
    for encoding in likely_encodings(raw):
        try:
            # A program that appends a one-byte line end to wide text leaves a byte over.
            over = len(raw) % {"utf-16": 2, "utf-32": 4}.get(encoding[:6], 1)
            whole = raw[: len(raw) - over] if raw[-1:] in b"\0\n\r\x1a" else raw
            text = whole.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if len(re.findall(r"[\0-\x08\x0e-\x1a]", text[:2000])) <= 3:
            text = text.replace("\0", "").replace("\ufeff", "")
            return re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    raise InputError(
        f"{source} is not a text file, or is damaged. Save the data as CSV, .xlsx, .npy or NetCDF."
    )


def _split(text: str, separator: str) -> list[str]:
    if separator == SPACES:
        return re.findall(r'"[^"]*"|\d[\d:.]* [AP]M\b|[^ \t]+', text)
    if '"' not in text:
        return text.split(separator)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def find_separator(lines: list[str], mark: str | None) -> str:
    """The separator that turns most lines into numbers, with least text left among them."""
    if stated := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):
        return stated[1]
    lines = [line for line in lines[:: max(1, len(lines) // 400)] if not _COMMENT.match(line)]
    scores = {}
    for separator in _SEPARATORS:
        shapes = [[kind_of(cell) for cell in _split(line, separator)] for line in lines]
        data = [shape for shape in shapes if shape.count(NUMBER) >= 2]
        scores[separator] = sum(1 + 0.2 * (TEXT not in shape) for shape in data)
    best = max(scores.values())
    if not best:
        return max(_SEPARATORS[:4], key=lambda separator: sum(separator in line for line in lines))
    separator = next(each for each in _SEPARATORS if scores[each] >= 0.9 * best)
    if separator == "," and _is_one_column_of_decimals(lines, mark):
        return ";"
    return separator


def _is_one_column_of_decimals(lines: list[str], mark: str | None) -> bool:
    """Lines such as 0,95 are two integers, unless a fraction such as 0,095 shows otherwise."""
    with_comma = [line.strip() for line in lines if "," in line]
    if not all(re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", line) for line in with_comma):
        return False
    return mark == "," or any(re.search(r",0\d|^-0,", line) for line in with_comma)


def _opens_with_percent(text: str, following: list[str], separator: str) -> bool:
    """Whether a line is a row of units whose first is %, and not a comment."""
    cells = _split(text, separator)
    is_as_wide = any(len(_split(line, separator)) == len(cells) for line in following)
    is_marked = separator != SPACES or sum(map(is_unit, cells)) > len(cells) / 2
    return cells[0].strip(' "') == "%" and len(cells) > 1 and is_as_wide and is_marked


def _plain_line(separator: str) -> Callable[[str], object]:
    """A test for lines of plain numbers alone, which need no look at each cell."""
    if separator not in _SEPARATORS:
        return lambda _: False
    marks = "." if separator == "," else ".,"
    number = rf"[-+]?+[0-9]++(?:[{marks}][0-9]++)?+(?:[eE][-+]?+[0-9]++)?+"
    between = "[ \t]++" if separator == SPACES else rf" *+{re.escape(separator)} *+"
    return re.compile(rf" *+{number}(?:{between}{number})*+ *+").fullmatch


def _rows(lines: list[str], separator: str) -> list[Row]:
    rows, is_plain = [], _plain_line(separator)
    for number, text in enumerate(lines, start=1):
        if is_plain(text):
            cells = tuple(text.split(None if separator == SPACES else separator))
            rows.append(Row(number, text, cells, sys.intern(NUMBER * len(cells)), False))
            continue
        if separator != ";" and text.startswith(";"):
            text = f"#{text.lstrip(';')}"
        comment = _COMMENT.match(text)
        if comment and _opens_with_percent(text, lines[number : number + 1], separator):
            comment = None
        if comment:
            text = text[comment.end() :].lstrip("#")
        elif "#" in text or "//" in text:
            text = _INLINE_COMMENT.sub("", text)
        rows.append(make_row(number, text, _split(text, separator), comment is not None))
    return rows


def text_tables(lines: list[str], source: str, mark: str | None) -> list[Table]:
    separator = find_separator(lines, mark)
    if separator == "\t" and _is_padded_with_tabs(lines):
        lines = [re.sub(r"\t+", "\t", line.strip("\t")) for line in lines]
    return find_tables(_rows(_unwrapped(lines, separator), separator), source, separator)


def _unwrapped(lines: list[str], separator: str) -> list[str]:
    """Rejoin quoted cells that hold line breaks, leaving empty lines to keep the numbering."""
    lines = list(lines)
    left_open = re.compile(rf'(?:^|{re.escape(separator)})"[^"]*$')
    for first, line in enumerate(lines):
        if '"' not in line or not line.count('"') % 2 or not left_open.search(line):
            continue
        for end in range(first + 2, min(first + 50, len(lines) + 1)):
            joined = " ".join(lines[first:end])
            if not joined.count('"') % 2:
                lines[first:end] = [joined] + [""] * (end - first - 1)
                break
    return lines


def _is_padded_with_tabs(lines: list[str]) -> bool:
    """Whether runs of tabs line columns up by eye, and do not stand for empty cells."""
    sample = [line.split("\t") for line in lines[:: max(1, len(lines) // 400)] if "\t" in line]
    filled = {sum(bool(cell.strip()) for cell in cells) for cells in sample}
    return len(filled) == 1 and len({len(cells) for cells in sample}) > 1
