"""Put a fit's four files in place so that a kill at any moment leaves files of one fit only.

They are built in a hidden folder, and renaming that to `READY` decides for the new fit. The old
companions of result.nc then go, result.nc is replaced, and the new companions follow. So result.nc,
which is a whole fit by itself, is never absent, and `READY` holds whatever is still to be moved.
"""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from memkern.errors import MemkernError
from memkern.io.partials import clear_partials, partial_path, remove

FILES = ("kernel.csv", "report.html", "result.nc", "summary.json")
READY = ".fit.ready.partial"
_LOCK = ".fit.lock.partial"
_PATIENCE = 30  # seconds. A turn takes milliseconds, so after this its holder is stuck.
_RESULT = "result.nc"
# summary.json goes first and comes last, so that it vouches for the others.
_COMPANIONS = ("kernel.csv", "report.html", "summary.json")


def kernel_file(name: str) -> str:
    return f"kernel_{name}.csv"


def further_files(folder: Path) -> list[str]:
    """Those of the kernels after the first, by the summary in `folder`."""
    try:
        names = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["kernels"][1:]
        return [kernel_file(name) for name in names if name.isidentifier()]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []


@contextmanager
def swapping(folder: Path) -> Iterator[Path]:
    """Yield a folder to write `FILES` in. They replace those in `folder` if the block succeeds."""
    staged = partial_path(folder / "fit")
    with _explained(folder):
        staged.mkdir(parents=True)
    try:
        yield staged
        with _explained(folder), _alone(folder):
            _move_in(folder)
            staged.replace(folder / READY)
            _move_in(folder)
    finally:
        remove(staged)
    clear_partials(folder / "fit")


def finish_swap(folder: Path) -> None:
    if os.path.lexists(folder / READY):
        with _explained(folder), _alone(folder):
            _move_in(folder)


def _move_in(folder: Path) -> None:
    ready = folder / READY
    if (ready / _RESULT).exists():
        for name in (*further_files(folder), *reversed(_COMPANIONS)):
            (folder / name).unlink(missing_ok=True)
        (ready / _RESULT).replace(folder / _RESULT)
    for name in (*further_files(ready), *_COMPANIONS) if (folder / _RESULT).exists() else ():
        if (ready / name).exists() and not os.path.lexists(folder / name):
            (ready / name).replace(folder / name)
    remove(ready)


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Writers take turns. The system frees the lock of one that is killed."""
    from filelock import FileLock  # slower to import than a whole refusal

    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # some network file systems have no locks
            held.enter_context(FileLock(folder / _LOCK, timeout=_PATIENCE))
        try:
            yield
        finally:
            with suppress(OSError):  # on Windows, filelock removes it
                (folder / _LOCK).unlink()


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MemkernError(
            f"Cannot write in {folder}: {error.strerror}. Check the free space and permissions, "
            "then run the same command again."
        ) from error
