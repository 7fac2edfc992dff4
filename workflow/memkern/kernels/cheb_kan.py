"""Cheb-KAN: an unconstrained network, with penalties that ask for the shape of a fading kernel."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from memkern.errors import InputError
from memkern.kernels.base import Kernel
from memkern.kernels.kan import EdgeNetwork, NetworkKernel


class ChebyshevNetwork(EdgeNetwork):
    """[−1, 1]^inputs -> any number. Nodes sum their edges; tanh follows each hidden layer."""

    compiled_margin = 0.0

    def __init__(self, widths: Sequence[int], generator: torch.Generator, degree: int = 3) -> None:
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
        span: Sequence[float],
        hidden: Sequence[int],
        generator: torch.Generator,
        *,
        degree: int = 3,
        amplitude: float | None = None,
        smallest_lag: float = 0.0,
        normalised: bool = False,
    ) -> None:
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
    """

    def __init__(
        self,
        span: Sequence[float],
        weight: float,
        points: int,
        *,
        smallest_lag: float = 0.0,
        dtype: torch.dtype = torch.float64,
        device: torch.device | str = "cpu",
    ) -> None:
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
        self._lags = (centres[:, None] + offsets).to(device, dtype)  # (centres, stencil, axes)
        self._stencils = (stencils * (weight / len(centres)) ** 0.5).to(device, dtype)

    def residuals(self, kernel: Kernel) -> Tensor:
        """The penalty is the sum of their squares. Differentiable."""
        values = kernel(self._lags.flatten(0, 1)).view(self._lags.shape[:2])
        return (values @ self._stencils.T).relu().flatten()

    @torch.no_grad()
    def linearise(self, kernel: Kernel) -> tuple[Tensor, Tensor]:
        """The residuals that are not zero (m,), and their slopes (m, P)."""
        residuals = self.residuals(kernel).view(self._lags.shape[:2])
        violated = (residuals > 0).any(dim=1)
        residuals, lags = residuals[violated], self._lags[violated]
        if not len(lags):
            return residuals.flatten(), residuals.new_zeros(0, len(kernel.weights))
        _, slopes = kernel.jacobian(lags.flatten(0, 1))
        slopes = self._stencils @ slopes.unflatten(0, lags.shape[:2])
        return residuals[residuals > 0], slopes[residuals > 0]
