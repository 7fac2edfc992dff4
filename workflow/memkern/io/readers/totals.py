"""Rows of sums and means, which people add to a table in a spreadsheet."""

import re
import warnings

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
    incomplete = _incomplete_rows(record, roles)
    # A spreadsheet's SUM counts what stands beside an empty cell. A script's sum may not.
    extras = [incomplete[:0], incomplete] if len(incomplete) else [incomplete]
    for order in (slice(None), slice(None, None, -1)):
        table = np.array([record.values[role][order] for role in roles]).T  # columns stay whole
        counts = range(min(_MOST_ROWS, len(table) - 4), 0, -1)
        found = (n for n in counts if any(_ends_in_totals(table, n, extra) for extra in extras))
        if count := next(found, 0):
            totals = np.isin(record.lines, record.lines[order][-count:])
            record = record.dropping(totals, "sums or means of the other rows")
    return record


def _incomplete_rows(record: Columns, roles: list[str]) -> np.ndarray:
    """Those of this step, with NaN in their gaps."""
    if record.incomplete is None:
        return np.zeros((0, len(roles)))
    own = np.isin(record.incomplete.lines, [line for line, _ in record.dropped])
    rows = np.array([record.incomplete.values[role][own] for role in roles]).T
    return np.where(np.isfinite(rows), rows, np.nan)


def _ends_in_totals(table: np.ndarray, count: int, incomplete: np.ndarray) -> bool:
    body, last = table[:-count], table[-count:]
    counted = np.vstack([body, incomplete]) if len(incomplete) else body
    # A sparse column may have no number above its last rows, and then has no statistics.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        sums = _near(last, np.nansum(counted, axis=0))
        means = _near(last, np.nanmean(counted, axis=0))
        is_inside = np.nanmin(counted[:, 0]) <= last[0, 0] <= np.nanmax(counted[:, 0])
        if not (is_inside or (sums | means).any()):
            return False
        # Where time doubles from row to row, each row is the sum of those before it.
        doubles = np.isclose(body[-1], body[:-1].sum(axis=0), rtol=0.1, atol=0)
        is_sum = (sums & ~doubles & (np.abs(last) > 1.5 * np.nanmax(np.abs(body), axis=0))).any(
            axis=1
        )
        is_sum &= (sums | means)[:, 1:].all(axis=1)
        # A mean breaks the order of the axis. In a single column, any row may come close to it.
        steps = np.sign(np.diff(body[:, 0]))
        is_ordered = abs(steps.sum()) >= 0.8 * np.count_nonzero(steps) > 0
        is_mean = means.all(axis=1) & is_ordered & (table.shape[1] > 1)
        # So do the least, the largest and the median values, which are copied exactly.
        is_copied = False
        if is_ordered and table.shape[1] > 1 and is_inside:
            ranked = np.nanquantile(counted, [0, 0.5, 1], axis=0)
            is_copied = bool(np.isclose(last[0], ranked, rtol=1e-5, atol=0).all(axis=1).any())
        if not (is_copied or (is_sum | is_mean).any()):
            return False
        others = [
            *(np.nanstd(counted, axis=0, ddof=ddof) for ddof in (0, 1)),
            *np.nanquantile(counted, [0, 0.5, 1], axis=0),
            np.isfinite(counted).sum(axis=0),
        ]
        matched = np.any([sums, means, *(_near(last, each) for each in others)], axis=0)
    # The last measurement of a dense record is also close to the largest time and least value.
    return bool(matched.all() and not _near(last[0], body[-1]).all())


def _near(values: np.ndarray, statistic: np.ndarray) -> np.ndarray:
    return np.isclose(values, statistic, rtol=_ROUNDING, atol=0)
