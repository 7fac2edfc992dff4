"""Division of short power series by substitution, which needs no levelling."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from memkern.solvers.compiled.jit import inlined, loop


@inlined
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@loop("void(f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _substitute(a: np.ndarray, reversed_b: np.ndarray, quotient: np.ndarray) -> None:
    last = a.shape[1] - 1
    for row in range(len(a)):
        for term in range(last + 1):
            known = _dot(quotient[row, :term], reversed_b[row, last - term :])
            quotient[row, term] = (a[row, term] - known) / reversed_b[row, last]


@loop("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _pull_back(
    pushes: np.ndarray, b: np.ndarray, quotient: np.ndarray, by_a: np.ndarray, by_b: np.ndarray
) -> None:
    for row in range(len(b)):
        for term in range(b.shape[1] - 1, -1, -1):
            known = _dot(by_a[row, term + 1 :], b[row, 1:])
            by_a[row, term] = (pushes[row, term] - known) / b[row, 0]
            by_b[row, term] = -_dot(by_a[row, term:], quotient[row])


def _rows(series: Tensor) -> np.ndarray:
    return series.detach().contiguous().numpy().reshape(-1, series.shape[-1])


class Quotient(torch.autograd.Function):
    """a / b, for series of one shape."""

    @staticmethod
    def forward(ctx: Any, a: Tensor, b: Tensor) -> Tensor:
        quotient = a.new_empty(a.shape)
        _substitute(_rows(a), _rows(b.flip(-1)), _rows(quotient))
        ctx.save_for_backward(b, quotient)
        return quotient

    @staticmethod
    def backward(ctx: Any, pushes: Tensor) -> tuple[Tensor, Tensor]:  # type: ignore[override]
        by_a, by_b = pushes.new_empty(pushes.shape), pushes.new_empty(pushes.shape)
        _pull_back(*map(_rows, (pushes, *ctx.saved_tensors, by_a, by_b)))
        return by_a, by_b
