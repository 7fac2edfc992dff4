"""A table of any length, whose rows come in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from memkern.io.readers.table import Table

BLOCK_VALUES = 1 << 20


@dataclass
class RowStream:
    """`table` has the headers and units. `blocks` are (rows, columns), with NaN for no number."""

    table: Table
    blocks: Iterator[np.ndarray]
    program: str = ""  # "PLUMED" or "GROMACS", whose files follow conventions of their own
    periods: dict[int, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def first_rows(self) -> np.ndarray:
        """Enough to tell the columns by. They are taken out of `blocks`."""
        found = [np.zeros((0, len(self.table.columns)))]
        for block in self.blocks:
            found.append(block)
            if 2 * sum(each.size for each in found) > BLOCK_VALUES:
                break
        return np.concatenate(found)
