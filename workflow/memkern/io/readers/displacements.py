"""Tables of a mean squared displacement: which column it is, and how many components it sums."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from memkern.io.readers.headers import split_header
from memkern.io.readers.roles import meaning, words_of
from memkern.io.readers.table import Table

DIMENSIONS = "dimensions"  # its key in a table's metadata
_MOST_COLUMNS = 12  # a wider table holds many particles, and not one particle's components
_ROUNDED = 1e-3  # of the largest value
_GROUP = re.compile(r"D\[\s*(.*?)\s*\] *=.*")


def label_gmx_msd(tables: list[Table], lines: list[str]) -> None:
    """`gmx msd` sums x, y and z, unless its command, which it writes as a comment, says otherwise.

    Its legends give each group's diffusion coefficient, with that one's unit.
    """
    head = "\n".join(line for line in lines if line.startswith(("#", "@")))
    command = re.search(r"^#\s+(?:\S*/)?(?:gmx\S* msd|g_msd\S*)(?: -.*|\s*)$", head, re.MULTILINE)
    signal = re.search(r'@\s*yaxis\s+label\s*"(.*)"', head)
    if not (signal and (command or _GROUP.search(head))):
        return
    options = command[0] if command else ""
    count = 1 if re.search(r"-type +[xyz]", options) else 3
    count = 2 if count == 3 and re.search(r"-lateral +[xyz]", options) else count
    unit = split_header(re.sub(r"\\[sN]", "", signal[1].replace("\\S", "^")))[1]
    for table in (each for each in tables if meaning(each.subject) == "msd"):
        table.metadata = table.metadata | {DIMENSIONS: str(count)}
        for index, header in enumerate(table.headers):
            if group := _GROUP.fullmatch(header):
                table.headers[index], table.unit_row[index] = f"MSD ({unit}) {group[1]}", unit


def with_total(table: Table, mark: str | None) -> tuple[Table, int] | None:
    """The table and its column that sums the components, which is added if it has none."""
    curves = _curves(table, mark)
    for index in reversed(curves):
        if _summed(index, curves):
            return table, index
    parts = [index for index in curves if _is_component(table.names[index])]
    named = [index for index in curves if meaning(table.names[index]) == "msd"]
    if len(parts) not in (2, 3) or set(named) - set(parts):
        return None
    if len({table.units[index] for index in parts}) > 1:
        return None
    wider = replace(
        table,
        headers=[*table.headers, f"sum of {', '.join(table.names[index] for index in parts)}"],
        columns=[*table.columns, sum(table.read(index, mark)[0] for index in parts)],  # type: ignore[list-item]
        unit_row=[*table.units, table.units[parts[0]]],
    )
    return wider, len(table.columns)


def dimensions_of(table: Table, index: int, mark: str | None) -> dict[str, str]:
    """Metadata that say how many components this column sums, if the table shows it."""
    curves = _curves(table, mark)
    if index in curves and (parts := _summed(index, curves)):
        return {DIMENSIONS: str(len(parts))}
    is_part = any(index in _summed(total, curves) for total in curves)
    if is_part or _is_component(table.names[index]):
        return {DIMENSIONS: "1"}
    stated = re.search(r"(?<![^\W_])([123]) ?[dD](?![^\W_])", table.names[index])
    return {DIMENSIONS: stated[1]} if stated else {}


def _is_component(name: str) -> bool:
    return bool(re.fullmatch(r"(?:c ?)?msd ?(?:[xyz]|[123])", " ".join(words_of(name)))) and (
        not name[-1].isdigit()
    )


def _curves(table: Table, mark: str | None) -> dict[int, np.ndarray]:
    """The columns that could be squared displacements. A flat simulation's third is all zero."""
    indices = [
        index
        for index in table.numeric[: _MOST_COLUMNS * (len(table.numeric) <= _MOST_COLUMNS)]
        if index not in table.clocks
        and meaning(table.names[index]) not in ("time", "counter", "row", "sd")
    ]
    curves = {index: np.nan_to_num(table.read(index, mark)[0]) for index in indices}
    return {index: each for index, each in curves.items() if each.min() >= 0 and each.any()}


def _summed(index: int, curves: dict[int, np.ndarray]) -> tuple[int, ...]:
    """The two or three other columns whose sum this one is, if there are such."""
    total, others = curves[index], [other for other in curves if other != index]
    least = 10 * _ROUNDED * total.max()
    for parts in (*combinations(others, 3), *combinations(others, 2)):
        matches = (
            np.abs(sum(curves[part] for part in parts) - total).max() <= _ROUNDED * total.max()
        )
        if matches and all(curves[part].max() > least for part in parts):
            return parts
    return ()
