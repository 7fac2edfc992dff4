"""Take the columns that have roles out of one table, with what stands beside them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.assign import (
    Assignment,
    Layout,
    assign,
    best_columns,
    chosen_columns,
    free_columns,
)
from memkern.io.readers.cells import BLANK, MISSING, kind_of
from memkern.io.readers.clock import TimeAxis, TimeStep, row_numbers, time_axis, time_step
from memkern.io.readers.components import pooled
from memkern.io.readers.displacements import dimensions_of, with_total
from memkern.io.readers.held_load import HELD, STRESS_HISTORY
from memkern.io.readers.named import Wanted, assign_named
from memkern.io.readers.options import Options
from memkern.io.readers.record import Beside, Columns
from memkern.io.readers.roles import meaning
from memkern.io.readers.steps import step_names
from memkern.io.readers.table import Table
from memkern.io.units import conversion

# The roles that a row may lack, and still count for its load.
_SPARSE: dict[Layout, tuple[str, ...]] = {
    ("time", "stress", "strain"): ("stress",),
    STRESS_HISTORY: ("strain", "stress"),  # until it is known whether the stress was held
    ("time", "output", "input"): ("output", "input"),
}


def extract(
    table: Table,
    layouts: list[Layout],
    chosen: Mapping[str, object],
    options: Options,
    gaps: bool = False,
) -> Columns:
    """Rows stay in the file's order, and values in its units.

    With `gaps`, a row that lacks the response to a measured load is reported but kept.
    """
    if "temperature" in chosen:
        index = chosen_columns(table, chosen)["temperature"]
        roles = {role: name for role, name in chosen.items() if role != "temperature"}
        record = extract(table, layouts, roles, options, gaps)
        values, unit = table.read(index, options.decimal)
        column = Beside(values[np.isin(table.lines, record.lines)], unit, table.title(index))
        return replace(record, beside=record.beside | {"temperature": column})
    step = time_step(table, options.dt)
    role = next((each[1] for each in layouts if each[1:] in (("correlation",), ("modulus",))), None)
    wider = pooled(table, role, options.decimal) if role and set(chosen) <= {"time"} else None
    if role and wider:
        table, chosen = wider, {**chosen, role: len(wider.columns)}
        layouts = [layout for layout in layouts if role in layout]
    unchosen = layouts == [("time", "msd")] and "msd" not in chosen
    if unchosen and (total := with_total(table, options.decimal)):
        table, chosen = total[0], {**chosen, "msd": total[1] + 1}
    found = assign(table, layouts, chosen, has_step=step is not None)
    if "msd" in found.indices:
        stated = dimensions_of(table, found.indices["msd"], options.decimal)
        table = replace(table, metadata=stated | table.metadata)
    plain = None
    if found.layout == STRESS_HISTORY:
        others = [layout for layout in layouts if layout != STRESS_HISTORY]
        with suppress(InputError):
            plain = extract(table, others, chosen, options, gaps) if others else None
        if plain and _says_more(plain, table, found, options):
            return plain
    record, found = _with_sound_deviations(table, found, chosen, step, options)
    if role and wider:
        record = replace(record, origins=record.origins | {role: f"the {wider.headers[-1]}"})
    if any(table.headers) and len(found.by_position) > (len(layouts) == 1):
        record = _noting_positions(record, found.by_position)
    held = None if found.layout == STRESS_HISTORY else HELD.get(record.signal)
    record = replace(record, beside=_beside(table, found, held, options.decimal))
    if plain and plain.signal == "compliance":
        record = _with_compliance(record, plain)
    sparse = _SPARSE.get(found.layout, ()) if gaps else ()
    whole = _without_gaps(record, table, found, sparse)
    lacking = {line: reason for line, reason, _ in _gaps(record, table, found, sparse)}
    return replace(whole, dropped=tuple(sorted((lacking | dict(whole.dropped)).items())))


def _says_more(plain: Columns, table: Table, history: Assignment, options: Options) -> bool:
    """Whether a compliance has deviations or rows of its own, or the stress has no numbers."""
    strain, stress = (
        np.isfinite(table.read(history.indices[role], options.decimal)[0])
        for role in history.layout[1:]
    )
    if plain.signal != "compliance":
        return not stress.any()
    is_covered = stress.any() and np.isin(plain.lines, table.lines[strain | stress]).all()
    return bool(plain.deviations or not (is_covered and strain.any()))


def _with_compliance(record: Columns, plain: Columns) -> Columns:
    """It is what is fitted if the stress proves to be held, which only the joined steps show."""
    values = np.full(len(record.lines), np.nan)
    values[np.isin(record.lines, plain.lines)] = plain.values["compliance"]
    column = Beside(values, plain.units["compliance"], plain.origins["compliance"])
    headers = record.headers | {"compliance": plain.headers["compliance"]}
    return replace(record, headers=headers, beside=record.beside | {"compliance": column})


def extract_named(
    table: Table, wanted: Wanted, chosen: Mapping[str, object], options: Options
) -> Columns:
    """As `extract`. Every output and input has its own gaps, which are NaN."""
    step = time_step(table, options.dt)
    found = assign_named(table, wanted, chosen, has_step=step is not None)
    # The signal comes second.
    outputs = [name for name in found.layout if name in wanted.outputs]
    layout = tuple(dict.fromkeys([found.layout[0], *outputs, *found.layout]))
    found = replace(found, layout=layout)
    record, found = _with_sound_deviations(table, found, chosen, step, options)
    guessed = [name for name in found.by_position if found.indices[name] not in table.clocks]
    is_plain = len(guessed) == 1 and (guessed[0] in (*wanted.outputs, "time", "input"))
    if guessed and any(table.headers) and not is_plain:
        record = _noting_positions(record, guessed)
    sparse = [name for name in layout if name not in wanted.axes or name in wanted.optional]
    if texts := [each for each in _gaps(record, table, found, sparse) if each[2]]:
        listed = "; ".join(f"line {line} ({reason})" for line, reason, _ in sorted(texts)[:5])
        more = f"; and {len(texts) - 5} more" if len(texts) > 5 else ""
        record = record.noting("values_missing", f"took text as gaps: {listed}{more}.")
    positions = tuple(name for name in wanted.axes if name in layout and name != "time")
    beside = {} if positions else _beside(table, found, None, options.decimal)
    record = _noting_unused(
        replace(record, beside=beside, positions=positions), table, wanted, found
    )
    return _without_gaps(record, table, found, sparse, set(outputs) <= set(wanted.optional))


def _with_sound_deviations(
    table: Table,
    found: Assignment,
    chosen: Mapping[str, object],
    step: TimeStep | None,
    options: Options,
) -> tuple[Columns, Assignment]:
    """Deviations with a flaw are left out, unless the user chose them."""
    record = _by_role(table, found, step, options)
    if record.deviations.keys() & chosen.keys():
        return record, found
    for role, signal in record.deviations.items():
        if flaw := _flaw_of_sd(record, role, signal):
            indices = {r: index for r, index in found.indices.items() if r in found.layout}
            found = replace(found, indices=indices)
            code = "sd_incomplete" if flaw == "has gaps" else "sd_ignored"
            message = f"{record.origins[role]} {flaw}, and was not used as sd."
            return _by_role(table, found, step, options).noting(code, message), found
    return record, found


def _noting_positions(record: Columns, roles: Sequence[str]) -> Columns:
    taken = ", ".join(f"{record.origins[role]} as {role}" for role in roles)
    remedy = " --column overrides it." if record.has_spare_columns or len(roles) > 1 else ""
    return record.noting("columns_by_position", f"took {taken}, by its position.{remedy}")


def _noting_unused(record: Columns, table: Table, wanted: Wanted, found: Assignment) -> Columns:
    """A spare column may be an output under another header, or tell places or runs apart."""
    hidden = [name for name in wanted.outputs if name not in (*found.layout, *wanted.optional)]
    spare = [
        table.title(index)
        for index in free_columns(table, found.indices, [])
        if table.names[index] not in (*hidden, *wanted.others)
        and meaning(table.names[index]) != "sd"
    ]
    if spare and not hidden and record.positions:
        rows = record.having([record.signal]).values
        places = np.column_stack([rows[axis] for axis in (record.layout[0], *record.positions)])
        if len(np.unique(places, axis=0)) < len(places) or "y" in set(table.names) - {
            *found.layout
        }:
            message = f"did not use {', '.join(spare[:5])}, and took all rows as one run in "
            return record.noting("column_unused", f"{message}{' and '.join(record.positions)}.")
    if not (hidden and spare):
        return record
    return record.noting(
        "column_unused",
        f"took {' and '.join(hidden)} as not measured, and did not use {', '.join(spare[:5])}. "
        f"If that is a measurement, name it, as in --column {hidden[0]}=NAME_OR_NUMBER.",
    )


def _by_role(table: Table, found: Assignment, step: TimeStep | None, options: Options) -> Columns:
    values, units, headers, origins = {}, {}, {}, {}
    axis = TimeAxis(np.zeros(0), "", "")
    for role in dict.fromkeys([*found.layout, *found.indices]):
        index = found.indices.get(role)
        if role == "time":
            axis = time_axis(table, index, step, options)
            values[role], units[role], origins[role] = axis[:3]
            headers[role] = "" if index is None else table.headers[index]
        elif index is not None:
            values[role], units[role] = table.read(index, options.decimal)
            headers[role], origins[role] = table.headers[index], table.title(index)
    record = Columns(
        table.source,
        found.layout,
        values,
        units,
        headers,
        table.lines,
        origins,
        label=table.label,
        sheet=table.sheet,
        notices=tuple(table.notices),
        metadata=table.metadata,
        timing=axis.timing,
        rows_are_the_clock=found.layout[0] not in found.indices,
        by_position=bool(found.by_position),
        has_spare_columns=bool(set(table.numeric) - set(found.indices.values())),
    )
    return record.noting("clock_assumed", axis.doubt) if axis.doubt else record


def _flaw_of_sd(record: Columns, role: str, signal: str) -> str:
    sd = record.values[role][np.isfinite(record.values[signal])]
    unit, target = record.units[role], record.units[signal]
    if not np.isfinite(sd).all():
        return "has gaps"
    if len(sd) and (sd.min() < 0 or np.median(sd) == 0):
        return "is negative or mostly zero"
    if unit not in ("", "%") and target and conversion(unit, target) is None:
        return f"is in {unit} while the {signal} is in {target}"
    return ""


def _beside(
    table: Table, found: Assignment, held: str | None, mark: str | None
) -> dict[str, Beside]:
    taken = list(found.indices.values())
    beside = {"row": Beside(row_numbers(table))}
    for role in filter(None, ("temperature", held)):
        best = [index for index in best_columns(table, role, taken) if index in table.numeric]
        if len(best) == 1 or (best and role == "temperature"):
            # A spare column that cannot be read is no reason to refuse the others.
            try:
                beside[role] = Beside(*table.read(best[0], mark), table.title(best[0]))
            except InputError:
                if role != "temperature":
                    raise
    if names := step_names(table, taken):
        beside["step"] = names
    return beside


def _gaps(
    record: Columns, table: Table, found: Assignment, roles: Sequence[str]
) -> Iterator[tuple[int, str, bool]]:
    """Of each row's first gap in these roles: its line, what it holds, and if that is text."""
    seen = np.zeros(len(record.lines), dtype=bool)
    for role in roles:
        lacking = ~np.isfinite(record.values[role])
        if role in record.deviations:
            lacking &= np.isfinite(record.values[record.deviations[role]])
        for row in np.flatnonzero(lacking & ~seen).tolist():
            cell = str(table.columns[found.indices[role]][row]).strip()[:20]
            reason = f"{role} is {repr(cell) if cell else 'empty'}"
            yield int(record.lines[row]), reason, kind_of(cell) not in (BLANK, MISSING)
        seen |= lacking


