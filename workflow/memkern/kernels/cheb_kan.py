"""Cheb-KAN: an unconstrained network, with penalties that ask for the shape of a fading kernel."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from memkern.errors import InputError
from memkern.kernels.base import Kernel
from memkern.kernels.kan import EdgeNetwork, NetworkKernel, spans_of


class ChebyshevNetwork(EdgeNetwork):
    """[−1, 1]^inputs -> any number. Nodes sum their edges; tanh follows each hidden layer."""

    compiled_margin = 0.0

    def __init__(
        self, widths: Sequence[int], generator: torch.Generator | None, degree: int = 3
    ) -> None:
        super().__init__(widths)
        if degree < 1:
            raise InputError(f"Cheb-KAN cannot have the degree {degree}; give 1 or more.")
        self.degree = degree
        layers = [
            torch.randn((edges, degree + 1), generator=generator, dtype=torch.float64)
            / ((degree + 1) * inputs)
            for edges, inputs in zip(self.edge_counts, widths, strict=False)
        ]
        self.raw = nn.Parameter(torch.cat(layers))

    def coefficients(self, raw: Tensor) -> Tensor:
        return raw

    def _linearise_coefficients(self) -> tuple[Tensor, Tensor]:
        raw = self.raw.detach()
        return raw, torch.ones_like(raw).diag_embed()

    def basis(self, nodes: Tensor, layer: int) -> Tensor:
        nodes = nodes.tanh() if layer else nodes
        terms = [torch.ones_like(nodes), nodes]
        while len(terms) <= self.degree:
            terms.append(2 * nodes * terms[-1] - terms[-2])
        return torch.stack(terms, dim=-1)


class ChebKAN(NetworkKernel):
    """The network of lags mapped linearly to [−1, 1]."""

    def __init__(
        self,
        span: float | Sequence[float],
        hidden: Sequence[int] = (6, 6),
        generator: torch.Generator | None = None,
        *,
        degree: int = 3,
        amplitude: float | None = None,
        smallest_lag: float = 0.0,
        normalised: bool = False,
    ) -> None:
        span = spans_of(span)
        network = ChebyshevNetwork([len(span), *hidden, 1], generator, degree)
        super().__init__(network, span, smallest_lag, amplitude, normalised)
        if normalised:
            # Start near 1, or the division by the value at the origin is nearly singular.
            last_edges = network.edge_counts[-1]
            network.raw.data[-last_edges:, 0] += 1 / last_edges

    def inputs(self, fractions: Tensor) -> Tensor:
        return 2 * fractions - 1


class ShapePenalty:
    """weight · [mean max(0, −K)² + mean max(0, ∂K)² + mean max(0, −∂²K)²], as residuals.

    The means run over the axes and a fixed even grid with `points` on each axis. Derivatives are
    central differences with a small step, so the slopes need only the kernel's own Jacobian.
    The step and the grid follow the precision and the device of the kernel's weights. `dtype`
    serves a kernel that has none, and naming its `device` spares a copy at each call.
    """

    def __init__(
        self,
        span: float | Sequence[float],
        weight: float,
        points: int,
        *,
        smallest_lag: float = 0.0,
        dtype: torch.dtype = torch.float64,
        device: torch.device | str = "cpu",
    ) -> None:
        self._span, self._smallest_lag = spans_of(span), smallest_lag
        if not (weight >= 0 and points >= 1 and 0 <= smallest_lag < min(self._span)):
            raise InputError(
                f"A penalty cannot have the weight {weight}, {points} points and the smallest lag "
                f"{smallest_lag}; give 0 or more, 1 or more, and a lag from 0 to under the span."
            )
        self._weight, self._points = weight, points
        self._dtype, self._device = dtype, device
        # Now rather than on first use: a tensor made inside `torch.func` must not outlive it.
        self._grids = {each: self._grid(each) for each in {dtype, torch.float32, torch.float64}}

    def _grid_for(self, kernel: Kernel) -> tuple[Tensor, Tensor]:
        if (weights := next(kernel.parameters(), None)) is None:
            return self._grids[self._dtype]
        lags, stencils = self._grids.get(weights.dtype) or self._grid(weights.dtype)
        return lags.to(weights.device), stencils.to(weights.device)

    def _grid(self, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
        """Lags (centres, stencil, axes), and the matrix that takes their values to residuals."""
        span, smallest_lag, points = self._span, self._smallest_lag, self._points
        axes = len(span)
        steps = [(length - smallest_lag) * torch.finfo(dtype).eps ** 0.25 for length in span]
        lines = [
            torch.linspace(smallest_lag + step, length - step, points, dtype=torch.float64)
            for length, step in zip(span, steps, strict=True)
        ]
        centres = torch.cartesian_prod(*lines).reshape(-1, axes)
        offsets = centres.new_zeros(1 + 2 * axes, axes)
        stencils = centres.new_zeros(1 + 2 * axes, 1 + 2 * axes)
        stencils[0, 0] = -1
        for axis, step in enumerate(steps):
            ahead, behind, share = 1 + 2 * axis, 2 + 2 * axis, axes**-0.5
            offsets[ahead, axis], offsets[behind, axis] = step, -step
            stencils[ahead, [ahead, behind]] = centres.new_tensor([0.5, -0.5]) * share / step
            stencils[behind, [0, ahead, behind]] = centres.new_tensor([2, -1, -1]) * share / step**2
        # In double precision, where the first centre less its step cannot round below 0.
        lags = centres[:, None] + offsets
        stencils *= (self._weight / len(centres)) ** 0.5
        return lags.to(self._device, dtype), stencils.to(self._device, dtype)

    def residuals(self, kernel: Kernel) -> Tensor:
        """The penalty is the sum of their squares. Differentiable."""
        lags, stencils = self._grid_for(kernel)
        values = kernel(lags.flatten(0, 1)).view(lags.shape[:2])
        return (values @ stencils.T).relu().flatten()

    @torch.no_grad()
    def linearise(self, kernel: Kernel) -> tuple[Tensor, Tensor]:
        """The residuals that are not zero (m,), and their slopes (m, P)."""
        lags, stencils = self._grid_for(kernel)
        residuals = self.residuals(kernel).view(lags.shape[:2])
        violated = (residuals > 0).any(dim=1)
        residuals, lags = residuals[violated], lags[violated]
        if not len(lags):
            return residuals.flatten(), residuals.new_zeros(0, len(kernel.weights))
        _, slopes = kernel.jacobian(lags.flatten(0, 1))
        # With samples as the last axis, as compiled slopes lie in memory, this is one product.
        slopes = (slopes.T.reshape(-1, len(stencils)) @ stencils.T).view(slopes.shape[1], -1)
        (active,) = residuals.flatten().nonzero(as_tuple=True)
        return residuals.flatten()[active], slopes.gather(1, active.expand(len(slopes), -1)).T
