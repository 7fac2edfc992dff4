"""The paper's Cheb-KAN, sized for data in any units. It is constant past its span."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import torch
from torch import Tensor

from memkern.kernels.cheb_kan import ChebKAN


class GradedChebKAN(ChebKAN):
    """Cheb-KAN whose inputs are linear in the lag below `knees` and logarithmic above."""

    def __init__(
        self,
        span: Sequence[float],
        knees: Sequence[float],
        amplitude: float | None,
        seed: int,
        **options: Any,
    ) -> None:
        chosen = {"hidden": (4, 4), "amplitude": amplitude, **options}
        super().__init__(span, generator=torch.Generator().manual_seed(seed), **chosen)
        self.arguments = {"span": list(span), "knees": list(knees), "amplitude": amplitude}
        self.arguments |= {"seed": seed, **options}
        self.ratios = [length / knee for length, knee in zip(span, knees, strict=True)]

    def inputs(self, fractions: Tensor) -> Tensor:
        ratios = fractions.new_tensor(self.ratios)
        return 2 * (fractions * ratios).log1p() / ratios.log1p() - 1


def __getattr__(name: str) -> Any:
    # It was released here. By name, so that Cheb-KAN's jobs do not depend on MC-KAN's code.
    if name == "FieldMCKAN":
        return import_module("memkern.kernels.field_mc_kan").FieldMCKAN
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
