"""One table of a user's file, before its columns have roles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from memkern.errors import Notice
from memkern.io.readers.cells import MISSING, NUMBER, kind_of, normal, parse_column, proven_marks
from memkern.io.readers.headers import split_header
from memkern.io.readers.stamps import STAMP, Zero
from memkern.io.units import tidy_unit


@dataclass
class Table:
    """Columns of text or of numbers. `headers` are empty strings when there is no header."""

    source: str
    headers: list[str]
    columns: list[Sequence[str] | np.ndarray]
    lines: np.ndarray
    unit_row: list[str] = field(default_factory=list)
    label: str = ""
    sheet: str = ""
    subject: str = ""  # what the file says that it holds, in a title or an unusable header
    spare_at_the_end: bool = False  # whether the format lets columns follow those that it defines
    counts_timesteps: bool = False  # whether its times are multiples of a simulation's timestep
    # Set where a comma between cells, or a workbook, makes the decimal point the rule.
    usual_mark: str | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    skipped: list[tuple[int, str]] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    zeros: dict[int, Zero] = field(default_factory=dict)  # of columns of numbers that were dates
    whole_names: tuple[str, ...] = ()  # headers such as c_s, whose ending is no unit
    sparse: bool = False  # whether a column may be empty in nearly all rows

    def __post_init__(self) -> None:
        self.headers, self.unit_row = _printable(self.headers), _printable(self.unit_row)

    @cached_property
    def names(self) -> list[str]:
        return [split_header(header)[0] for header in self.headers]

    @cached_property
    def units(self) -> list[str]:
        stated = [*self.unit_row, *[""] * len(self.headers)]
        above = {  # 'Strain unit: %'
            re.sub(r"[ _]units?$|^units? of ", "", key.lower()): text
            for key, text in self.metadata.items()
            if "unit" in key.lower()
        }
        return [
            tidy_unit(unit)
            or (split_header(header)[1] if header not in self.whole_names else "")
            or tidy_unit(above.get(name.lower(), ""))
            for header, name, unit in zip(self.headers, self.names, stated, strict=False)
        ]

    def is_pure_number(self, index: int) -> bool:
        """Whether the file says that a column has no unit, which is more than not stating one."""
        is_dashed = re.search(r"[(\[] ?[-–1] ?[)\]]", self.headers[index])
        return not self.units[index] and bool(is_dashed or any(self.unit_row))

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold numbers, or NaN in their place."""
        return [index for index in range(len(self.columns)) if self._holds_numbers(index)]

    def _holds_numbers(self, index: int) -> bool:
        column = self.columns[index]
        if self.sparse and not isinstance(column, np.ndarray):
            column = [cell for cell in column if cell.strip()] or [""]
        sample = _sample(column)
        return 10 * sum(kind_of(cell) in (NUMBER, MISSING) for cell in sample) >= len(sample)

    @cached_property
    def clocks(self) -> list[int]:
        """Those of `numeric` that hold dates, times of day or durations such as 1:30:00."""
        texts = {index: _sample(self.columns[index]) for index in self.numeric}
        return [
            index
            for index, cells in texts.items()
            if 2 * sum(bool(STAMP.fullmatch(normal(cell))) for cell in cells)
            > sum(kind_of(cell) == NUMBER for cell in cells)
        ]

    def decimals(self, index: int) -> int:
        """The most decimal places that a column prints, zeros included. 0 if that is unknown."""
        cells = _sample(self.columns[index])
        found = (re.search(r"[.,](\d+)(?: ?[AP]M)?$", cell.strip()) for cell in cells)
        return max((len(each[1]) for each in found if each), default=0)

    @cached_property
    def likely_mark(self) -> str | None:
        marks = proven_marks(cell for column in self.columns for cell in _sample(column))
        return marks.pop() if len(marks) == 1 else None if marks else self.usual_mark

    def read(self, index: int, mark: str | None) -> tuple[np.ndarray, str]:
        """A column's values, NaN where a cell has no number, and its unit."""
        column = self.columns[index]
        if isinstance(column, np.ndarray):
            return column.astype(np.float64), self.units[index]
        values, unit = parse_column(column, self.lines, self.source, mark, self.likely_mark)
        return values, unit or self.units[index]

    def title(self, index: int) -> str:
        header = self.headers[index]
        return f"column {index + 1} '{header}'" if header else f"column {index + 1}"


def _printable(texts: list[str]) -> list[str]:
    """Without the control characters that a terminal would obey."""
    return [re.sub(r"(?:\x1b\[[\d;]*m|[\0-\x1f\x7f-\x9f])+", " ", text).strip() for text in texts]


def _sample(column: Sequence[str] | np.ndarray) -> Sequence[str]:
    return [] if isinstance(column, np.ndarray) else column[:: max(1, len(column) // 200)]
