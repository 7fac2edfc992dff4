"""The paper's MC-KAN, sized for data in any units. It is constant past its span."""

from collections.abc import Sequence
from typing import Any

import torch

from memkern.kernels.mc_kan import MCKAN


class FieldMCKAN(MCKAN):
    """With a fitted amplitude and exponents, unless `options` say otherwise."""

    def __init__(
        self, span: Sequence[float], amplitude: float | None, seed: int, **options: Any
    ) -> None:
        chosen = {"hidden": (4, 4), "exponent": "learned", "amplitude": amplitude, **options}
        super().__init__(span, generator=torch.Generator().manual_seed(seed), **chosen)
        self.arguments = {"span": list(span), "amplitude": amplitude, "seed": seed, **options}
