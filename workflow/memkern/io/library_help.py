"""Spare a command the help texts that SciPy and Matplotlib compose as they are imported.

Nobody can read them in a command, and they take a seventh of the time of a small fit.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from importlib import import_module
from typing import Any


def without_scipy_help() -> AbstractContextManager[None]:
    return _replaced("scipy._lib._array_api", "FunctionDoc", lambda parser: partial(parser, doc=""))


def without_matplotlib_help() -> AbstractContextManager[None]:
    return _replaced("matplotlib.artist", "kwdoc", lambda _: lambda artist: "")


@contextmanager
def _replaced(module: str, name: str, replacement: Callable[[Any], Any]) -> Iterator[None]:
    """A release of the library that has no such name is left as it is."""
    try:
        names = vars(import_module(module))
    except ImportError:
        names = {}
    own = {name: names[name]} if name in names else {}
    names |= {key: replacement(value) for key, value in own.items()}
    try:
        yield
    finally:
        names |= own
