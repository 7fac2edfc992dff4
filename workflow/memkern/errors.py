"""What memkern tells its user when something is wrong."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum


class MemkernError(Exception):
    """A failure whose message names the cause and the remedy, shown without a traceback."""

    exit_code = 1


class InputError(MemkernError, ValueError):
    """A file, option or setting that cannot be used as given."""

    exit_code = 2


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(choices), 1)
    return f" Did you mean `{close[0]}`?" if close else ""


@dataclass(frozen=True)
class Notice:
    """A warning that does not stop the work. Programs may rely on `code`."""

    code: str
    message: str


class Status(StrEnum):
    """Why an optimiser stopped."""

    CONVERGED = "converged"
    MAX_STEPS = "max_steps"
    FAILED = "failed"
