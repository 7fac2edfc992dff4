"""MC-KAN over many decades: one network's shape, repeated at several time scales."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from memkern.kernels.base import Kernel
from memkern.kernels.mc_kan import INPUT_MARGIN, MonotoneNetwork
from memkern.kernels.modes import SHARPNESS, Bounded

_STEEPEST = 0.95  # a steeper start would not be integrable in practice


class MultiScaleMCKAN(Kernel):
    """K = offset + plateau + Σ aₖ·S(zₖ) + b·u^(−α)·e^(−u), with zₖ = 1 − exp(−(γₖt)^β), u = γ₀t.

    S is the network, rescaled to fall from 1 to 0. It is convex and each zₖ is concave for β ≤ 1,
    so K is positive, decreasing and convex at every lag, for any weights. `start` is `regular`
    (β = 1, b = 0), `cusp` (β is fitted), `singular` (b, α and γ₀ are fitted) or `finite`, where
    zₖ = min(γₖt, 1) lets K end at a finite lag. `shape` may give `hidden` and `degree`.
    """

    def __init__(
        self,
        span: Sequence[float],
        scales: int,
        rates: Sequence[float],
        offset: float,
        has_plateau: bool,
        start: str = "regular",
        seed: int = 0,
        **shape: Any,
    ) -> None:
        super().__init__()
        self.arguments: dict[str, Any] = {
            "span": list(span),
            "scales": scales,
            "rates": list(rates),
            "offset": offset,
            "has_plateau": has_plateau,
            "start": start,
            "seed": seed,
            **shape,
        }
        self.span, self.offset, self.start = tuple(span), offset, start
        self.bounded = Bounded(*rates)

        def zeros(count: int) -> nn.Parameter:
            return nn.Parameter(torch.zeros(count, dtype=torch.float64))

        self.log_amplitudes, self.raw_rates = zeros(scales), zeros(scales)
        self.log_plateau = zeros(int(has_plateau))
        self.raw_stretch = zeros(int(start == "cusp"))
        self.raw_singular = zeros(3 * (start == "singular"))  # log b, γ₀, α
        widths = [1, *shape.pop("hidden", [4]), 1]
        self.network = MonotoneNetwork(widths, torch.Generator().manual_seed(seed), **shape)

    def _rate(self, raw: Tensor) -> Tensor:
        """`Bounded.value`, differentiably."""
        low, high = self.bounded.low, self.bounded.high
        return (
            low + softplus(raw - low, SHARPNESS, 40) - softplus(raw - high, SHARPNESS, 40)
        ).exp()

    def _log_slope(self, raw: Tensor) -> Tensor:
        return raw.new_tensor(self.bounded.log_slope(raw.detach().cpu().numpy()))

    @property
    def plateau(self) -> float:
        return self.offset + float(self.log_plateau.detach().exp().sum())

    def _inputs(self, lags: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """log (γₖt)^β (n, scales), the mask where S is neither 1 nor 0, and the inputs there."""
        logs = (lags.reshape(-1, 1) * self._rate(self.raw_rates)).clamp(min=1e-300).log()
        logs = logs * self.raw_stretch.sigmoid().prod()
        scaled = logs.clamp(max=5).exp()
        z = scaled.clamp(max=1) if self.start == "finite" else -(-scaled).expm1()
        active = (z > INPUT_MARGIN) & (z < 1 - INPUT_MARGIN)
        return logs, active, torch.cat([z.new_tensor([0.0, 1.0]), z[active]])[:, None]

    @staticmethod
    def _shapes(logs: Tensor, active: Tensor, outputs: Tensor) -> Tensor:
        fall = (outputs[0] - outputs[1]).clamp(min=1e-300)
        inside = ((outputs[2:] - outputs[1]) / fall).clamp(0, 1)
        return (logs < 0).to(logs).masked_scatter(active, inside)

    def _singular(self, lags: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The singular term, u and α."""
        u = lags.reshape(-1) * self._rate(self.raw_singular[1])
        power = _STEEPEST * self.raw_singular[2].sigmoid()
        return (self.raw_singular[0] - power * u.log() - u).exp(), u, power

    def forward(self, lags: Tensor) -> Tensor:
        logs, active, inputs = self._inputs(lags)
        values = self._shapes(logs, active, self.network(inputs)) @ self.log_amplitudes.exp()
        values = values + self.offset + self.log_plateau.exp().sum()
        return values + self._singular(lags)[0] if self.start == "singular" else values

    @torch.no_grad()
    def jacobian(self, lags: Tensor) -> tuple[Tensor, Tensor]:
        logs, active, inputs = self._inputs(lags)
        outputs, by_raw, by_input = self.network.linearise(inputs)
        shapes, amplitudes = self._shapes(logs, active, outputs), self.log_amplitudes.exp()
        gains = (amplitudes / (outputs[0] - outputs[1])).expand_as(logs)[active]
        pairs = by_raw[2:] - by_raw[1] - shapes[active][:, None] * (by_raw[0] - by_raw[1])
        by_network = pairs.new_zeros(len(logs), pairs.shape[1])
        by_network.index_add_(0, active.nonzero()[:, 0], pairs * gains[:, None])
        by_log = torch.zeros_like(logs)
        saturation = 1.0 if self.start == "finite" else 1 - inputs[2:, 0]
        by_log[active] = gains * by_input[2:, 0] * logs[active].exp() * saturation
        stretch = self.raw_stretch.sigmoid()
        slopes = [
            shapes * amplitudes,
            by_log * stretch.prod() * self._log_slope(self.raw_rates),
            self.log_plateau.exp().expand(len(logs), -1),
            (by_log * logs).sum(dim=1, keepdim=True) * (1 - stretch),
        ]
        values = slopes[0].sum(dim=1) + self.plateau
        if self.start == "singular":
            term, u, power = self._singular(lags)
            by_rate = -(power + u) * self._log_slope(self.raw_singular[1])
            by_power = -u.log() * power * (1 - power / _STEEPEST)
            slopes.append(torch.stack([term, term * by_rate, term * by_power], dim=1))
            values = values + term
        return values, torch.cat([*slopes, by_network], dim=1)
