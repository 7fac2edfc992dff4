"""MC-KAN: positive, decreasing and convex along each axis, whatever its weights.

Edges are Bernstein polynomials with convex coefficients (Tleubek and Faroughi, 2026). They fall
in the first layer and rise in the others, and a rising convex function of a falling convex one
falls and is convex.
"""

from collections.abc import Sequence
from math import comb, log
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from memkern.errors import InputError
from memkern.kernels.kan import EdgeNetwork, NetworkKernel, spans_of

SOFTPLUS_OFFSET = 1e-6
INPUT_MARGIN = 1e-8
# Past these the reparameterisation would underflow to 0/0, or overflow.
RAW_LIMITS = (-36.0, 1e12)


class MonotoneNetwork(EdgeNetwork):
    """[0, 1]^inputs -> (0, 1). An edge holds its increments, anchor, level and floor."""

    compiled_margin = INPUT_MARGIN
    offsets: Tensor  # of each increment; the anchor has none
    sums: Tensor  # what each increment adds to each height

    def __init__(
        self, widths: Sequence[int], generator: torch.Generator | None, degree: int = 6
    ) -> None:
        super().__init__(widths)
        if degree < 1:
            raise InputError(f"MC-KAN cannot have the degree {degree}; give 1 or more.")
        self.degree = degree
        shape = (sum(self.edge_counts), degree + 2)
        raw = 0.5 * torch.randn(shape, generator=generator, dtype=torch.float64)
        # Edges start by spanning most of (0, 1); from raw values near 0 the network is flat.
        raw[:, -2] += 2.5
        raw[:, -1] -= 3.0
        self.raw = nn.Parameter(raw)
        offsets = [SOFTPLUS_OFFSET] * (degree - 1) + [0.0]
        sums = [[max(place + 1 - k, 0) for k in range(degree + 1)] for place in range(degree)]
        self.register_buffer("offsets", raw.new_tensor(offsets), persistent=False)
        self.register_buffer("sums", raw.new_tensor(sums), persistent=False)

    def coefficients(self, raw: Tensor) -> Tensor:
        """Falling convex coefficients for every edge; `basis` reverses them after layer 0."""
        _, heights, level, floor = self._parts(raw.clamp(*RAW_LIMITS))
        return level * (floor + (1 - floor) * heights / heights[..., :1])

    def _parts(self, raw: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The increments with the anchor, their double sums from the end, the level and floor."""
        offsets, sums = self.offsets.to(raw), self.sums.to(raw)
        increments = (softplus(raw[..., :-2]) - offsets).relu()
        level, floor = raw[..., -2:].sigmoid().split(1, dim=-1)
        return increments, increments @ sums, level, floor

    @torch.no_grad()
    def _linearise_coefficients(self) -> tuple[Tensor, Tensor]:
        raw = self.raw.clamp(*RAW_LIMITS)
        increments, heights, level, floor = self._parts(raw)
        shape, reach = heights / heights[:, :1], level * (1 - floor)
        coefficients = level * floor + reach * shape
        sums = self.sums.to(raw)
        pace = raw[:, :-2].sigmoid() * (increments > 0) * (reach / heights[:, :1])
        by_increment = (sums.T - shape[:, :, None] * sums[:, 0]) * pace[:, None]
        by_ends = torch.stack([coefficients * (1 - level), reach * floor * (1 - shape)], dim=-1)
        return coefficients, torch.cat([by_increment, by_ends], dim=-1) * (raw == self.raw)[:, None]

    def basis(self, nodes: Tensor, layer: int) -> Tensor:
        """The Bernstein basis, divided by the width so that a node averages its edges."""
        margin = max(INPUT_MARGIN, torch.finfo(nodes.dtype).eps)
        nodes = nodes.clamp(margin, 1 - margin)
        orders = list(range(self.degree + 1))[:: -1 if layer else 1]
        powers = nodes.new_tensor([orders, [self.degree - k for k in orders]])
        log_factors = nodes.new_tensor([log(comb(self.degree, k) / nodes.shape[1]) for k in orders])
        logs = torch.stack([nodes.log(), (-nodes).log1p()], dim=-1)
        return (logs @ powers + log_factors).exp()


class MCKAN(NetworkKernel):
    """The network of (fraction of the range)^exponent. An exponent under 1 allows a cusp at 0."""

    def __init__(
        self,
        span: float | Sequence[float],
        hidden: Sequence[int] = (4, 4),
        generator: torch.Generator | None = None,
        *,
        degree: int = 6,
        exponent: float | Literal["learned"] = 1.0,
        amplitude: float | None = None,
        smallest_lag: float = 0.0,
        normalised: bool = False,
    ) -> None:
        span = spans_of(span)
        network = MonotoneNetwork([len(span), *hidden, 1], generator, degree)
        super().__init__(network, span, smallest_lag, amplitude, normalised)
        if exponent != "learned" and not 0 < exponent <= 1:
            raise InputError(
                f"The exponent {exponent} would break convexity; give one in (0, 1] or 'learned'."
            )
        self.exponent = exponent
        self.raw_exponents = (
            nn.Parameter(network.raw.new_zeros(len(span))) if exponent == "learned" else None
        )

    def inputs(self, fractions: Tensor) -> Tensor:
        exponents = self.exponent if self.raw_exponents is None else self.raw_exponents.sigmoid()
        # Keeping 0 out of the power keeps 0 · log 0 out of its gradient.
        positive = fractions > 0
        return torch.where(positive, fractions, 1.0).pow(exponents) * positive  # type: ignore[arg-type]

    def input_slopes(self, fractions: Tensor) -> Tensor | None:
        if self.raw_exponents is None:
            return None
        exponents = self.raw_exponents.sigmoid()
        return torch.xlogy(self.inputs(fractions), fractions) * exponents * (1 - exponents)
