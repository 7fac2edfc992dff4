"""Stream a LAMMPS dump as rows: the time, every atom's coordinates, and then its velocities."""

import io
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, NamedTuple

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.readers.streams.stream import BLOCK_VALUES, RowStream
from memkern.io.readers.table import Table

# Of time and length, by the style that `dump_modify units yes` states.
_UNITS = {"real": ("fs", "Å"), "metal": ("ps", "Å"), "nano": ("ns", "nm"), "si": ("s", "m")}


class _Snapshot(NamedTuple):
    items: dict[str, list[str]]  # the lines below each other ITEM, by its first word
    atoms: dict[str, np.ndarray]  # by column, in the order of their ids

    def box(self, axis: str) -> float:
        low, high, *_ = self.items["BOX"]["xyz".index(axis)].split()
        return float(high) - float(low)


def dump_stream(text: IO[str], name: str) -> RowStream:
    notices: list[Notice] = []
    snapshots = _snapshots(text, name, notices)
    if (first := next(snapshots, None)) is None:
        raise InputError(f"{name} holds no whole frame. Run LAMMPS for longer.")
    axes = [axis for axis in "xyz" if {axis, f"{axis}u", f"{axis}s", f"{axis}su"} & {*first.atoms}]
    is_tilted = len(first.items.get("BOX", [""])[0].split()) != 2
    if not axes or "id" not in first.atoms or (is_tilted and f"{axes[0]}u" not in first.atoms):
        raise InputError(
            f"{name} has the columns '{' '.join(first.atoms)}', from which atoms cannot be "
            "followed. Write it with: dump ID GROUP custom N FILE id xu yu zu"
        )
    speeds = [f"v{axis}" for axis in axes] if all(f"v{a}" in first.atoms for a in axes) else []
    time, length = _UNITS.get("".join(first.items.get("UNITS", [])).strip(), ("", ""))
    count, has_time = len(first.atoms["id"]), "TIME" in first.items
    headers = [key for key in axes + speeds for _ in range(count)]
    units = [length] * (count * len(axes)) + [length and f"{length}/{time}"] * (count * len(speeds))
    table = Table(
        name,
        ["time" if has_time else "timestep", *headers],
        [np.zeros(0)] * (len(headers) + 1),
        np.zeros(0),
        [time if has_time else "", *units],
        notices=notices,
    )
    rows = _rows(chain([first], snapshots), axes, speeds, name)
    size = max(BLOCK_VALUES // len(headers) if len(headers) > 64 else 1 << 14, 1)
    stream = RowStream(table, map(np.array, iter(lambda: list(islice(rows, size)), [])))
    if not {f"{axes[0]}u", f"{axes[0]}su", f"i{axes[0]}"} & {*first.atoms}:
        stream.notes.append(f"{name}: atoms were followed across the box by their nearest images.")
    return stream


def _snapshots(text: IO[str], name: str, notices: list[Notice]) -> Iterator[_Snapshot]:
    items: dict[str, list[str]] = {}
    below: list[str] = []
    for line in text:
        words = line.split()
        if words[:1] != ["ITEM:"] or len(words) < 2:
            below.append(line)
        elif words[1] != "ATOMS":
            below = items[words[1]] = []
        else:
            try:
                count = int(items["NUMBER"][0])
                lines = list(islice(text, count))
                if len(lines) < count or not lines[-1].endswith("\n"):
                    message = f"{name}: dropped the last frame, which is cut off."
                    notices.append(Notice("rows_dropped", message))
                    return
                yield _Snapshot(items, _atoms(lines, words[2:]))
            except (ValueError, LookupError) as error:
                step = "".join(items.get("TIMESTEP", [])).strip()
                raise InputError(
                    f"{name} is damaged at timestep {step} ({error}). Cut that frame out."
                ) from error
            items = {}


def _atoms(lines: list[str], names: list[str]) -> dict[str, np.ndarray]:
    numeric = [index for index, key in enumerate(names) if key not in ("element", "typelabel")]
    values = np.loadtxt(io.StringIO("".join(lines)), usecols=numeric, ndmin=2)
    atoms = {names[index]: column for index, column in zip(numeric, values.T, strict=True)}
    order = np.argsort(atoms["id"]) if "id" in atoms else slice(None)
    return {key: column[order] for key, column in atoms.items()}


def _rows(
    snapshots: Iterator[_Snapshot], axes: list[str], speeds: list[str], name: str
) -> Iterator[np.ndarray]:
    first, before = None, dict[str, np.ndarray]()
    for each in snapshots:
        first = first or each
        is_alike = each.atoms.keys() == first.atoms.keys() and "TIMESTEP" in each.items
        if not is_alike or not np.array_equal(each.atoms["id"], first.atoms["id"]):
            raise InputError(
                f"{name} does not hold the same atoms and columns in every frame. Dump a fixed "
                "group of atoms."
            )
        before = {axis: _unwrapped(each, axis, before.get(axis)) for axis in axes}
        time = float(each.items["TIME" if "TIME" in first.items else "TIMESTEP"][0])
        yield np.concatenate([[time], *before.values(), *(each.atoms[key] for key in speeds)])


def _unwrapped(snapshot: _Snapshot, axis: str, before: np.ndarray | None) -> np.ndarray:
    atoms = snapshot.atoms
    if f"{axis}u" in atoms:
        return atoms[f"{axis}u"]
    box = snapshot.box(axis)
    if f"{axis}su" in atoms:
        return atoms[f"{axis}su"] * box
    wrapped = atoms[axis] if axis in atoms else atoms[f"{axis}s"] * box
    if f"i{axis}" in atoms:
        return wrapped + box * atoms[f"i{axis}"]
    return wrapped if before is None else wrapped - box * np.round((wrapped - before) / box)
