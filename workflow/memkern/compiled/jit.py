"""How loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered for the vector units, but infinities and NaN must survive.
OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}

inlined = numba.njit(inline="always", **OPTIONS)


def loop(signature: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile at import, so that forked jobs inherit the code, and keep it for later runs."""

    def compile_now(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(signature, cache=True, **OPTIONS)(function)
        except Exception:  # the cache may be read-only, full or damaged; a real fault recurs
            return numba.njit(signature, **OPTIONS)(function)

    return compile_now
