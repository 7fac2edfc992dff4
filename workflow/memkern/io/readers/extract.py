"""Take the columns that have roles out of one table, with what stands beside them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.assign import Assignment, Layout, assign, best_columns
from memkern.io.readers.clock import TimeAxis, TimeStep, row_numbers, time_axis, time_step
from memkern.io.readers.components import pooled
from memkern.io.readers.options import Options
from memkern.io.readers.record import Beside, Columns
from memkern.io.readers.steps import step_names
from memkern.io.readers.table import Table
from memkern.io.units import conversion

# The load that is held while each of these is measured.
HELD = {"modulus": "strain", "compliance": "stress", "strain": "stress"}


def extract(
    table: Table, layouts: list[Layout], chosen: Mapping[str, object], options: Options
) -> Columns:
    """Rows stay in the file's order, and values in its units."""
    step = time_step(table, options.dt)
    role = next((each[1] for each in layouts if each[1:] in (("correlation",), ("modulus",))), None)
    wider = pooled(table, role, options.decimal) if role and set(chosen) <= {"time"} else None
    if role and wider:
        table, chosen = wider, {**chosen, role: len(wider.columns)}
        layouts = [layout for layout in layouts if role in layout]
    found = assign(table, layouts, chosen, has_step=step is not None)
    record = _by_role(table, found, step, options)
    if "sd" in record.values and "sd" not in chosen and (flaw := _flaw_of_sd(record)):
        code, origin = "sd_incomplete" if flaw == "has gaps" else "sd_ignored", record.origins["sd"]
        found = replace(
            found, indices={r: index for r, index in found.indices.items() if r != "sd"}
        )
        record = _by_role(table, found, step, options)
        record = record.noting(code, f"{origin} {flaw}, and was not used as sd.")
    if role and wider:
        record = replace(record, origins=record.origins | {role: f"the {wider.headers[-1]}"})
    if any(table.headers) and len(found.by_position) > (len(layouts) == 1):
        taken = ", ".join(f"{record.origins[role]} as {role}" for role in found.by_position)
        can_differ = record.has_spare_columns or len(found.by_position) > 1
        remedy = " --column overrides it." if can_differ else ""
        record = record.noting("columns_by_position", f"took {taken}, by its position.{remedy}")
    record = replace(record, beside=_beside(table, found, record.signal, options.decimal))
    return _without_gaps(record, table, found)


def _by_role(table: Table, found: Assignment, step: TimeStep | None, options: Options) -> Columns:
    values, units, headers, origins = {}, {}, {}, {}
    axis = TimeAxis(np.zeros(0), "", "")
    for role in (*found.layout, "sd"):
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


def _flaw_of_sd(record: Columns) -> str:
    sd = record.values["sd"][np.isfinite(record.values[record.signal])]
    unit, target = record.units["sd"], record.units[record.signal]
    if not np.isfinite(sd).all():
        return "has gaps"
    if len(sd) and (sd.min() < 0 or np.median(sd) == 0):
        return "is negative or mostly zero"
    if unit not in ("", "%") and target and conversion(unit, target) is None:
        return f"is in {unit} while the {record.signal} is in {target}"
    return ""


def _beside(table: Table, found: Assignment, signal: str, mark: str | None) -> dict[str, Beside]:
    taken = list(found.indices.values())
    beside = {"row": Beside(row_numbers(table))}
    for role in filter(None, ("temperature", HELD.get(signal))):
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


def _without_gaps(record: Columns, table: Table, found: Assignment) -> Columns:
    keep = np.ones(len(record.lines), dtype=bool)
    dropped = list(table.skipped)
    for role, values in record.values.items():
        finite = np.isfinite(values)
        if not finite.any():
            raise InputError(
                f"{table.source}: {record.origins[role]}, taken as {role}, has no numbers: every "
                f"cell is empty, NaN or text. {record.check_export(role)}"
            )
        for row in np.flatnonzero(keep & ~finite).tolist():
            cell = str(table.columns[found.indices[role]][row]).strip()[:20]
            dropped.append((int(record.lines[row]), f"{role} is {repr(cell) if cell else 'empty'}"))
        keep &= finite
    if not keep.any():
        raise InputError(
            f"{table.source}: no row has numbers for all of {', '.join(record.values)}. "
            + record.check_export("ROLE")
        )
    return replace(record.take(keep), dropped=tuple(sorted(dropped)), incomplete=record.take(~keep))
