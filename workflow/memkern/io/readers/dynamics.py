"""Correlation functions as GROMACS and LAMMPS write them."""

import re
from bisect import bisect

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.readers.headers import split_header
from memkern.io.readers.table import Table

_BLOCK_START = re.compile(r"\s*\d+\s+\d+\s*")
_BOOKKEEPING = ["Index", "TimeDelta", "Ncount"]


def label_xvg(tables: list[Table], lines: list[str]) -> None:
    """Name the columns of a GROMACS .xvg file after its axis labels and legends."""
    directives = "\n".join(line for line in lines if line.startswith("@"))
    directives = re.sub(r"\\[sN]", "", directives.replace("\\S", "^"))
    labels = dict(
        re.findall(r'@\s*(title|xaxis|yaxis|s\d+)\s+(?:label|legend)?\s*"(.*)"', directives)
    )
    title, signal = labels.pop("title", ""), labels.get("yaxis", "")
    for table in tables:
        table.subject = title or signal or table.subject
    for table in tables if labels else []:
        others = range(len(table.columns) - 1)
        legends = [labels.get(f"s{index}", "" if index else signal) for index in others]
        table.headers = [labels.get("xaxis", "time"), *legends]
        table.unit_row = [
            "",
            *(split_header(each)[1] or split_header(signal)[1] for each in legends),
        ]
        table.notices = []


def last_cumulative_block(tables: list[Table], lines: list[str], apart: bool) -> list[Table]:
    """Of `fix ave/correlate/long`, whose every block holds all samples so far."""
    marks = [
        (number, found[1])
        for number, line in enumerate(lines, start=1)
        if line.startswith("#") and (found := re.match(r"# Timestep: (\d+)", line))
    ]
    if not (marks and tables):
        return tables
    first = tables[0]
    if not any(name.lower().startswith("time") for name in first.headers[:1]):
        return tables
    starts = [number for number, _ in marks]
    for table in tables:
        table.headers, table.unit_row, table.notices = first.headers, first.unit_row, []
        table.label = f"timestep {marks[max(bisect(starts, table.lines[0]) - 1, 0)][1]}"
        table.counts_timesteps = True
    tables = [table for table in tables if len(table.columns) == len(first.headers)]
    if apart or len(tables) == 1:
        return tables
    # Blocks never shrink, so a shorter one was cut off as it was written.
    best = max(reversed(tables), key=lambda table: len(table.lines))
    message = (
        f"{best.source}: its {len(tables)} blocks are cumulative, so the last complete one was "
        "taken. --set step=N takes block N."
    )
    best.notices.append(Notice("blocks_combined", message))
    return [best]


def is_ave_correlate(lines: list[str]) -> bool:
    return any(line.lstrip("# ").split()[:3] == _BOOKKEEPING for line in lines[:20])


def ave_correlate_tables(lines: list[str], source: str, apart: bool) -> list[Table]:
    """The output of `fix ave/correlate`: every block if `apart`, else the best estimate.

    With `ave running` the sample counts grow and the last block holds everything. With `ave one`
    the blocks are independent, and their mean is weighted by those counts.
    """
    headers = next(line for line in lines if "TimeDelta" in line).lstrip("# ").split()
    blocks: list[tuple[str, list[list[float]]]] = []
    skipped = []
    for number, line in enumerate(lines, start=1):
        cells = line.split()
        if not cells or line.startswith("#"):
            continue
        if _BLOCK_START.fullmatch(line):
            blocks.append((f"timestep {cells[0]}", []))
            continue
        try:
            row = [number, *map(float, cells)]
        except ValueError:
            row = []
        if len(row) != len(headers) + 1:
            skipped.append((number, "incomplete"))
        elif row[3] > 0:
            blocks = blocks or [("", [])]
            blocks[-1][1].append(row)
    arrays = [(label, np.array(rows)) for label, rows in blocks if rows]
    if not arrays:
        raise InputError(f"{source} has no correlation data yet. Run LAMMPS for longer.")

    def table(label: str, array: np.ndarray, notices: list[Notice]) -> Table:
        numbers, *columns = array.T
        return Table(
            source,
            headers,
            columns,
            numbers.astype(int),
            label=label,
            skipped=skipped,
            notices=notices,
        )

    if apart or len(arrays) == 1:
        return [table(label, array, []) for label, array in arrays]
    length = max(len(array) for _, array in arrays)
    full = np.array([array for _, array in arrays if len(array) == length])
    counts = full[:, :, 3:4]
    best = full[-1].copy()
    if len(full) == 1 or counts[-1, 0] >= 1.5 * counts[0, 0]:
        taken = f"took the last complete one of its {len(arrays)} blocks"
    else:
        best[:, 4:] = (counts * full[:, :, 4:]).sum(axis=0) / counts.sum(axis=0)
        taken = f"averaged its {len(full)} independent blocks"
    message = f"{source}: {taken}. --set step=N takes block N alone."
    return [table("", best, [Notice("blocks_combined", message)])]
