"""On Windows the NetCDF library opens only paths in ASCII, so it is given a copy at such a path.

Elsewhere it needs that copy for a path whose bytes are not valid text.
Files made in memory would need no copy, but they lose the order of their variables.
"""

import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from memkern.errors import MemkernError

# What the library raises for a damaged file, depending on where the damage is.
NETCDF_ERRORS = (OSError, RuntimeError, ValueError, AttributeError, LookupError)


@contextmanager
def netcdf_path(path: str | Path, *, writing: bool = False) -> Iterator[Path]:
    """The path to hand to netCDF4 or xarray, which must close the file within the block."""
    path = Path(path)
    text = str(path.absolute())
    undecoded = any("\ud800" <= letter <= "\udfff" for letter in text)
    if text.isascii() or not (undecoded or platform.system() == "Windows"):
        yield path
        return
    folder = _ascii_folder(path)
    copy = folder / "copy.nc"
    try:
        if not writing:
            _copy_in(path, copy)
        yield copy
        if writing:
            shutil.copyfile(copy, path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _ascii_folder(path: Path) -> Path:
    # The temporary folder lies under the user's name, which is often what is not ASCII.
    for parent in (tempfile.gettempdir(), os.environ.get("PROGRAMDATA"), os.environ.get("PUBLIC")):
        if parent and parent.isascii():
            folder = Path(parent, f"memkern-{uuid4().hex}")
            with suppress(OSError):
                folder.mkdir(mode=0o700)
                return folder
    raise MemkernError(
        f"On Windows the NetCDF library cannot open {path}, whose path is not ASCII, and there is "
        "no folder for a copy. Set TEMP to a folder that you can write to, with an ASCII path."
    )


def _copy_in(path: Path, copy: Path) -> None:
    with path.open("rb") as source:
        try:
            with copy.open("wb") as target:
                shutil.copyfileobj(source, target)
        except OSError as error:  # callers would take an OSError for a damaged file
            raise MemkernError(
                f"Cannot copy {path} to {copy.parent} for the NetCDF library: {error.strerror}. "
                "Free some space there, or set TEMP to another folder."
            ) from error
