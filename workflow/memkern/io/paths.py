"""Paths as users type them, checked before any work. Nothing heavy is imported here."""

import errno
import os
import shutil
import stat
from pathlib import Path
from typing import Any

from memkern.errors import InputError

_REMEDIES = {
    errno.EACCES: "Check the permissions of it and of each folder above it.",
    errno.ENAMETOOLONG: "Use a shorter name: most systems take 255 bytes.",
    errno.ELOOP: "A link on this path leads back to itself. Mend or remove it.",
    errno.ENOTDIR: "Part of this path is a file. Check the path.",
    errno.EISDIR: "Name a file.",
}
_LONGEST_SHOWN = 200  # characters: two lines of a terminal


class AbsentError(InputError):
    """Nothing is at a path that could hold something."""


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as a home folder where there is one, as a shell has it."""
    try:
        return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises for an unknown user)
    except ValueError:  # no user's name holds a NUL
        return Path(path)


def shown(name: Any) -> str:
    """The name for a message: visible, and not overlong."""
    text = str(name)
    text = text if text.strip() and text.isprintable() else repr(text)
    half = _LONGEST_SHOWN // 2
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:half]}...{text[-half:]}"


def is_file(path: str | os.PathLike[str]) -> bool:
    """False also where pathlib raises, as for a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113


def program(name: str | os.PathLike[str]) -> str | None:
    """The path of the program of this name, if there is one."""
    try:
        return shutil.which(expanded(name))
    except ValueError:
        return None


def existing(name: Any) -> Path:
    """A file or folder that is there."""
    path, status = _look_up(name, "read")
    if status is None:
        raise AbsentError(f"Cannot read {shown(name)}: it does not exist. {_absence(name, path)}")
    return path


def readable_file(name: Any) -> Path:
    path = existing(name)
    if path.is_dir():
        raise _refusal(name, "read", errno.EISDIR)
    if not os.access(path, os.R_OK):
        raise _refusal(name, "read", errno.EACCES)
    return path


def writable_file(name: Any) -> Path:
    """A file that can be made or replaced, with any folders that it lacks."""
    path, status = _look_up(name, "write")
    if status and not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise InputError(f"{shown(name)} is {kind}. Give --out the name of a file.")
    _check_room(name, path, path.parent, "--out")
    return _literal(path)


def writable_folder(name: Any, option: str = "--out") -> Path:
    """A folder that can be made or written in. `option` is what the user gave it to."""
    path, _ = _look_up(name, "write")
    _check_room(name, path, path, option)
    return _literal(path)


def _look_up(name: Any, verb: str) -> tuple[Path, os.stat_result | None]:
    if not (isinstance(name, str | os.PathLike) and str(name)):
        raise InputError(f"Cannot {verb} {name!r}: that is no name of a file or folder. Give one.")
    path = expanded(name)
    try:
        return path, path.stat()
    except FileNotFoundError:
        # Once its folder is made, new/../raw.csv is raw.csv, so that is the file to judge.
        if verb == "write" and ".." in path.parts and not str(path).startswith("~"):
            return _look_up(os.path.realpath(path), verb)
        return path, None
    except OSError as error:
        raise _refusal(name, verb, error.errno or errno.EIO) from error
    except ValueError as error:
        raise InputError(
            f"Cannot {verb} {shown(name)}: no path can hold such a character. Check the name."
        ) from error


def _refusal(name: Any, verb: str, code: int) -> InputError:
    remedy = _REMEDIES.get(code, "Check the path.")
    return InputError(f"Cannot {verb} {shown(name)}: {os.strerror(code)}. {remedy}")


def _unknown_home(name: Any, path: Path) -> bool:
    typed = str(name).startswith("~") and str(path).startswith("~")
    return typed and not os.path.lexists(path.parts[0])


def _absence(name: Any, path: Path) -> str:
    if path.name.startswith("~$"):
        return f"Excel gives such names to its lock files. Did you mean {shown(path.name[2:])}?"
    if _unknown_home(name, path):
        return f"There is no user {shown(path.parts[0][1:])} either. Check the path."
    return "Check the path."


def _check_room(name: Any, path: Path, folder: Path, option: str) -> None:
    if _unknown_home(name, path):
        raise InputError(
            f"Cannot write {shown(name)}: there is no user {shown(path.parts[0][1:])}. Check the "
            "path, or start it with ./ if the ~ is part of the name."
        )
    nearest = next((each for each in (folder, *folder.parents) if os.path.lexists(each)), None)
    if nearest is None:
        raise _refusal(name, "write", errno.ENOENT)
    if not nearest.is_dir():
        kind = "a file" if nearest.exists() else "a broken link"
        raise InputError(f"{shown(nearest)} is {kind}. Give {option} a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write in {shown(nearest)}. Give {option} another folder.")
    for part in path.relative_to(nearest).parts:
        # The system judges a name only inside a folder that exists.
        if part != "..":
            _look_up(nearest / part, "write")


def _literal(path: Path) -> Path:
    """So that nothing later takes ./~name for a home folder."""
    return path.absolute() if str(path).startswith("~") else path
