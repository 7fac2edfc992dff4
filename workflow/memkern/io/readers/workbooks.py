"""Tables in Excel workbooks, .xlsx and the older .xls."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import IO, Any, NamedTuple

from memkern.errors import InputError
from memkern.io.readers.blocks import find_tables
from memkern.io.readers.rows import WORKBOOK, make_row
from memkern.io.readers.sizes import row_chunks, sheets_of
from memkern.io.readers.table import Table

# An OLE container, or the bare records of Excel 2 to 8, as instruments write them.
XLS_MARKS = (
    b"\xd0\xcf\x11\xe0",
    *(bytes([9, version, size, 0]) for version, size in ((0, 4), (2, 6), (4, 6), (8, 8), (8, 16))),
)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<(?!/)')
# Empty columns keep their numbers for --column up to here, and are left out beyond.
_NUMBERED_COLUMNS = 100


class _Extent(NamedTuple):
    """Where a sheet has values. Formatting may reach far beyond, as far as column XFD."""

    columns: list[int]
    last_row: int


def xlsx_tables(file: IO[bytes], archive: zipfile.ZipFile, name: str) -> list[Table]:
    import openpyxl

    extents = {member: _extent(archive, member) for member in sheets_of(archive)}
    tables = []
    with warnings.catch_warnings(action="ignore"):  # about styles, which play no part here
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            extent = extents.get(getattr(sheet, "_worksheet_path", ""))
            tables += _sheet_tables(_xlsx_rows(sheet, extent, book.epoch), sheet.title, name)
    return tables


def _extent(archive: zipfile.ZipFile, member: str) -> _Extent | None:
    """None for a sheet whose cells do not give their addresses."""
    from openpyxl.utils import column_index_from_string

    letters, last_row = set[bytes](), 0
    for chunk in row_chunks(archive, member):
        if re.search(rb'<(?:\w+:)?c(?:>| (?![^>]*?r="))', chunk):
            return None
        if addresses := _FILLED_CELL.findall(chunk):
            letters.update(column for column, _ in addresses)
            last_row = int(addresses[-1][1])
    filled = {column_index_from_string(each.decode()) - 1 for each in letters}
    near = max((column for column in filled if column < _NUMBERED_COLUMNS), default=0)
    return _Extent(sorted({*range(near + 1), *filled}), last_row)


def _xlsx_rows(sheet: Any, extent: _Extent | None, epoch: datetime) -> Iterator[list[str]]:
    from openpyxl.utils.datetime import to_excel

    def text(cell: Any) -> str:
        value = cell.value
        if value is None:
            return ""
        if isinstance(value, datetime) and value.year < epoch.year + 3:
            value = timedelta(days=to_excel(value, epoch))  # a duration, formatted as a time of day
        return _cell_text(value, cell.number_format)

    sheet.reset_dimensions()
    if extent is None:
        yield from ([text(cell) for cell in cells] for cells in sheet.iter_rows())
    elif extent.last_row:
        for cells in sheet.iter_rows(max_row=extent.last_row, max_col=extent.columns[-1] + 1):
            yield [text(cells[column]) for column in extent.columns]


def xls_tables(raw: bytes, name: str) -> list[Table]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=raw, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
    except Exception as error:  # xlrd fails in many ways on a damaged file
        raise InputError(
            f"{name} is damaged, password-protected, or not an Excel workbook ({error}). Save it "
            "again without a password, as .xlsx or CSV."
        ) from error

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(value))
        if cell.ctype == xlrd.XL_CELL_DATE and abs(value) < 1e6:
            is_date = value > 3 * 365 and "[" not in number_format(cell).replace("[$", "")
            value = xlrd.xldate_as_datetime(value, book.datemode) if is_date else timedelta(value)
        return _cell_text(value, number_format(cell))

    def number_format(cell: Any) -> str:
        styles = book.xf_list[cell.xf_index :][:1] if cell.xf_index is not None else []
        found = book.format_map.get(styles[0].format_key) if styles else None
        return (found.format_str or "") if found else ""

    return [
        table
        for sheet in book.sheets()
        for table in _sheet_tables(
            ([text(cell) for cell in cells] for cells in sheet.get_rows()), sheet.name, name
        )
    ]


def _cell_text(value: Any, number_format: str) -> str:
    if isinstance(value, timedelta):
        # Excel keeps days as a fraction, which is exact to the millisecond.
        size = timedelta(milliseconds=round(abs(value) / timedelta(milliseconds=1)))
        return f"{'-' * (value < timedelta(0))}{'0 days ' * (not size.days)}{size}"
    if not isinstance(value, int | float) or isinstance(value, bool):
        return str(value)
    if re.search(r"[0#] ?%", number_format):
        return f"{100 * value:.16e}%"
    # An exponent keeps a number from being taken for one with grouped thousands.
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else f"{value:.16e}"


def _sheet_tables(cells: Iterable[Sequence[str]], sheet: str, name: str) -> list[Table]:
    rows = []
    for line, (first, *others) in enumerate((row or [""] for row in cells), start=1):
        if text := "\t".join([first, *others]).strip():
            is_comment = text.startswith("# ")
            rows.append(make_row(line, text, [first.removeprefix("# "), *others], is_comment))
    tables = find_tables(rows, name, WORKBOOK)
    for table in tables:
        table.sheet = sheet
    # TRIOS puts a step's name above its table, and as much of it as fits on the sheet's tab.
    if len(tables) == 1 and rows[0].kinds == "t" and rows[0].text[:10] == sheet[:10]:
        tables[0].label = tables[0].label or rows[0].text
    return tables
