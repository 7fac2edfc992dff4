"""A network of polynomial edges, with its slopes, in one pass over blocks of samples.

The sample is the last axis of every work array, so that each inner loop fills the vector units.
"""

from collections.abc import Sequence
from math import exp
from typing import Any

import numpy as np
import torch
from torch import Tensor

from memkern.solvers.compiled.jit import inlined, loop

BLOCK = 128
VALUES, GRADIENT, JACOBIAN = range(3)
Array = np.ndarray


@inlined
def _bernstein(nodes: Array, layer: int, width: int, margin: float, b: Array, d: Array) -> None:
    """`MonotoneNetwork.basis` into b (k, samples), and its slopes into d."""
    degree, factor = len(b) - 1, 1 / width
    rising, falling = np.empty(BLOCK), np.empty(BLOCK)
    for s in range(BLOCK):
        x = margin if nodes[s] < margin else 1 - margin if nodes[s] > 1 - margin else nodes[s]
        rising[s], falling[s] = (1 - x, x) if layer else (x, 1 - x)
        b[0, s] = 1.0
    for k in range(degree):
        for s in range(BLOCK):
            b[k + 1, s] = b[k, s] * rising[s]
    power, sign = np.ones(BLOCK), -1.0 if layer else 1.0
    scale = np.empty(BLOCK)
    for s in range(BLOCK):
        inside = (nodes[s] >= margin) & (nodes[s] <= 1 - margin)
        scale[s] = sign * inside / (rising[s] * falling[s])
    for k in range(degree, -1, -1):
        for s in range(BLOCK):
            b[k, s] *= factor * power[s]
            d[k, s] = b[k, s] * (k * falling[s] - (degree - k) * rising[s]) * scale[s]
            power[s] *= falling[s]
        factor *= k / (degree - k + 1)


@inlined
def _chebyshev(nodes: Array, layer: int, b: Array, d: Array) -> None:
    """`ChebyshevNetwork.basis` into b (k, samples), and its slopes into d."""
    for s in range(BLOCK):
        x = 1 - 2 / (exp(2 * nodes[s]) + 1) if layer else nodes[s]  # tanh, at a third of its cost
        b[0, s], d[0, s] = 1.0, 0.0
        b[1, s], d[1, s] = x, 1 - x * x if layer else 1.0
    for k in range(2, len(b)):
        for s in range(BLOCK):
            b[k, s] = 2 * b[1, s] * b[k - 1, s] - b[k - 2, s]
            d[k, s] = 2 * (d[1, s] * b[k - 1, s] + b[1, s] * d[k - 1, s]) - d[k - 2, s]


@inlined
def _add(total: Array, factor: float, values: Array) -> None:
    for s in range(BLOCK):
        total[s] += factor * values[s]


