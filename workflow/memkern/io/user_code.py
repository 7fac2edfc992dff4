"""A class in a user's Python file, named as `FILE.py:NAME`."""

import inspect
import sys
import tokenize
import traceback
import types
from pathlib import Path

from memkern.errors import InputError
from memkern.io.paths import expanded

MODULE_PREFIX = "memkern_user_"


def own_file(name: str) -> Path | None:
    """The file in `FILE.py:NAME`, or None for any other name."""
    file, colon, _ = name.rpartition(":")
    return expanded(file) if colon and file.endswith(".py") else None


def read_source(path: Path, what: str) -> str:
    try:
        with tokenize.open(path) as file:
            return file.read()
    except (OSError, SyntaxError, UnicodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"Cannot read the {what} file {path}: {reason}.") from error


def find_class(source: str, path: str, name: str, what: str) -> type:
    """Run `source`, and take its class `name`. `what` is "equation" or "kernel", for messages."""
    module = types.ModuleType(f"{MODULE_PREFIX}{what}_{abs(hash(source))}")
    module.__file__ = path
    # Dataclasses and the like look their module up while the class is being made.
    sys.modules[module.__name__] = module
    # For the modules beside it or in the study's folder. Last, so that none hides a library.
    folders = map(str, dict.fromkeys([Path(path).resolve().parent, *_working_folder()]))
    sys.path += [folder for folder in folders if folder not in sys.path]
    try:
        exec(compile(source, path, "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: SyntaxError: {error.msg}.") from error
    except (Exception, SystemExit) as error:
        raise InputError(failure_in(path, error)) from error
    classes = {
        key: value
        for key, value in vars(module).items()
        if inspect.isclass(value) and value.__module__ == module.__name__
    }
    if name not in classes:
        found = f"Its classes: {', '.join(classes)}." if classes else "It defines no class."
        missing = f"has no class {name!r}" if name else "needs the name of a class"
        raise InputError(f"{path} {missing}. {found} Give the {what} as FILE.py:CLASS.")
    return classes[name]


def user_code_has_run() -> bool:
    return any(name.startswith(MODULE_PREFIX) for name in list(sys.modules))


def _working_folder() -> list[Path]:
    try:
        return [Path.cwd()]
    except OSError:  # it may be gone
        return []


def failure_in(path: str, error: BaseException) -> str:
    """The error, at the last line of the user's file that it passed through."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == path]
    place = f"{path}, line {lines[-1]}" if lines else path
    return f"{place}: {type(error).__name__}: {str(error).strip().rstrip('.')}."
