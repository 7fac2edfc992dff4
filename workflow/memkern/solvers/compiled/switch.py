"""Loading compiled loops outlasts a small fit, so they run only inside `compiled_loops()`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import torch
from torch import Tensor

_wanted = ContextVar("compiled loops", default=False)


@contextmanager
def compiled_loops() -> Iterator[None]:
    token = _wanted.set(True)
    try:
        yield
    finally:
        _wanted.reset(token)


def runs_compiled(values: Tensor, single_too: bool = False) -> bool:
    fits = values.dtype == torch.float64 or (single_too and values.dtype == torch.float32)
    return _wanted.get() and values.is_cpu and fits and _numba_loads()


@cache
def _numba_loads() -> bool:
    try:
        import numba  # noqa: F401
    except ImportError as error:  # as beside a NumPy that is newer than Numba
        logging.getLogger(__name__).warning("Using torch's slower loops: %s", error)
        return False
    return True
