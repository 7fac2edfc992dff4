"""What the two Kolmogorov-Arnold networks share: layers of polynomial edges, and their slopes."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import Any

import torch
from torch import Tensor, nn

from memkern.errors import InputError
from memkern.kernels.base import Kernel
from memkern.solvers.compiled.switch import runs_compiled


class EdgeNetwork(nn.Module):
    """Each node adds up one polynomial of every node of the layer before.

    `raw` has one row for each edge, ordered by layer, then output node, then input node.
    """

    raw: nn.Parameter
    # For the compiled loop: how far Bernstein inputs stay from 0 and 1, or 0 for Chebyshev edges.
    compiled_margin: float | None = None

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        if len(widths) < 2 or min(widths) < 1 or widths[-1] != 1:
            raise InputError(
                f"A network cannot have the widths {list(widths)}; give at least one input, "
                "hidden widths of 1 or more, and one output."
            )
        self.widths = tuple(widths)
        self.edge_counts = [before * after for before, after in pairwise(widths)]

    def coefficients(self, raw: Tensor) -> Tensor:
        """(..., edges, raw values) -> (..., edges, basis functions)."""
        raise NotImplementedError

    def basis(self, nodes: Tensor, layer: int) -> Tensor:
        """(n, width) -> (n, width, basis functions)."""
        raise NotImplementedError

    def forward(self, inputs: Tensor) -> Tensor:
        """(n, inputs) -> (n,)."""
        coefficients = self.coefficients(self.raw)
        traced = torch.compiler.is_compiling()
        if not traced and self.compiled_margin is not None and runs_compiled(inputs):
            from memkern.solvers.compiled.networks import Layers

            return Layers.apply(inputs, coefficients, self.widths, self.compiled_margin)
        _, outputs = self._layers(inputs, coefficients)
        return outputs[-1][:, 0]

    def linearise(self, inputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Values (n,), with their slopes for `raw` (n, P) and for the inputs (n, inputs).

        Samples do not mix, so one backward pass gives every sample's slope at every node.
        """
        coefficients, chain = self._linearise_coefficients()
        if self.compiled_margin is not None and runs_compiled(inputs):
            from memkern.solvers.compiled.networks import linearise

            return linearise(inputs, coefficients, chain, self.widths, self.compiled_margin)
        with torch.enable_grad():
            inputs = inputs.detach().requires_grad_()
            bases, outputs = self._layers(inputs, coefficients)
            by_input, *by_node = torch.autograd.grad(outputs[-1].sum(), [inputs, *outputs])
        blocks = []
        for slopes, basis, links in zip(by_node, bases, chain.split(self.edge_counts), strict=True):
            links = links.unflatten(0, (slopes.shape[1], -1))
            by_raw = torch.einsum("nik,oikr->noir", basis.detach(), links)
            blocks.append((by_raw * slopes[:, :, None, None]).flatten(1))
        return outputs[-1][:, 0].detach(), torch.cat(blocks, dim=1), by_input

    def _layers(self, nodes: Tensor, coefficients: Tensor) -> tuple[list[Tensor], list[Tensor]]:
        bases, outputs = [], []
        for layer, edges in enumerate(coefficients.split(self.edge_counts)):
            bases.append(self.basis(nodes, layer))
            nodes = bases[-1].flatten(1) @ edges.reshape(self.widths[layer + 1], -1).T
            outputs.append(nodes)
        return bases, outputs

    def _linearise_coefficients(self) -> tuple[Tensor, Tensor]:
        """Coefficients (edges, k) and their slopes (edges, k, raw values)."""
        raise NotImplementedError


def spans_of(span: float | Sequence[float]) -> tuple[float, ...]:
    """The largest lag of each axis. A number stands for one axis."""
    lengths = torch.as_tensor(span, dtype=torch.float64, device="cpu").reshape(-1).tolist()
    if not (lengths and all(0 < length < inf for length in lengths)):
        raise InputError(
            f"A kernel cannot have the span {span}; give the largest lag of each axis, finite and "
            "above 0."
        )
    return tuple(lengths)


def _refuse_negative(lags: Tensor) -> None:
    if lags.is_meta or (lags.is_cuda and torch.cuda.is_current_stream_capturing()):
        return  # there are no values to read
    if lags.numel() and not (least := lags.min().item()) >= 0:
        raise InputError(
            f"Lags must be 0 or more, but one is {least:g}. Pass `lags.abs()` for an even kernel. "
            "For a memory, pass `lags.clamp(min=0)` and mask the values of the future."
        )


@torch.library.custom_op("memkern::zero_unless_negative", mutates_args=())
def _zero_unless_negative(lags: Tensor) -> Tensor:
    """The check as an operator, which sees the values that `vmap` and `compile` hide."""
    _refuse_negative(lags)
    return lags.new_zeros(())


def _batched_check(info: Any, in_dims: Any, lags: Tensor) -> tuple[Tensor, None]:
    return _zero_unless_negative(lags), None


_zero_unless_negative.register_fake(lambda lags: lags.new_zeros(()))
if torch.__version__ >= "2.5":  # before that, vmap loops over the batch
    _zero_unless_negative.register_vmap(_batched_check)


