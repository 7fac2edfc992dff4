"""The files that a fit was made from: noted with it, and known again, so none is overwritten."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from memkern.errors import InputError
from memkern.io.paths import expanded, is_file, readable_file, shown
from memkern.io.user_code import own_file
from memkern.result import FittedFile, Summary


def readable_inputs(
    data: Iterable[Any], settings: Iterable[Mapping[str, Any]], equation: str, kernel: str = ""
) -> list[Any]:
    """The names among the data, their settings and own code, each a readable file."""
    given = [
        *data,
        *(name for each in settings for name in setting_files(each)),
        own_file(equation),
        own_file(kernel),
    ]
    names = [each for each in given if isinstance(each, str | os.PathLike)]
    for name in names:
        readable_file(name)
    return names


def setting_files(settings: Mapping[str, Any]) -> list[Any]:
    """The files that settings name, such as an input's. Only the equation knows which they are."""
    paths = {key: each for key, each in settings.items() if isinstance(each, str | os.PathLike)}
    return [
        name
        for key, name in paths.items()
        if key == "input" or (key not in ("sheet", "step") and is_file(expanded(name)))
    ]


def fitted_file(summary: Summary, name: Any) -> str | None:
    """Where the file that was fitted under this name is now."""
    for note in (note for note in summary.files or () if note.name == name):
        return next((str(path) for path in _places(note, [])), None)
    return None


def note_files(names: Iterable[Any]) -> tuple[FittedFile, ...]:
    """The path finds a file that was edited since, and the content one that was moved."""
    paths = {str(name): expanded(name).resolve() for name in names if is_file(expanded(name))}
    return tuple(
        FittedFile(name, str(path), path.stat().st_size, _digest(path))
        for name, path in paths.items()
    )


def fitted_paths(summary: Summary, near: Path) -> list[Path]:
    """Where those files are now, as far as they can be found from the folder `near`."""
    return [path for note in _notes(summary) for path in _places(note, [near])]


def check_not_input(out: Path, inputs: Iterable[Any]) -> None:
    if any(_is_same(out, expanded(name)) for name in inputs):
        raise InputError(f"{out} is needed as input, and would be overwritten. Give another --out.")


def check_not_fitted(out: Path, summary: Summary, folder: Path) -> None:
    """`folder` is where the fit lies now."""
    for note in _notes(summary) if is_file(out) else ():
        places = list(_places(note, [folder, out.parent]))
        if _has_content(out, note) or any(_is_same(out, path) for path in places):
            raise InputError(
                f"{out} is the file that was fitted as {shown(note.name)}, and would be "
                "overwritten. Give another --out."
            )
        lost = not (is_file(note.path) or any(_has_content(p, note) for p in places))
        if lost and Path(note.name).name in (out.name, out.resolve().name):
            raise InputError(
                f"{out} may be the file that was fitted as {shown(note.name)}, and would be "
                "overwritten. Give another --out, or delete it if it is not."
            )


def _notes(summary: Summary) -> Sequence[FittedFile]:
    if summary.files is not None:
        return summary.files
    # Earlier releases kept only the names as typed, and a later file's `input` only in the call.
    names: list[Any] = [each.name for each in summary.data]
    names += [summary.settings.get("input"), own_file(summary.equation)]
    names += [text for _, text in re.findall(r"'input': (['\"])(.+?)\1", summary.command)]
    return [FittedFile(str(name)) for name in names if name]


def _places(note: FittedFile, folders: Iterable[Path]) -> Iterator[Path]:
    """Its noted path, or else its name from each folder where the fit may have been started."""
    if is_file(note.path):
        yield Path(note.path)
        return
    for folder in (Path(), *folders):
        with suppress(OSError):  # the working folder may be gone
            for start in (folder, *folder.resolve().parents):
                yield from filter(is_file, [start / expanded(note.name)])


def _is_same(first: Path, second: Path) -> bool:
    with suppress(OSError, ValueError):
        return first.samefile(second)
    return False


def _has_content(path: Path, note: FittedFile) -> bool:
    with suppress(OSError):
        return path.stat().st_size == note.bytes and _digest(path) == note.sha256
    return False


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