def _without_gaps(
    record: Columns,
    table: Table,
    found: Assignment,
    sparse: Sequence[str],
    keeps_times: bool = False,
) -> Columns:
    """A row needs all roles but the `sparse` ones. With `keeps_times` it needs none of those."""
    finite = {role: np.isfinite(values) for role, values in record.values.items()}
    for role, rows in finite.items():
        if not rows.any():
            raise InputError(
                f"{table.source}: {record.origins[role]}, taken as {role}, has no numbers: every "
                f"cell is empty, NaN or text. {record.check_export(role)}"
            )
    needed = [role for role in record.values if role not in sparse]
    lost = {line: reason for line, reason, _ in _gaps(record, table, found, needed)}
    keep = ~np.isin(record.lines, list(lost))
    if sparse and not keeps_times:
        empty = ~np.any([finite[role] for role in record.layout[1:]], axis=0)
        gaps = _gaps(record, table, found, sparse[:1]) if empty.any() else ()
        lines = set(record.lines[empty].tolist())
        lost = {line: reason for line, reason, _ in gaps if line in lines} | lost
        keep &= ~empty
    if not all((keep & rows).any() for rows in finite.values()):
        raise InputError(
            f"{table.source}: no row has numbers for all of {', '.join(record.values)}. "
            + record.check_export("ROLE")
        )
    gapped = {role: np.where(finite[role], each, np.nan) for role, each in record.values.items()}
    record = replace(record, values=gapped)
    dropped = tuple(sorted([*table.skipped, *lost.items()]))
    return replace(record.take(keep), dropped=dropped, incomplete=record.take(~keep))