def _not_negative(lags: Tensor) -> Tensor:
    if not torch.compiler.is_compiling():
        try:
            _refuse_negative(lags)  # directly, since the operator's first call takes seconds
            return lags
        except RuntimeError:  # inside vmap
            pass
    # The compiler would drop an operator whose result is not used.
    return lags + _zero_unless_negative(lags.detach())


def fractions_of(lags: Tensor, span: Sequence[float], smallest_lag: float = 0.0) -> Tensor:
    """Lags as fractions (n, axes) of the range from `smallest_lag` to `span`."""
    lengths = lags.new_tensor(span) - smallest_lag
    return ((lags.reshape(-1, len(span)) - smallest_lag) / lengths).clamp(0, 1)


def _like(lags: Tensor, result: Tensor) -> Tensor:
    return result.type(lags.dtype) if lags.is_floating_point() else result


class NetworkKernel(Kernel):
    """K = amplitude · network(lags mapped to its inputs), held constant outside its range.

    Lags under `smallest_lag` count as `smallest_lag`. With `normalised`, the network is divided
    by its value there. `amplitude` is the start value of a fitted factor, or None for no factor.

    Lags have the shape (..., axes), and values (...). A kernel of one axis also takes (...). The
    arithmetic has the weights' precision, and the result has the lags' unless they are integers.
    """

    def __init__(
        self,
        network: EdgeNetwork,
        span: Sequence[float],
        smallest_lag: float,
        amplitude: float | None,
        normalised: bool,
    ) -> None:
        super().__init__()
        if not 0 <= smallest_lag < min(span):
            raise InputError(
                f"The smallest lag {smallest_lag} must lie between 0 and the largest lag "
                f"{min(span)}; reduce `smallest_lag`."
            )
        if amplitude is not None and amplitude <= 0:
            raise InputError(f"The amplitude {amplitude} must be positive, or None for none.")
        self.span = spans_of(span)
        self.smallest_lag = smallest_lag
        self.normalised = normalised
        self.log_amplitude = (
            None if amplitude is None else nn.Parameter(network.raw.new_tensor([amplitude]).log())
        )
        self.network = network

    def inputs(self, fractions: Tensor) -> Tensor:
        """Fractions of the range (n, axes) -> the network's inputs."""
        raise NotImplementedError

    def input_slopes(self, fractions: Tensor) -> Tensor | None:
        """Slopes (n, axes) of each input for its own parameter, if the mapping has any."""
        return None

    def forward(self, lags: Tensor) -> Tensor:
        shape = self._batch_shape(lags)
        values = self.network(self.inputs(self._fractions(lags)))
        if self.normalised:
            values = values[1:] / values[0]
        if self.log_amplitude is not None:
            values = values * self.log_amplitude.exp()
        return _like(lags, values if len(shape) == 1 else values.reshape(shape))

    @torch.no_grad()
    def jacobian(self, lags: Tensor) -> tuple[Tensor, Tensor]:
        """Values (...) and their slopes (..., P) with respect to `weights`, outside any graph."""
        shape, fractions = self._batch_shape(lags), self._fractions(lags)
        values, slopes, by_input = self.network.linearise(self.inputs(fractions))
        if (input_slopes := self.input_slopes(fractions)) is not None:
            slopes = torch.cat([by_input * input_slopes, slopes], dim=1)
        if self.normalised:
            origin, values = values[0], values[1:] / values[0]
            slopes = slopes[1:].addcmul(values[:, None], slopes[0], value=-1).div_(origin)
        if self.log_amplitude is not None:
            amplitude = self.log_amplitude.exp()
            slopes = torch.cat([values[:, None], slopes], dim=1) * amplitude
            values = values * amplitude
        if len(shape) != 1:
            values, slopes = values.reshape(shape), slopes.reshape(*shape, slopes.shape[1])
        return _like(lags, values), _like(lags, slopes)

    def _batch_shape(self, lags: Tensor) -> tuple[int, ...]:
        if not isinstance(lags, Tensor) or lags.is_complex():
            given = lags.dtype if isinstance(lags, Tensor) else type(lags).__name__
            raise InputError(f"Lags must be a real tensor, not {given}. Use `torch.as_tensor`.")
        axes, shape = len(self.span), lags.shape
        if axes == 1:
            return shape[:-1] if len(shape) > 1 and shape[-1] == 1 else shape
        if not shape or shape[-1] != axes:
            raise InputError(
                f"This kernel has {axes} axes, so lags need the shape (..., {axes}), not "
                f"{tuple(shape)}. Join the axes with `torch.stack(..., dim=-1)`."
            )
        return shape[:-1]

    def _fractions(self, lags: Tensor) -> Tensor:
        """Lags as fractions of the range, after a row for the origin if `normalised`."""
        lags = _not_negative(lags).type(self.network.raw.dtype)
        fractions = fractions_of(lags, self.span, self.smallest_lag)
        return nn.functional.pad(fractions, (0, 0, 1, 0)) if self.normalised else fractions
