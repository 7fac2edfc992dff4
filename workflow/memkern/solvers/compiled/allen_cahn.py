"""The Allen-Cahn step and its adjoint, with one pass over memory between any two FFTs.

On small grids, calling an FFT costs more than running it, so there the whole solve is one loop.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import torch
from scipy.fft import irfft2
from torch import Tensor

from memkern.solvers.compiled.jit import inlined, loop

Array = np.ndarray


def _signatures(arrays: int, numbers: int = 0) -> list[str]:
    """In double and in single precision."""
    return [
        f"void({', '.join([f'{real}[::1]'] * arrays + ['f8'] * numbers)})" for real in ("f8", "f4")
    ]


@loop(_signatures(6, 1))
def _advance(
    cubed: Array, spectrum: Array, force: Array, m: Array, kept: Array, gain: Array, lead: float
) -> None:
    """`cubed` becomes the next spectrum, and `force` moves on by a step."""
    for i in range(len(cubed)):
        now = m[i] * spectrum[i] - cubed[i]
        cubed[i] = kept[i] * spectrum[i] + gain[i] * (now + lead * (now - force[i]))
        force[i] = now


@loop(_signatures(9, 1))
def _retreat(
    local: Array,
    carried: Array,
    later: Array,
    by_force: Array,
    gradient: Array,
    spectrum: Array,
    m: Array,
    kept: Array,
    gain: Array,
    share: float,
) -> None:
    """The adjoint is `local` + `carried`. All that follow `local`, to `gradient`, are updated."""
    for i in range(len(local)):
        adjoint = local[i] + carried[i]
        pulled = gain[i] * (share * adjoint - later[i] / 2)
        gradient[i] += pulled * spectrum[i]
        carried[i] = kept[i] * adjoint + m[i] * pulled
        later[i], by_force[i] = adjoint, pulled


@loop(_signatures(2))
def _react(change: Array, field: Array) -> None:
    for i in range(len(change)):
        change[i] *= -3 * field[i] * field[i]


def _flat(values: Tensor) -> Array:
    return values.detach().view(-1).numpy()


def _spectrum(field: Tensor) -> Tensor:
    return torch.view_as_real(torch.fft.rfft2(field)).contiguous()


def _field(spectrum: Tensor, like: Tensor) -> Tensor:
    """SciPy's inverse is a fifth quicker than torch's, which copies its input first."""
    return torch.from_numpy(irfft2(torch.view_as_complex(spectrum.detach()).numpy(), like.shape))


def march(
    field: Tensor, factors: tuple[Tensor, Tensor, Tensor], last_step: int
) -> Iterator[tuple[Tensor, Tensor]]:
    """Fields and spectra from step 0 on. `factors` are M, A and B."""
    spectrum, scheme = _spectrum(field), [_flat(factor) for factor in factors]
    force = np.zeros_like(_flat(spectrum))
    yield field, spectrum
    for step in range(last_step):
        following = _spectrum(field.pow(3))
        _advance(_flat(following), _flat(spectrum), force, *scheme, 0.5 if step else 0.0)
        field, spectrum = _field(following, field), following
        yield field, spectrum


def pull_back(
    states: list[tuple[Tensor, Tensor]],
    factors: tuple[Tensor, Tensor, Tensor],
    pushes: dict[int, Tensor],
) -> Tensor:
    """The sum over steps of the force's adjoint times the spectrum."""
    work = factors[0].new_zeros(4, *factors[0].shape)
    by_force, gradient = work[2:]
    running, scheme = [_flat(part) for part in work], [_flat(factor) for factor in factors]
    local = pushes[len(states) - 1]
    for step in reversed(range(len(states) - 1)):
        field, spectrum = states[step]
        _retreat(_flat(_spectrum(local)), *running, _flat(spectrum), *scheme, 1.5 if step else 1.0)
        if step:
            local = _field(by_force, field)
            _react(_flat(local), _flat(field))
            if step in pushes:
                local += pushes[step]
    return gradient


@cache
def _hartley(nodes: int) -> Array:
    angles = 2 * np.pi / nodes * (np.outer(np.arange(nodes), np.arange(nodes)) % nodes)
    return (np.cos(angles) + np.sin(angles)) / np.sqrt(nodes)


@inlined
def _transform(x: Array, y: Array, values: Array, work: Array, result: Array) -> None:
    np.dot(x, values.reshape(work.shape), work)
    np.dot(work, y, result.reshape(work.shape))


@loop(f"void({', '.join(['f8[:, ::1]'] * 5)})")
def _march_small(x: Array, y: Array, scheme: Array, fields: Array, spectra: Array) -> None:
    """Fill the flattened `fields` and `spectra` (steps, nodes) from the first field."""
    work = np.empty((len(x), len(y)))
    cubed, force = np.empty(work.size), np.zeros(work.size)
    _transform(x, y, fields[0], work, spectra[0])
    for step in range(len(fields) - 1):
        for i in range(len(cubed)):
            cubed[i] = fields[step, i] * fields[step, i] * fields[step, i]
        _transform(x, y, cubed, work, spectra[step + 1])
        lead = 0.5 if step else 0.0
        _advance(spectra[step + 1], spectra[step], force, scheme[0], scheme[1], scheme[2], lead)
        _transform(x, y, spectra[step + 1], work, fields[step + 1])


@loop(f"void({', '.join(['f8[:, ::1]'] * 6)}, i8[::1], f8[::1])")
def _pull_back_small(
    x: Array,
    y: Array,
    scheme: Array,
    fields: Array,
    spectra: Array,
    pushes: Array,
    steps: Array,
    gradient: Array,
) -> None:
    work, parts = np.empty((len(x), len(y))), np.zeros((4, len(gradient)))
    local, carried, later, by_force = parts[0], parts[1], parts[2], parts[3]
    m, kept, gain = scheme[0], scheme[1], scheme[2]
    for step in range(len(fields) - 2, -1, -1):
        for place in range(len(steps)):
            if steps[place] == step + 1:
                for i in range(len(local)):
                    local[i] += pushes[place, i]
        _transform(x, y, local, work, local)
        share = 1.5 if step else 1.0
        _retreat(local, carried, later, by_force, gradient, spectra[step], m, kept, gain, share)
        _transform(x, y, by_force, work, local)
        _react(local, fields[step])


class SmallSolve(torch.autograd.Function):
    """M, A and B for all wave numbers, and the first field, each (x, y) -> u: (steps, x, y).

    The factors are real and even along each axis, so the Hartley transform makes them diagonal just
    as Fourier's does. It is real, its own inverse, and here two products of small matrices.
    """

    @staticmethod
    def forward(
        ctx: Any, m: Tensor, kept: Tensor, gain: Tensor, initial: Array, steps: list[int]
    ) -> Tensor:
        fields, spectra = np.empty((2, max(steps) + 1, initial.size))
        fields[0] = initial.ravel()
        scheme = torch.stack([m, kept, gain]).flatten(1).contiguous().numpy()
        ctx.solved, ctx.steps = (*map(_hartley, initial.shape), scheme, fields, spectra), steps
        _march_small(*ctx.solved)
        return torch.from_numpy(fields[steps]).unflatten(1, initial.shape)

    @staticmethod
    def backward(ctx: Any, pushes: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        gradient = pushes.new_zeros(pushes.shape[1:])
        rows = pushes.flatten(1).contiguous().numpy()
        _pull_back_small(*ctx.solved, rows, np.array(ctx.steps), gradient.view(-1).numpy())
        return gradient, None, None, None, None
