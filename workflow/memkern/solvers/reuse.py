"""Keep inversions while many kernels are solved at the same times, and no longer.

Building one costs as much as tens of solves with it, and it may hold hundreds of megabytes.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache

import numpy as np

from memkern.solvers.inversion import Inversion
from memkern.solvers.waves import RingingTerms, WaveInversion


def _built(
    times: bytes, refinement: int, growth: float, frequency: float, waves: RingingTerms
) -> Inversion:
    return WaveInversion(np.frombuffer(times), refinement, growth, frequency, waves)


_source: ContextVar[Callable[..., Inversion]] = ContextVar("source", default=_built)


def inversion_for(
    times: np.ndarray, refinement: int, growth: float, frequency: float, waves: RingingTerms
) -> Inversion:
    """It may be shared, so it must not be changed."""
    return _source.get()(times.astype(float).tobytes(), refinement, growth, frequency, waves)


@contextmanager
def reusing_inversions() -> Iterator[None]:
    token = _source.set(lru_cache(4)(_built))  # two growth rates, and a probe for each
    try:
        yield
    finally:
        _source.reset(token)
