"""Which columns of a trajectory are its time, its positions and their velocities."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.assign import by_header, chosen_columns, inventory
from memkern.io.readers.roles import meaning, rank, words_of
from memkern.io.readers.streams import evidence
from memkern.io.readers.streams.stream import RowStream
from memkern.io.readers.table import Table
from memkern.io.units import quantity_of

ROLES = ("time", "position", "velocity")
# Names without their numbers and axes. Columns that share one of these are equivalent particles.
_PLACES = {
    *("", "pos", "position", "positions", "coord", "coords", "coordinate", "coordinates", "xyz"),
    *("particle", "atom", "bead", "tracer", "walker", "replica", "run", "traj", "trajectory"),
    *("com", "displacement"),
}
_VARIABLES = {"q", "r", "s", "d", "cv", "phi", "psi", "chi", "theta", "φ", "ψ", "θ", "rmsd", "rg"}
_VARIABLES |= {"angle", "dihedral", "torsion", "distance", "dist", "separation"}
_SPEEDS = {"v", "vel", "vels", "velocity", "velocities", "dot", "dt"}
_LABELS = {"id", "particle", "atom", "track", "trackid", "particleid", "atomid"}
_NO_COORDINATE = re.compile(
    r"r?bias|rct|work|weight|energy|ene|[pk]e|e?(?:pot|kin)(?:ential|etic|eng)?|etot(?:al)?"
    r"|forces?|f|temp(?:erature)?|press(?:ure)?|vol(?:ume)?|box|cell|mass|type|ref|cntr|acc"
)


class Coordinates(NamedTuple):
    """Column indices. `velocity` is empty, or has one for each position."""

    time: int | None
    position: list[int]
    velocity: list[int]
    guessed: bool  # whether the values decided, for lack of headers


def find_coordinates(
    stream: RowStream, sample: np.ndarray, chosen: Mapping[str, Any], has_step: bool
) -> Coordinates:
    """By the user's choice, then by header, then by the values in `sample`, the first rows."""
    table = stream.table
    if unknown := set(chosen) - set(ROLES):
        raise InputError(
            f"--column names {', '.join(sorted(unknown))}, but a trajectory has the roles time, "
            "position and velocity. Use one of these."
        )
    fixed = {role: _listed(table, role, wanted) for role, wanted in chosen.items()}
    taken = [index for indices in fixed.values() for index in indices]
    if len(set(taken)) < len(taken) or len(fixed.get("time", [])) > 1:
        raise InputError(f"--column gives a column twice, or several times. {inventory(table)}")
    free = sorted(set(table.numeric) - set(taken))
    if "time" in fixed:
        time = next(iter(fixed["time"]), None)
    elif stream.program == "PLUMED" and table.names[0] == "time":  # a torsion may be called t
        time = 0
    else:
        time = _time(table, sample, free, has_step)
    is_sole = stream.program and len(table.numeric) == 2
    free = [at for at in free if at != time and (is_sole or not _counts(table, sample, at))]
    _check_one_row_a_frame(table, sample, time)
    names = _plain_names(table, time)
    rates = {f"v{name}" for name in names if name}
    speeds = [at for at in free if names[at] in rates or _is_velocity(names[at], table.units[at])]
    others = sorted(set(free) - set(speeds))
    is_bare = not any(names[index] for index in others[1:] or others)
    position, velocity = fixed.get("position"), fixed.get("velocity")
    if position is None:
        _refuse_statistics(table, others)
        if is_bare and not speeds and velocity is None:
            others, velocity = evidence.split_off_velocities(sample, others)
        position = _bare(stream, sample, others) if is_bare else _named(stream, names, others)
    if velocity is None:
        velocity = _partners(names, position, speeds, sample)
    if velocity and len(velocity) != len(position):
        raise InputError(
            f"{table.source}: {len(position)} column(s) of position have {len(velocity)} of "
            "velocity. Give one for each, in the same order, as in --column position=x1,x2 "
            "--column velocity=v1,v2."
        )
    return Coordinates(time, position, velocity, is_bare and "position" not in fixed)


