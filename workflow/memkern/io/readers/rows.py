"""A line of a text file or a row of a sheet, split into cells."""

from typing import NamedTuple

from memkern.io.readers.cells import kinds_of

# In place of the text between cells.
SPACES = " "
WORKBOOK = "workbook"


class Row(NamedTuple):
    line: int
    text: str
    cells: tuple[str, ...]
    kinds: str
    comment: bool


def make_row(line: int, text: str, cells: list[str], comment: bool = False) -> Row:
    kinds = kinds_of(cells)
    return Row(line, text, tuple(cells[: len(kinds)]), kinds, comment)
