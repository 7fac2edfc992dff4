"""Decide which columns hold the quantities that a user's equation names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.assign import (
    Assignment,
    best_columns,
    by_header,
    by_position,
    chosen_columns,
    inventory,
    starts_with_axis,
)
from memkern.io.readers.cells import NUMBER, kind_of
from memkern.io.readers.clock import DATE
from memkern.io.readers.roles import is_deviation_of, meaning, same_name
from memkern.io.readers.table import Table

_ARGUMENTS = re.compile(r" ?\([txy, ]+\)$")


@dataclass(frozen=True)
class Wanted:
    """The columns of a table, by the names in an equation."""

    axes: tuple[str, ...] = ("time",)
    outputs: tuple[str, ...] = ()  # at least one of them, if there are any
    inputs: tuple[str, ...] = ()  # all of them
    optional: tuple[str, ...] = ()  # those of all these that may be absent
    others: tuple[str, ...] = ()  # names of the equation that this table is not read for
    aliases: Mapping[str, str] = field(default_factory=dict)  # a second header for a name
    time_option: str = "time"  # what --column calls this table's time

    @property
    def names(self) -> tuple[str, ...]:
        return (*(axis for axis in self.axes if axis != "time"), *self.outputs, *self.inputs)


def named_columns(
    table: Table, names: Sequence[str], fixed: Mapping[str, int] | None = None
) -> dict[str, int]:
    """By the exact name first, so that `S` and `s` stay apart, and `T` is not the time `t`."""
    found = dict(fixed or {})
    titles = [_ARGUMENTS.sub("", name) for name in table.names]
    loose = ["" if title.lower() == "t" else title for title in titles]
    for headers, alike in ((table.headers, str.__eq__), (titles, str.__eq__), (loose, same_name)):
        for name in (name for name in names if name not in found):
            free = (index for index in range(len(headers)) if index not in found.values())
            matches = [index for index in free if alike(headers[index], name)]
            if len(matches) > 1:
                raise InputError(
                    f"{table.source}: {name} could be {' or '.join(map(table.title, matches[:8]))}."
                    f" Choose with, for example, --column {name}={matches[0] + 1}."
                )
            found |= {name: matches[0]} if matches else {}
    return found


def assign_named(
    table: Table, wanted: Wanted, chosen: Mapping[str, object], has_step: bool
) -> Assignment:
    """The layout has the axes, then the outputs and the inputs that the table holds."""
    indices = _by_name(table, wanted, chosen)
    is_bare = not any(table.headers) and not chosen
    outputs = [name for name in wanted.outputs if name in indices]
    # An unknown whose column was left empty is hidden.
    outputs = [name for name in outputs if _has_numbers(table, indices[name])] or outputs
    required = [name for name in wanted.outputs if name not in wanted.optional]
    if not outputs and (is_bare or len(required) == 1):
        outputs = required
    needed = [
        name
        for name in (*wanted.axes, *outputs, *wanted.inputs)
        if name in indices or name not in wanted.optional
    ]
    found = None
    if outputs or not required:
        found = _completed(table, tuple(needed), indices, has_step, bool(chosen))
    if found is None:
        raise _refusal(table, wanted, [name for name in needed if name not in indices], indices)
    kept = {name: index for name, index in found.indices.items() if name in needed}
    deviations = _deviations(table, outputs, indices | kept)
    return Assignment(found.layout, kept | deviations, found.by_position)


def _has_numbers(table: Table, index: int) -> bool:
    column = table.columns[index]
    if isinstance(column, np.ndarray):
        return bool(np.isfinite(column).any())
    return any(kind_of(cell) == NUMBER for cell in column)


def _by_name(table: Table, wanted: Wanted, chosen: Mapping[str, object]) -> dict[str, int]:
    indices = named_columns(table, [*wanted.names, *wanted.others], chosen_columns(table, chosen))
    for name, alias in wanted.aliases.items():
        if name not in indices and alias in (more := named_columns(table, [alias], indices)):
            indices[name] = more[alias]
    for name in {"u", "input"}.intersection(wanted.names).difference(indices):
        best = best_columns(table, name, list(indices.values()))  # such as 'Measured u'
        indices |= {name: best[0]} if len(best) == 1 else {}
    return _with_time(table, indices, wanted.time_option) if "time" in wanted.axes else indices


def _with_time(table: Table, indices: dict[str, int], option: str) -> dict[str, int]:
    """By its header, or else the one column of dates."""
    try:
        indices = by_header(table, ("time",), indices)
    except InputError as error:
        raise InputError(str(error).replace("--column time", f"--column {option}")) from error
    free = [index for index in table.numeric if index not in indices.values()]
    dates = [each for each in free if each in table.clocks or DATE.fullmatch(table.names[each])]
    return {"time": dates[0]} | indices if len(dates) == 1 else indices


def _completed(
    table: Table, layout: tuple[str, ...], indices: dict[str, int], has_step: bool, user_chose: bool
) -> Assignment | None:
    if set(layout) <= set(indices):
        return Assignment(layout, indices, ())
    indices = indices | {  # a column of deviations is not free to be anything else
        f"sd {index}": index
        for index, name in enumerate(table.names)
        if meaning(name) == "sd" and index not in indices.values()
    }
    for with_axis in (False, True) if has_step and not starts_with_axis(table) else (True, False):
        if found := by_position(table, layout, indices, with_axis, has_step, user_chose):
            return found
    return None


def _deviations(table: Table, outputs: Sequence[str], indices: dict[str, int]) -> dict[str, int]:
    """As `sd` for one output, and as `NAME_sd` for several."""
    found = {}
    spare = [index for index in table.numeric if index not in indices.values()]
    for name in outputs:
        header = table.names[indices[name]] if name in indices else name
        fitting = [indices[role] for role in (f"{name}_sd", "sd") if role in indices][:1] or [
            index
            for index in spare
            if is_deviation_of(table.names[index], table.units[index], name, header)
        ]
        if len(fitting) == 1:
            found["sd" if len(outputs) == 1 else f"{name}_sd"] = fitting[0]
    return found


def missing_input(name: str) -> str:
    return (
        f"Name its column with --column {name}=NAME_OR_NUMBER, or its file with --set {name}=FILE."
    )


def _refusal(
    table: Table, wanted: Wanted, missing: list[str], indices: dict[str, int]
) -> InputError:
    held = inventory(table)
    if inputs := [name for name in missing if name in wanted.inputs]:
        more = f" The same goes for {', '.join(inputs[1:])}." * (len(inputs) > 1)
        return InputError(
            f"{table.source} has no column for the input {inputs[0]}. {held} "
            f"{missing_input(inputs[0])}{more}"
        )
    if len(wanted.outputs) > 1 and not set(wanted.outputs) & set(indices):
        return InputError(
            f"{table.source} has no column named {' or '.join(wanted.outputs)}. {held} Say which "
            f"were measured, as in --column {wanted.outputs[0]}=NAME_OR_NUMBER."
        )
    spare = [index for index in table.numeric if index not in indices.values()]
    roles = [wanted.time_option if name == "time" else name for name in missing]
    options = " ".join(f"--column {role}=NAME_OR_NUMBER" for role in roles)
    remedy = f"Choose with {options}, or add what is missing to the file."
    if len(spare) < len(missing):
        remedy = f"No other column can serve: add the {' and the '.join(missing)}."
        if missing[0] == "time" and len(spare) == len(missing) - 1 and len(wanted.axes) == 1:
            remedy = "If the rows are evenly spaced in time, give their spacing with --set dt=."
    return InputError(
        f"{table.source}: cannot tell which column is {' and which is '.join(missing)}. {held} "
        + remedy
    )