def _listed(table: Table, role: str, wanted: Any) -> list[int]:
    """From names, numbers, ranges such as 2-10 and patterns such as x*, with commas between."""
    if isinstance(wanted, list | tuple):
        return [index for each in wanted for index in _listed(table, role, each)]
    text = str(wanted).strip()
    for titles in (table.headers, table.names) if text and not text.isdecimal() else ():
        if found := [index for index, title in enumerate(titles) if title == text]:
            return found
    if role != "position" and text.lower() == "none":
        return []
    if "," in text:
        return _listed(table, role, text.split(","))
    if (ends := re.fullmatch(r"(\d+)-(\d+)", text)) and 0 < int(ends[1]) <= int(ends[2]):
        return list(range(int(ends[1]) - 1, _listed(table, role, ends[2])[0] + 1))
    pattern = text.replace("[", "[[]")
    found = [index for index in table.numeric if fnmatchcase(table.names[index], pattern)]
    if found and ("*" in text or "?" in text):
        return found
    return [chosen_columns(table, {role: text})[role]]


def _time(table: Table, sample: np.ndarray, free: list[int], has_step: bool) -> int | None:
    named = by_header(table, ("time",), {}).get("time")
    if named in free:
        return named
    rising = (
        index
        for index in free[:2]
        if len(table.numeric) > 1
        and (index == free[0] or _counts(table, sample, free[0]))
        and not (table.names[index] and _stem(table.names[index]) in _PLACES | _VARIABLES)
        and not _counts(table, sample, index)
        and evidence.is_clock(sample[:, index], has_step)
    )
    return next(rising, None)


def _counts(table: Table, sample: np.ndarray, index: int) -> bool:
    """Whether a column numbers the rows or the particles, or is a second clock."""
    name = table.names[index]
    if not name:
        if index or any(table.headers):
            return index == 0 and bool((np.diff(sample[:, 0]) == 1).all())
        return sample.shape[1] > 2 and evidence.are_steps_and_time(*sample[:, :2].T)
    is_label = "".join(words_of(name)) in _LABELS and not (sample[:, index] % 1).any()
    return is_label or any(rank(name, role) is not None for role in ("row", "counter", "time"))


def _check_one_row_a_frame(table: Table, sample: np.ndarray, time: int | None) -> None:
    for index in table.numeric[:20] if time is not None else ():
        if "".join(words_of(table.names[index])) in _LABELS:
            another = np.diff(sample[:, index]) != 0
            if 3 * np.sum(another & (np.diff(sample[:, time]) == 0)) > len(sample):
                raise InputError(
                    f"{table.source} has a row for each particle in each frame. Sort it by "
                    f"{table.title(index)} and then by time, or give each particle a column."
                )


def _plain_names(table: Table, time: int | None) -> list[str]:
    """Without the c_, f_ and v_ of LAMMPS, where v_x is a variable and no velocity."""
    names = table.names
    is_lammps = time is not None and rank(names[time], "counter") is not None
    is_lammps |= any(name.startswith(("v_v", "c_")) for name in names)
    if is_lammps and all(re.match("[cfv]_", name) for name in names[1:]):
        return [re.sub("^[cfv]_", "", name) for name in names]
    return names


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    """('v', 'x', '2') from 'vx2', 'v_x[2]' or 'Vx 2'."""
    words = re.findall(r"\d+|[^\W\d_]+", " ".join(words_of(name)))
    parts = (re.fullmatch(r"(v|vel|f|pos)?([xyz])u?|(\w+?)(dot)", word) or word for word in words)
    nested = ([part] if isinstance(part, str) else part.groups() for part in parts)
    return tuple(word for group in nested for word in group if word)


def _stem(name: str) -> str:
    return " ".join(word for word in _words(name) if not re.fullmatch(r"[xyz]|\d+", word))


def _is_velocity(name: str, unit: str) -> bool:
    is_speed = "/" in unit and quantity_of(unit.rpartition("/")[2]) == "time"
    return is_speed or bool(_SPEEDS.intersection(_words(name))) or name.endswith("'")


