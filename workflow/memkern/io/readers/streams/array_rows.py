"""Stream arrays whose first axis counts frames: in memory, in NumPy's files, or in NetCDF."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from memkern.errors import InputError
from memkern.io.readers.roles import rank
from memkern.io.readers.streams.stream import BLOCK_VALUES, RowStream
from memkern.io.readers.table import Table

_CORNER = 64  # rows and columns that show which way an array runs
_FEWEST_FRAMES = 10


@dataclass(frozen=True)
class StoredArray:
    """An .npy file. It is read and not mapped, since mapped pages would stay in memory."""

    file: IO[bytes]
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    is_fortran: bool

    @classmethod
    def of(cls, file: IO[bytes]) -> "StoredArray":
        is_first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, is_fortran, dtype = read(file)
        offset = file.tell()
        if dtype.hasobject:
            raise ValueError("it holds pickled objects")
        if file.seek(0, 2) < offset + math.prod(shape) * dtype.itemsize:
            raise ValueError("it is cut off")
        return cls(file, offset, shape, dtype, is_fortran)

    def transpose(self) -> "StoredArray":
        return replace(self, shape=self.shape[::-1], is_fortran=not self.is_fortran)

    def squeeze(self) -> "StoredArray":
        return replace(self, shape=tuple(size for size in self.shape if size != 1))

    def __getitem__(self, key: slice | str) -> Any:
        if isinstance(key, str):
            part = self.dtype[key]
            return _StoredField(self, key, self.shape + part.shape, part.base)
        first, last, _ = key.indices(self.shape[0])
        others = self.shape[1:]
        if not self.is_fortran:
            rows = np.empty((last - first, *others), self.dtype)
            self._fill(rows, first * math.prod(others))
            return rows
        columns = np.empty((math.prod(others), last - first), self.dtype)
        for index, column in enumerate(columns):
            self._fill(column, index * self.shape[0] + first)
        return columns.reshape(*others[::-1], -1).T

    def _fill(self, array: np.ndarray, start: int) -> None:
        self.file.seek(self.offset + start * self.dtype.itemsize)
        self.file.readinto(array.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]


@dataclass(frozen=True)
class _StoredField:
    records: StoredArray
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.records[rows][self.name]


def array_stream(array: Any, name: str) -> RowStream:
    if array.dtype.names:
        return named_stream({key: array[key] for key in array.dtype.names}, name)
    array = array.squeeze()
    is_turned = _runs_along_second_axis(array, name)
    stream = named_stream({"": array.transpose() if is_turned else array}, name)
    if is_turned:
        stream.notes.append(f"{name} has shape {array.shape}, and its columns are the frames.")
    return stream


def _runs_along_second_axis(array: Any, name: str) -> bool:
    """Neighbouring frames are closer to each other than neighbouring particles are."""
    shape = array.shape
    if len(shape) < 2 or shape[0] >= shape[1] or not shape[0] or array.dtype.kind not in "fiu":
        return False
    is_turned = shape[0] < _FEWEST_FRAMES
    if not is_turned:
        count = min(_CORNER, max(2, BLOCK_VALUES // math.prod(shape[1:])))
        corner = np.nan_to_num(np.asarray(array[:count][:, -_CORNER:], dtype=np.float64))
        down, across = (np.median(np.abs(np.diff(corner, axis=axis))) for axis in (0, 1))
        is_turned = bool(across < down)
    if is_turned and len(shape) > 2:
        raise InputError(
            f"{name} has shape {shape}, and its first axis does not seem to count frames. Save it "
            "as (frames, particles, dimensions), for example with numpy.swapaxes(array, 0, 1)."
        )
    return is_turned


def dataset_stream(variables: Mapping[str, tuple[Any, Any, Any]], name: str) -> RowStream:
    """Of (values, dimensions, attributes): those along the dimension of time, or the longest."""
    sizes = {
        str(key): size
        for values, dimensions, _ in variables.values()
        for key, size in zip(dimensions, values.shape, strict=True)
    }
    named = (key for role in ("time", "counter") for key in sizes if rank(key, role) is not None)
    axis = next(named, None) or max(sizes, key=sizes.__getitem__, default="")
    arrays, units = {}, {}
    for key in sorted(variables, key=lambda key: key != axis):
        values, dimensions, attributes = variables[key]
        if axis in dimensions:
            arrays[key] = _TimeFirst(values, dimensions.index(axis))
            units[key] = str(attributes.get("units", "")).partition(" since ")[0]
    return named_stream(arrays, name, units)


class _TimeFirst:
    """A variable that is turned only after a block of it has been read."""

    def __init__(self, values: Any, axis: int) -> None:
        self._values, self._axis, self.dtype = values, axis, np.dtype(values.dtype)
        self.shape = (values.shape[axis], *values.shape[:axis], *values.shape[axis + 1 :])

    def __getitem__(self, rows: slice) -> np.ndarray:
        block = self._values[(slice(None),) * self._axis + (rows,)]
        return np.moveaxis(np.asanyarray(block), self._axis, 0)


def frame_stream(frame: Any, name: str) -> RowStream:
    """Of a DataFrame or Series, whose index is a column if it is more than row numbers."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if any(frame.index.names) or frame.index.dtype.kind in "fmM":
        frame = frame if any(frame.index.names) else frame.rename_axis("time")
        frame = frame.reset_index(allow_duplicates=True)
    keys = [" ".join(map(str, key)) if isinstance(key, tuple) else key for key in frame.columns]
    columns = (column.infer_objects().to_numpy() for _, column in frame.items())
    pairs = zip((key if isinstance(key, str) else "" for key in keys), columns, strict=True)
    return _stream(list(pairs), name, {})


