"""How loops are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Sums may be reordered for the vector units, but infinities and NaN must survive.
OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}

inlined = numba.njit(inline="always", **OPTIONS)


def loop(signature: str | list[str]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile at import, so that forked jobs inherit the code, and keep it for later runs."""

    def compile_now(function: Callable[..., Any]) -> Callable[..., Any]:
        # Numba's cache watches only the function's own file, so its name must carry this one.
        function.__qualname__ += f"_{zlib.crc32(Path(__file__).read_bytes()):x}"
        try:
            return numba.njit(signature, cache=True, **OPTIONS)(function)
        except Exception:  # the cache may be read-only, full or damaged; a real fault recurs
            return numba.njit(signature, **OPTIONS)(function)

    return compile_now
