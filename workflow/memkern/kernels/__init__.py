"""Lag -> value. `MCKAN`, `ChebKAN` and `ShapePenalty` also serve other people's solvers."""

from importlib import import_module
from typing import Any

__all__ = ["MCKAN", "ChebKAN", "ShapePenalty"]
_MODULES = {"MCKAN": "mc_kan", "ChebKAN": "cheb_kan", "ShapePenalty": "cheb_kan"}


def __getattr__(name: str) -> Any:
    # On first use, so that kernels which are no networks do not wait for torch.
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