def named_stream(
    arrays: Mapping[str, Any], name: str, units: Mapping[str, str] | None = None
) -> RowStream:
    """Arrays of another length, such as a box or a mass, are left aside."""
    lengths = {key: each.shape[0] for key, each in arrays.items() if each.shape}
    said = (size for key, size in lengths.items() if rank(key, "time") is not None)
    count = next(said, max(lengths.values(), default=0))
    pairs = [(key, arrays[key]) for key, size in lengths.items() if size == count]
    stream = _stream(pairs, name, units or {})
    if aside := [f"'{key}'" for key, size in lengths.items() if size != count]:
        stream.notes.append(f"{name}: not used, for lack of {count} frames: {', '.join(aside)}.")
    return stream


def _stream(arrays: list[tuple[str, Any]], name: str, units: Mapping[str, str]) -> RowStream:
    """Each array gives as many columns as a frame of it has values, all under its name."""
    if any(array.dtype.kind == "c" for _, array in arrays):
        raise InputError(f"{name} holds complex numbers. Give real positions.")
    arrays = [pair for pair in arrays if pair[1].dtype.kind in "fiumM" and math.prod(pair[1].shape)]
    if not arrays:
        raise InputError(f"{name} has no array of numbers. Give at least one column of positions.")
    headers, unit_row = [], []
    for key, array in arrays:
        width = math.prod(array.shape[1:])
        headers += [key] * width
        unit_row += ["s" if array.dtype.kind in "mM" else units.get(key, "")] * width
    table = Table(name, headers, [np.zeros(0)] * len(headers), np.zeros(0), unit_row)
    return RowStream(table, _blocks([array for _, array in arrays], len(headers)))


def _blocks(arrays: list[Any], width: int) -> Iterator[np.ndarray]:
    # Each block costs a read for each column in Fortran's order, so wide ones are larger.
    size = max(BLOCK_VALUES // width, min(64, 4 * BLOCK_VALUES // width), 1)
    for first in range(0, arrays[0].shape[0], size):
        yield np.hstack([_as_numbers(array, slice(first, first + size)) for array in arrays])


def _as_numbers(array: Any, rows: slice) -> np.ndarray:
    values = array[rows]
    if values.dtype.kind in "mM":
        values = (values - array[:1] if values.dtype.kind == "M" else values) / np.timedelta64(
            1, "s"
        )
    return np.asarray(np.ma.filled(values.astype(np.float64), np.nan)).reshape(len(values), -1)
