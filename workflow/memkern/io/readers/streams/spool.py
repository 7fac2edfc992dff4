"""Rows of numbers in a temporary file, to be read back by rows and by columns."""

import tempfile
from bisect import bisect

import numpy as np

from memkern.errors import MemkernError

_TILE_ROWS = 1 << 14


class Spool:
    """Tiles of rows, each stored column by column, so that a few columns cost only their share.

    The file has no name, so the system removes it however the program ends.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self._starts = [0]
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def __len__(self) -> int:
        return self._starts[-1]

    def append(self, rows: np.ndarray) -> None:
        try:
            self._file.seek(0, 2)
            for first in range(0, len(rows), _TILE_ROWS):
                tile = rows[first : first + _TILE_ROWS]
                self._file.write(np.ascontiguousarray(tile.T, dtype=np.float64).data)
                self._starts.append(len(self) + len(tile))
            self._file.flush()
        except OSError as error:
            raise MemkernError(
                f"Cannot keep the frames in {tempfile.gettempdir()}: {error.strerror}. They take "
                "8 bytes a value. Set TMPDIR to a folder with more room."
            ) from error

    def read(self, first: int, last: int, columns: slice = slice(None)) -> np.ndarray:
        """(last − first, columns)"""
        wanted = range(self.width)[columns]
        found = np.empty((last - first, len(wanted)))
        if not found.size:
            return found
        low, high = sorted((wanted[0], wanted[-1]))
        for index in range(bisect(self._starts, first) - 1, bisect(self._starts, last - 1)):
            start, end = self._starts[index : index + 2]
            tile = np.empty((high + 1 - low, end - start))
            self._file.seek(8 * (start * self.width + low * (end - start)))
            self._file.readinto(tile.data)
            begin, stop = max(first, start), min(last, end)
            part = tile[:: wanted.step, begin - start : stop - start]
            found[begin - first : stop - first] = part.T
        return found

    def close(self) -> None:
        self._file.close()
