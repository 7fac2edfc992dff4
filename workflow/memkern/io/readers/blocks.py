"""Find the tables among the rows of a text file or a sheet: titles, headers, units and data."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.readers.cells import BLANK, MISSING, NUMBER, TEXT
from memkern.io.readers.headings import (
    REACH,
    declares_names,
    heading,
    is_unit_row,
    roles_named,
    step_label,
)
from memkern.io.readers.rows import SPACES, WORKBOOK, Row
from memkern.io.readers.table import Table
from memkern.io.readers.totals import labelled_totals

_STEP_MARK = re.compile(r"\[step\]|interval and data points|timestep: \d+$", re.IGNORECASE)


def find_tables(rows: list[Row], source: str, separator: str) -> list[Table]:
    """The tables in `rows`, in order. `separator` is the text between cells, or WORKBOOK."""
    rows = [row for row in rows if row.kinds]
    tables: list[Table] = []
    metadata: dict[str, str] = {}
    for above, body in _blocks(rows):
        table = _table(above, body, source, separator)
        metadata = metadata | table.metadata
        table.metadata = metadata
        tables.append(table)
    return tables


def _data_shapes(rows: list[Row]) -> tuple[set[str], str]:
    """The patterns of cell kinds that mark a row of data, and the commonest of them."""
    counts = Counter(row.kinds for row in rows if not row.comment)

    def total(shapes: set[str]) -> int:
        return sum(counts[shape] for shape in shapes)

    def labelled(shape: str) -> bool:
        return shape.lstrip(BLANK).startswith(TEXT)

    shapes = {shape for shape in counts if shape.count(NUMBER) >= 2}
    single = {shape for shape in counts if shape.count(NUMBER) == 1 and not labelled(shape)}
    if total(single) > 3 * total(shapes) or not shapes:
        shapes |= single
    # Metadata and totals begin with a label; so does data, but only if most of it does.
    unlabelled = {shape for shape in shapes if not labelled(shape)}
    if 4 * total(unlabelled) >= total(shapes):
        shapes = unlabelled
    return shapes, max(sorted(shapes), key=counts.__getitem__, default="")


def _blocks(rows: list[Row]) -> Iterator[tuple[list[Row], list[Row]]]:
    """Pairs of the rows above a table and the rows of its body."""
    shapes, usual = _data_shapes(rows)
    above: list[Row] = []
    body: list[Row] = []
    pending: list[Row] = []
    for row, following in zip_longest(rows, rows[1:]):
        is_data = not row.comment and row.kinds in shapes
        if is_data and not body and row.kinds != usual:
            is_data = following is not None and not following.comment and following.kinds in shapes
        if not is_data or (not body and _is_default_header(row)):
            pending.append(row)
            continue
        if not body or (pending and _opens_a_table(pending, above)):
            if body:
                yield above, body
            start = len(pending)
            while start and _is_damaged_data(pending[start - 1], row):
                start -= 1
            above, body = pending[:start], pending[start:]
        else:
            body += pending
        body.append(row)
        pending = []
    if body:
        yield above, body + pending


def _is_default_header(row: Row) -> bool:
    """',0,1' is what pandas writes above an index and unnamed columns."""
    return len(row.cells) > 1 and row.cells == ("", *map(str, range(len(row.cells) - 1)))


def _is_damaged_data(row: Row, sound: Row) -> bool:
    if row.comment or len(row.kinds) > len(sound.kinds) or _is_default_header(row):
        return False
    if TEXT not in row.kinds:
        return bool(re.search(r"[\w#]", row.text)) and (len(row.kinds) > 1 or NUMBER in row.kinds)
    mostly_numbers = row.kinds.count(NUMBER) >= row.kinds.count(TEXT)
    is_heading = is_unit_row(list(row.cells)) or roles_named(row.cells[:1])
    return mostly_numbers and len(row.kinds) == len(sound.kinds) and not is_heading


def _opens_a_table(between: list[Row], earlier_heading: list[Row]) -> bool:
    repeated = {row.cells for row in earlier_heading[-REACH:]}
    return any(
        _STEP_MARK.match(row.text)
        or declares_names(row)
        or (
            not row.comment
            and row.kinds.count(TEXT) >= 2
            and NUMBER not in row.kinds
            and (row.cells in repeated or roles_named(row.cells) >= 2)
        )
        for row in between
    )


def _table(above: list[Row], body: list[Row], source: str, separator: str) -> Table:
    body = [row for row in body if not row.comment]
    widths = Counter(len(row.kinds) for row in body if NUMBER in row.kinds)
    width = widths.most_common(1)[0][0]
    position, headers, units = heading(above, width, separator)
    if len(headers) == width - 1 > 0 and body[0].cells[0].strip(' "') == "1":
        headers, units = ["", *headers], ["", *units]
    if separator == "," and headers:
        _check_commas(body, len(headers), source)

    kept, skipped, totals = [], [], labelled_totals(body)
    for row in body:
        if row.line in totals:
            skipped.append((row.line, f"a row of '{totals[row.line]}'"))
        elif separator == SPACES and len(row.kinds) != width and NUMBER in row.kinds:
            # Without separators, nothing tells which of the cells is missing or extra.
            if row.kinds[width:].startswith(TEXT):
                kept.append(row)
            else:
                skipped.append((row.line, f"{len(row.kinds)} cells in place of {width}"))
        elif NUMBER in row.kinds or (MISSING in row.kinds and re.search(r"\w", row.text)):
            kept.append(row)
        elif re.search(r"\w", row.text):
            skipped.append((row.line, "no numbers"))
    for row in above[position + 1 :]:
        if not row.comment and NUMBER in row.kinds and not is_unit_row(list(row.cells)):
            skipped.append((row.line, "not a row of numbers"))

    count = max(len(headers), *{len(row.cells) for row in kept})
    columns = [
        [row.cells[at] if at < len(row.cells) else "" for row in kept] for at in range(count)
    ]
    notices, subject = [], ""
    if not headers and above and roles_named(re.split(r"[\s,;]+", above[-1].text)) >= 2:
        message = (
            f"{source}: line {above[-1].line} looks like a header, but does not split into "
            f"{width} names, so its names and units were not used."
        )
        notices.append(Notice("header_not_used", message))
        subject = above[-1].text
    return Table(
        source,
        headers + [""] * (len(columns) - len(headers)),
        list(columns),
        np.array([row.line for row in kept]),
        units,
        label=step_label(above[:position]),
        subject=subject,
        usual_mark="." if separator in (",", WORKBOOK) else None,
        metadata=_metadata(above[:position]),
        skipped=skipped,
        notices=notices,
    )


def _check_commas(body: list[Row], names: int, source: str) -> None:
    for row in body:
        if row.kinds[names:].startswith(NUMBER):
            raise InputError(
                f"{source}, line {row.line}: there are {len(row.kinds)} cells under {names} "
                "column names. If commas serve both inside numbers and between cells, save the "
                "file with semicolons or tabs between cells; otherwise name every column."
            )


def _metadata(above: list[Row]) -> dict[str, str]:
    pairs = (re.split(r"\s*[:=\t;,]+\s*", row.text.strip(), maxsplit=1) for row in above)
    return {pair[0].strip('"'): pair[1].strip('\t;," ') for pair in pairs if len(pair) == 2}
