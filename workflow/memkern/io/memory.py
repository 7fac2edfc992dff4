"""Keep Python's collector, imports and the C allocator from wasting a short process's time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType

_LARGE_BLOCK = 30 << 20  # glibc adapts to blocks of up to 32 MB
_is_command = ContextVar("is a command", default=False)


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many objects and no garbage, which would be scanned again and again."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Hide what is imported here from the collector for good, also at exit.

    All that exists already is hidden with it, so this is for commands, not for library calls.
    """
    known = len(sys.modules)
    with collector_paused():
        yield
        if len(sys.modules) > known:
            gc.freeze()


@contextmanager
def as_command() -> Iterator[None]:
    """Inside, `import_by_name` makes lasting imports."""
    token = _is_command.set(True)
    try:
        yield
    finally:
        _is_command.reset(token)


def import_by_name(module: str) -> ModuleType:
    """For registries, whose modules may bring in torch in the middle of a command."""
    with lasting_imports() if _is_command.get() else nullcontext():
        return import_module(module)


def keep_pint_from_xarray() -> None:
    """xarray would import Pint to learn its array type. It looks only once, and here in vain."""
    import xarray

    if "pint" not in sys.modules:
        sys.modules["pint"] = None  # type: ignore[assignment]
        try:
            xarray.Dataset(coords={"lag": [0.0]})
        finally:
            del sys.modules["pint"]


def reuse_freed_memory() -> None:
    """Stop glibc from handing each step's arrays back to the system, only to fault them in again.

    Once it has freed a block, it keeps smaller ones: see M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(_LARGE_BLOCK)
