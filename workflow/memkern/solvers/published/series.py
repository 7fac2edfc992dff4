"""Truncated power series on the last axis, in O(n log n).

A linear scheme with memory is a lower-triangular Toeplitz system, and solving one is a division
of series. An FFT's error follows the largest term, so series that grow or decay over many decades
are first levelled by e^(−rate·k), which commutes with products.
"""

from math import log
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from memkern.solvers.compiled.switch import runs_compiled

DIRECT_TERMS = 64  # solved by substitution before the doubling starts
COMPILED_PRODUCTS = 2**24  # up to this many, compiled substitution beats the doubling
DENSE_PLACES = 128  # up to this many terms of a product, direct sums beat an FFT
BATCH_TERMS = 2**15  # larger batches of series fall out of the processor's cache


def multiply(a: Tensor, b: Tensor, rate: Tensor | None = None) -> Tensor:
    """The first n terms of a·b, for n terms in each. `rate` (..., 1) levels both."""
    terms = a.shape[-1]
    if rate is not None:
        scale = torch.exp(rate * torch.arange(terms, dtype=a.dtype, device=a.device))
        return multiply(a / scale, b / scale) * scale
    size = 1 << (2 * terms - 2).bit_length() or 1
    return torch.fft.irfft(torch.fft.rfft(a, size) * torch.fft.rfft(b, size), size)[..., :terms]


def multiply_at(many: Tensor, b: Tensor, places: Tensor | slice) -> Tensor:
    """Chosen terms of each product: `many` (P, n), b (modes, n) -> (P, modes, places)."""
    terms = b.shape[-1]
    chosen = torch.arange(terms, device=b.device)[places]
    if len(chosen) > DENSE_PLACES:
        batches = many[:, None].split(max(1, BATCH_TERMS // b.numel()) if b.is_cpu else len(many))
        rate = growth_rate(b)
        return torch.cat([multiply(batch, b, rate)[..., places] for batch in batches])
    rows = pad(b.flip(-1), (0, terms - 1)).unfold(-1, terms, 1)[:, terms - 1 - chosen]
    return (many @ rows.flatten(0, 1).T).unflatten(1, rows.shape[:2])


def divide(a: Tensor, b: Tensor) -> Tensor:
    """a / b, differentiably. The first term of b must not be zero."""
    if runs_compiled(b) and max(a.numel(), b.numel()) * b.shape[-1] <= COMPILED_PRODUCTS:
        from memkern.solvers.compiled.series import Quotient

        return Quotient.apply(*torch.broadcast_tensors(a, b))
    inverse = reciprocal(b)
    return multiply(a, inverse, _levelling_rate(inverse, a))


def reciprocal(b: Tensor) -> Tensor:
    """1 / b, differentiably."""
    return _Reciprocal.apply(b)


def delay(a: Tensor) -> Tensor:
    """z·a: every term one place later."""
    return pad(a[..., :-1], (1, 0))


@torch.no_grad()
def growth_rate(a: Tensor) -> Tensor:
    """The growth of a's envelope for each term (..., 1), or 0 where it does not grow."""
    half = a.shape[-1] // 2
    if not half:
        return torch.zeros_like(a)
    early, late = a[..., :half].abs().amax(-1, keepdim=True), a.abs().amax(-1, keepdim=True)
    return ((late / early).log() / (a.shape[-1] - half)).nan_to_num(0.0, 0.0, 0.0)


@torch.no_grad()
def _levelling_rate(inverse: Tensor, other: Tensor) -> Tensor:
    """The growth of `inverse`, or else the fastest decay that both series keep up with."""
    growth = growth_rate(inverse)
    decay = torch.maximum(_decay_rate(inverse), _decay_rate(other))
    smallest_scale = 0.9 * log(torch.finfo(inverse.dtype).tiny)
    return torch.where(growth > 0, growth, decay.clamp_min(smallest_scale / other.shape[-1]))


def _decay_rate(a: Tensor) -> Tensor:
    """The lowest rate at which no levelled term exceeds twice the largest term."""
    sizes = a.abs()
    places = torch.arange(a.shape[-1], dtype=a.dtype, device=a.device)
    rates = (sizes / (2 * sizes.amax(-1, keepdim=True))).log() / places
    return rates.amax(-1, keepdim=True).nan_to_num(0.0)


class _Reciprocal(torch.autograd.Function):
    """Newton doubling, with the adjoint of d(1/b) = −db / b²."""

    @staticmethod
    def forward(ctx: Any, b: Tensor) -> Tensor:
        terms = b.shape[-1]
        known = min(terms, DIRECT_TERMS)
        places = torch.arange(known, device=b.device)
        toeplitz = b[..., (places[:, None] - places).abs()].tril()
        unit = (places == 0).to(b.dtype)[:, None]
        inverse = torch.linalg.solve_triangular(toeplitz, unit, upper=False)[..., 0]
        while known < terms:
            head = b[..., : 2 * known]
            added = head.shape[-1] - known
            rate = _levelling_rate(inverse, head)
            defect = multiply(head, pad(inverse, (0, added)), rate)[..., known:]
            inverse = torch.cat([inverse, -multiply(inverse[..., :added], defect, rate)], dim=-1)
            known += added
        ctx.save_for_backward(inverse)
        return inverse

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        (inverse,) = ctx.saved_tensors
        rate = growth_rate(inverse)
        return -multiply(multiply(gradient.flip(-1), inverse, rate), inverse, rate).flip(-1)
