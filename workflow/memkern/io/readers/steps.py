"""Find the steps of a file: where a column names them, and where the clock restarts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from memkern.io.readers.cells import NUMBER, kind_of
from memkern.io.readers.record import Beside, Columns
from memkern.io.readers.roles import words_of
from memkern.io.readers.table import Table

_SHORTEST_STEP = 3
_STEP_WORDS = {
    *("action", "step", "segment", "seg", "interval", "test", "sample", "specimen", "phase"),
    *("stage", "mode", "cycle", "set", "run", "series", "curve", "experiment", "sweep"),
    *("replicate", "trial", "procedure", "dataset", "section", "abschnitt", "probe", "messung"),
    *("material", "batch", "group", "task"),
}
_REMARK_WORDS = {"status", "flag", "comment", "comments", "note", "notes", "remark", "date", "unit"}
_NAMING_WORDS = {"name", "no", "nr", "number", "num", "index", "id", "type", "label", "title"}


def step_names(table: Table, taken: Sequence[int]) -> Beside | None:
    """Each row's step, from columns such as 'Action Name' or 'Interval'."""
    found = {}
    for index, name in enumerate(table.names):
        words = set(words_of(name)) - _NAMING_WORDS
        is_named = bool(words) and words <= _STEP_WORDS
        is_text = index not in table.numeric and not words & _REMARK_WORDS
        if index not in taken and (is_named or is_text) and not table.units[index]:
            labels = _labels(table.columns[index], name)
            # 'Step' may also count the rows, and 'Phase' be an angle.
            if labels and 2 * len(set(labels)) <= len(labels) and (is_named or _sorts(labels)):
                found[table.title(index)] = labels
    varying = {title: labels for title, labels in found.items() if len(set(labels)) > 1} or found
    if not varying:
        return None
    names = [", ".join(row) for row in zip(*varying.values(), strict=True)]
    return Beside(np.array(names, dtype=object), "", " and ".join(varying))


def _sorts(labels: list[str]) -> bool:
    """Whether words under any header sort the rows: in one run each, or strictly in turn."""
    counts, runs = Counter(labels), len(list(groupby(labels)))
    in_turn = labels[len(counts) :] == labels[: -len(counts)]
    is_whole = "" not in counts and min(counts.values()) >= _SHORTEST_STEP
    return len(counts) > 1 and is_whole and (runs == len(counts) or in_turn)


def _labels(column: Sequence[str] | np.ndarray, name: str) -> list[str] | None:
    """A blank cell continues the step above it. None for a column of measured numbers."""
    cells = [f"{cell:.15g}" for cell in column] if isinstance(column, np.ndarray) else column
    spelled = {}
    for cell in set(cells):
        text = " ".join(filter(str.isprintable, cell.strip(' "').split()))
        if kind_of(text) == NUMBER:
            if not text.lstrip("-").removesuffix(".0").isdecimal():
                return None
            text = f"{name} {text.removesuffix('.0')}"
        spelled[cell] = "" if text == "nan" else text
    labels = [""]
    for cell in cells:
        labels.append(spelled[cell] or labels[-1])
    return labels[1:] if labels[-1] else None


def split_by_name(record: Columns) -> list[Columns]:
    """One record for each run of a name, or for each name if their rows take turns."""
    if "step" not in record.beside:
        return [record]
    names = record.beside["step"].values
    starts = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist()]
    if len(starts) * _SHORTEST_STEP > len(names) and len(starts) > len(set(names)):
        steps = [replace(record.take(names == name), dropped=()) for name in dict.fromkeys(names)]
        steps[0] = replace(steps[0], dropped=record.dropped)
    else:
        steps = _cut(record, starts)
    return [
        replace(step, label=", ".join(filter(None, [record.label, step.beside["step"].values[0]])))
        for step in steps
    ]


def split_at_restarts(record: Columns) -> list[Columns]:
    """One record for each run of the axis. Rows that are merely out of order stay together."""
    axis = record.axis
    changes = np.diff(axis)
    if (changes < 0).sum() > (changes > 0).sum():
        axis, changes = -axis, -changes
    starts = [0]
    for row in np.flatnonzero(changes < 0) + 1:
        # A restart goes back over at least half of the rows before it, and then carries on.
        middle = (starts[-1] + row - 1) // 2
        ahead = axis[row : row + _SHORTEST_STEP]
        if axis[row] <= axis[middle] and (ahead[1:2] < axis[row - 1]).all():
            starts.append(int(row))
    disorder = (changes < 0).sum() - (len(starts) - 1)
    lengths = np.diff([*starts, len(axis)])
    if len(starts) == 1 or 20 * disorder > len(axis) or np.sort(lengths)[-2] < _SHORTEST_STEP:
        return [record]
    return _cut(record, starts)


def _cut(record: Columns, starts: list[int]) -> list[Columns]:
    bounds = pairwise([*starts, len(record.lines)])
    edges = [0, *(record.lines[start] for start in starts[1:]), np.inf]
    return [
        replace(
            record.take(slice(start, end)),
            dropped=tuple(each for each in record.dropped if first <= each[0] < last),
        )
        for (start, end), (first, last) in zip(bounds, pairwise(edges), strict=True)
    ]