def _refuse_statistics(table: Table, columns: list[int]) -> None:
    said = {meaning(name) for name in {table.names[index] for index in columns} if len(name) > 1}
    said |= {meaning(table.subject), "correlation" if "C(t)" in table.headers else None}
    if "msd" in said:
        raise InputError(f"{table.source} is {evidence.IS_MSD}")
    if "correlation" in said or "Ncount" in table.headers:
        raise InputError(f"{table.source} is {evidence.IS_CORRELATION}")


def _bare(stream: RowStream, sample: np.ndarray, columns: list[int]) -> list[int]:
    # Without legends, these tools write an average beside its parts, or unrelated coordinates.
    is_mixed = stream.program and re.search("angle|distance|pull", stream.table.subject, re.I)
    if not columns or (len(columns) > 1 and (is_mixed or evidence.move_unlike(sample[:, columns]))):
        raise _no_choice(stream.table, columns)
    return columns


def _named(stream: RowStream, names: list[str], columns: list[int]) -> list[int]:
    table = stream.table
    columns = [
        index
        for index in columns
        if (len(columns) == len(names[index]) == 1 and stream.program == "PLUMED")
        or not (
            any(map(_NO_COORDINATE.fullmatch, _words(names[index]))) or "mol" in table.units[index]
        )
    ]
    families: dict[str, list[int]] = {}
    for index in columns:
        families.setdefault(_stem(names[index]), []).append(index)
    places = [stem for stem in families if set(stem.split() or [""]) <= _PLACES]
    known = places + [stem for stem in families if _VARIABLES.intersection(stem.split())]
    # All that PLUMED and GROMACS write may be collective variables, whatever they are called.
    stems = known if known and not stream.program else list(families)
    if len(stems) == 1:
        found = families[stems[0]]
        unnumbered = {re.sub(r"(?i)[xyz]$", "", names[index]) for index in found}
        is_numbered_pull = stream.program and all(names[index].isdecimal() for index in found)
        if len(unnumbered) == 1 or (places and not is_numbered_pull):
            return found
    raise _no_choice(table, columns)


def _no_choice(table: Table, columns: list[int]) -> InputError:
    if not columns:
        return InputError(
            f"{table.source} has no column of positions. {inventory(table)} Choose one with "
            "--column position=NAME_OR_NUMBER. From velocities alone, compute their "
            "autocorrelation for --equation gle."
        )
    first, second, *_ = (table.names[index] or index + 1 for index in columns * 2)
    first, second = (f'"{each}"' if " " in str(each) else each for each in (first, second))
    listed = " or ".join(map(table.title, columns[:8])) + " or …" * (len(columns) > 8)
    if first == second or str(first).isdecimal():
        first, second = columns[0] + 1, columns[:2][-1] + 1
    return InputError(
        f"{table.source}: the position could be {listed}. Choose one, for example with --column "
        f"position={first}. If several are equivalent particles, list them: --column "
        f"position={first},{second}."
    )


def _partners(
    names: list[str], position: list[int], speeds: list[int], sample: np.ndarray
) -> list[int]:
    """The velocity of each position, by the axis and number in their names."""

    def marks(index: int, axes: str) -> list[str]:
        return [word for word in _words(names[index]) if word.isdecimal() or word in axes]

    for axes in ("xyz", ""):
        waiting: dict[str, list[int]] = {}
        for index in reversed(speeds):
            waiting.setdefault(str(marks(index, axes)), []).append(index)
        queues = (waiting.get(str(marks(index, axes))) for index in position)
        found = [queue.pop() for queue in queues if queue]
        rivals = any(waiting.get(str(marks(index, axes))) for index in position)
        if len(found) == len(position) and not rivals:
            is_only_pair = len(names) <= 2 * len(position) + 1
            if is_only_pair or evidence.follows(sample[:, position], sample[:, found]):
                return found
    if len(position) == 1:
        own = [each for each in speeds if evidence.follows(sample[:, position], sample[:, [each]])]
        return own if len(own) == 1 else []
    return []
