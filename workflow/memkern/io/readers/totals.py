"""Rows of sums and means, which people add to a table in a spreadsheet."""

import re
from dataclasses import replace

import numpy as np

from memkern.io.readers.cells import NUMBER, TEXT
from memkern.io.readers.record import Columns
from memkern.io.readers.rows import Row

_LABEL = re.compile(
    r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|"
    r"min(?:imum)?|max(?:imum)?|std\.? ?(?:dev)?\.?|stdev|standard deviation|sd|count)\s*:?",
    re.IGNORECASE,
)
_MOST_ROWS = 7  # one for each statistic
_ROUNDING = 5e-3  # of a number printed with three digits


def labelled_totals(body: list[Row]) -> dict[int, str]:
    """The label of each line that has one such as 'Total'. A whole curve may be called 'Mean'."""
    labels = {
        row.line: cell.strip()
        for row in body
        if TEXT in row.kinds and NUMBER in row.kinds
        for cell, kind in zip(row.cells, row.kinds, strict=True)
        if kind == TEXT and _LABEL.fullmatch(cell.strip())
    }
    return {
        line: label
        for line, label in labels.items()
        if label not in (labels.get(line - 1), labels.get(line + 1)) and 3 * len(labels) < len(body)
    }


def without_totals(record: Columns) -> Columns:
    """Drop rows at either end whose every cell is a statistic of the other rows."""
    roles = [role for role in record.layout if role != "time" or not record.rows_are_the_clock]
    for order in (slice(None), slice(None, None, -1)):
        table = np.array([record.values[role][order] for role in roles]).T
        counts = range(min(_MOST_ROWS, len(table) - 4), 0, -1)
        if count := next((count for count in counts if _ends_in_totals(table, count)), 0):
            lines = record.lines[order][-count:].tolist()
            dropped = [(line, "sums or means of the other rows") for line in lines]
            record = record.take(~np.isin(record.lines, lines))
            record = replace(record, dropped=tuple(sorted([*record.dropped, *dropped])))
    return record


def _ends_in_totals(table: np.ndarray, count: int) -> bool:
    body, last = table[:-count], table[-count:]
    with np.errstate(over="ignore", invalid="ignore"):
        sums, means = _near(last, body.sum(axis=0)), _near(last, body.mean(axis=0))
        # Where time doubles from row to row, each row is the sum of those before it.
        doubles = np.isclose(body[-1], body[:-1].sum(axis=0), rtol=0.1, atol=0)
        is_sum = (sums & ~doubles & (np.abs(last) > 1.5 * np.abs(body).max(axis=0))).any(axis=1)
        is_sum &= (sums | means)[:, 1:].all(axis=1)
        # A mean breaks the order of the axis. In a single column, any row may come close to it.
        steps = np.sign(np.diff(body[:, 0]))
        is_ordered = abs(steps.sum()) >= 0.8 * np.count_nonzero(steps) > 0
        is_mean = means.all(axis=1) & is_ordered & (table.shape[1] > 1)
        # So do the least, the largest and the median values, which are copied exactly.
        is_copied = False
        if is_ordered and table.shape[1] > 1 and body[:, 0].min() <= last[0, 0] <= body[:, 0].max():
            ranked = np.quantile(body, [0, 0.5, 1], axis=0)
            is_copied = bool(np.isclose(last[0], ranked, rtol=1e-5, atol=0).all(axis=1).any())
        if not (is_copied or (is_sum | is_mean).any()):
            return False
        others = [
            *(body.std(axis=0, ddof=ddof) for ddof in (0, 1)),
            *np.quantile(body, [0, 0.5, 1], axis=0),
            len(body),
        ]
        matched = np.any([sums, means, *(_near(last, each) for each in others)], axis=0)
    # The last measurement of a dense record is also close to the largest time and least value.
    return bool(matched.all() and not _near(last[0], body[-1]).all())


def _near(values: np.ndarray, statistic: np.ndarray | int) -> np.ndarray:
    return np.isclose(values, statistic, rtol=_ROUNDING, atol=0)