@loop(
    "void(f8[:, ::1], f8[:, ::1], i8[::1], f8, i8, f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1])"
)
def _sweep(
    inputs: Array,
    coefficients: Array,
    widths: Array,
    margin: float,
    wanted: int,
    values: Array,
    links: Array,
    by_weight: Array,
    by_input: Array,
) -> None:
    """A positive `margin` means Bernstein edges, and zero Chebyshev's.

    For GRADIENT, `values` holds the pushes, and `by_weight` (edges, k) sums over the samples.
    For JACOBIAN, `links` (edges, k, raw values) leads on to `by_weight` (P, samples).
    """
    terms, count = coefficients.shape[1], 0
    for width in widths:
        count += width
    nodes, pulls = np.empty((count, BLOCK)), np.empty((count, BLOCK))
    bases, slopes = np.empty((count, terms, BLOCK)), np.empty((count, terms, BLOCK))
    work = np.empty(BLOCK)
    for start in range(0, len(inputs), BLOCK):
        size = min(BLOCK, len(inputs) - start)
        nodes.fill(0.0)
        for i in range(widths[0]):
            for s in range(size):
                nodes[i, s] = inputs[start + s, i]
        first = edge = 0
        for layer in range(len(widths) - 1):
            after = first + widths[layer]
            for i in range(first, after):
                if margin > 0:
                    _bernstein(nodes[i], layer, widths[layer], margin, bases[i], slopes[i])
                else:
                    _chebyshev(nodes[i], layer, bases[i], slopes[i])
            for o in range(after, after + widths[layer + 1]):
                for i in range(first, after):
                    for k in range(terms):
                        _add(nodes[o], coefficients[edge, k], bases[i, k])
                    edge += 1
            first = after
        pulls.fill(0.0)
        for s in range(size):
            if wanted == GRADIENT:
                pulls[first, s] = values[start + s]
            else:
                pulls[first, s], values[start + s] = 1.0, nodes[first, s]
        if wanted == VALUES:
            continue
        for layer in range(len(widths) - 2, -1, -1):
            after, first = first, first - widths[layer]
            for o in range(after + widths[layer + 1] - 1, after - 1, -1):
                for i in range(after - 1, first - 1, -1):
                    edge -= 1
                    work.fill(0.0)
                    for k in range(terms):
                        _add(work, coefficients[edge, k], slopes[i, k])
                    for s in range(BLOCK):
                        pulls[i, s] += pulls[o, s] * work[s]
                    if wanted == GRADIENT:
                        for k in range(terms):
                            total = 0.0
                            for s in range(size):
                                total += pulls[o, s] * bases[i, k, s]
                            by_weight[edge, k] += total
                        continue
                    for raw in range(links.shape[2]):
                        work.fill(0.0)
                        for k in range(terms):
                            if links[edge, k, raw] != 0:
                                _add(work, links[edge, k, raw], bases[i, k])
                        row = by_weight[edge * links.shape[2] + raw, start:]
                        for s in range(size):
                            row[s] = pulls[o, s] * work[s]
        for i in range(widths[0]):
            for s in range(size):
                by_input[start + s, i] = pulls[i, s]


_NO_LINKS, _NOTHING = np.empty((0, 0, 0)), np.empty((0, 0))


def _array(values: Tensor) -> Array:
    return values.detach().contiguous().numpy()


def linearise(
    inputs: Tensor, coefficients: Tensor, links: Tensor, widths: Sequence[int], margin: float
) -> tuple[Tensor, Tensor, Tensor]:
    """Values (n,), with their slopes for the raw values (n, P) and for the inputs (n, inputs)."""
    values, by_input = np.empty(len(inputs)), np.empty(inputs.shape)
    by_raw = np.empty((links.shape[0] * links.shape[2], len(inputs)))
    network = _array(inputs), _array(coefficients), np.array(widths), margin
    _sweep(*network, JACOBIAN, values, _array(links), by_raw, by_input)
    return torch.from_numpy(values), torch.from_numpy(by_raw).T, torch.from_numpy(by_input)


class Layers(torch.autograd.Function):
    """inputs (n, inputs), coefficients (edges, k) -> values (n,)."""

    @staticmethod
    def forward(
        ctx: Any, inputs: Tensor, coefficients: Tensor, widths: Sequence[int], margin: float
    ) -> Tensor:
        ctx.save_for_backward(inputs, coefficients)
        ctx.shape, values = (np.array(widths), margin), np.empty(len(inputs))
        network = _array(inputs), _array(coefficients), *ctx.shape
        _sweep(*network, VALUES, values, _NO_LINKS, _NOTHING, _NOTHING)
        return torch.from_numpy(values)

    @staticmethod
    def backward(ctx: Any, pushes: Tensor) -> tuple[Tensor, Tensor, None, None]:  # type: ignore[override]
        inputs, coefficients = map(_array, ctx.saved_tensors)
        by_input, by_coefficient = np.empty_like(inputs), np.zeros_like(coefficients)
        network = inputs, coefficients, *ctx.shape
        _sweep(*network, GRADIENT, _array(pushes), _NO_LINKS, by_coefficient, by_input)
        return torch.from_numpy(by_input), torch.from_numpy(by_coefficient), None, None
