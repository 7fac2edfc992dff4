"""Say how a trajectory was read: its columns, and what was dropped or replaced."""

from itertools import pairwise
from typing import Any

from memkern.errors import Notice
from memkern.io.readers.streams.coordinates import Coordinates
from memkern.io.readers.streams.recording import Recording
from memkern.io.readers.streams.stream import RowStream
from memkern.io.readers.streams.timing import FrameClock
from memkern.io.readers.table import Table


def _titles(table: Table, columns: list[int]) -> str:
    if len(columns) <= 3:
        return ", ".join(map(table.title, columns))
    return f"{len(columns)} columns, from {table.title(columns[0])} to {table.title(columns[-1])}"


def account_of(
    stream: RowStream,
    chosen: Coordinates,
    recording: Recording,
    clock: FrameClock,
    units: dict[str, str],
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The entry of the summary, and lines for the terminal."""
    table = stream.table
    roles = {"position": chosen.position, "velocity": chosen.velocity}
    origins = {"time": clock.origin} | {
        role: _titles(table, columns) for role, columns in roles.items() if columns
    }
    roles["time"] = [] if chosen.time is None else [chosen.time]
    headers = {role: "".join(table.headers[at] for at in roles[role][:1]) for role in origins}
    count = sum(stretch.length for stretch in clock.stretches)
    account = {
        "source": table.source,
        "rows": count,
        "columns": {
            role: {"header": headers[role], "unit": units[role], "origin": origin}
            for role, origin in origins.items()
        },
        "temperature": None,
        "deformation": None,
        "rows_dropped": recording.rows - count,
        "dropped": [],
    }
    several = f" of {len(chosen.position)} equivalent coordinates" * (len(chosen.position) > 1)
    apart = f"{clock.step:.7g} {clock.unit}".strip()
    lines = [f"{table.source}: {count} frames{several}, {apart} apart"]
    lines += [f"  {role} [{units[role] or 'no unit stated'}]: {origins[role]}" for role in origins]
    if unused := sorted(set(table.numeric).difference(*roles.values())):
        lines.append(f"  not used: {_titles(table, unused)}")
    return account, (*lines, *stream.notes)


def notices_of(
    stream: RowStream, chosen: Coordinates, recording: Recording, clock: FrameClock
) -> tuple[Notice, ...]:
    table = stream.table
    found = {
        "columns_by_position": _guess(table, chosen),
        "rows_dropped": _dropped(recording),
        "frames_missing": _gaps(recording, clock),
        "restarted": _restarts(recording, clock),
        "biased": _bias(table),
    }
    own = (Notice(code, f"{table.source}: {text}") for code, text in found.items() if text)
    return (*table.notices, *own)


def _guess(table: Table, chosen: Coordinates) -> str:
    is_pair_in_a_table = len(chosen.position) == 2 and len(table.lines) > 0
    if not (chosen.guessed and (chosen.velocity or is_pair_in_a_table)):
        return ""
    position = _titles(table, chosen.position)
    if chosen.velocity:
        taken = (
            f"{_titles(table, chosen.velocity)} as velocity, as it follows the steps of {position}"
        )
    else:
        taken = f"{position} as equivalent particles, as neither follows the other's steps"
    return f"for lack of headers, took {taken}. If not, use --column position= and velocity=."


def _dropped(recording: Recording) -> str:
    if not (count := recording.rows - len(recording.positions)):
        return ""
    rows = ", ".join(str(row + 1) for row in recording.first_dropped) + ", …" * (count > 5)
    return (
        f"dropped {count} row{'s' * (count > 1)} without a number in each column (data row "
        f"{rows}). No displacement is taken across a dropped row."
    )


def _gaps(recording: Recording, clock: FrameClock) -> str:
    known = set(recording.cuts.tolist())
    after = [
        old.time + (old.length - 1) * clock.step
        for old, new in pairwise(clock.stretches)
        if new.row not in known and new.time > old.time + (old.length + 0.01) * clock.step
    ]
    if not after:
        return ""
    return (
        f"its times have {len(after)} gap{'s' * (len(after) > 1)}, the first after "
        f"{after[0]:.10g}. No displacement is taken across a gap."
    )


def _restarts(recording: Recording, clock: FrameClock) -> str:
    parts = []
    if replaced := len(recording.positions) - sum(each.length for each in clock.stretches):
        parts.append(
            f"its times repeat or go back, as after a restart, so later frames replaced "
            f"{replaced} earlier one{'s' * (replaced > 1)}."
        )
    if clock.runs > 1:
        parts.append(f"its clock starts {clock.runs} times, and each part was kept as a run.")
    return " Also, ".join(parts)


def _bias(table: Table) -> str:
    biases = [index for index, name in enumerate(table.names) if name.lower().endswith("bias")]
    if not biases:
        return ""
    return (
        f"{table.title(biases[0])} shows a biased run. A fixed bias counts as part of the "
        "potential. One that changes, as in metadynamics, leaves no equilibrium dynamics to fit."
    )
