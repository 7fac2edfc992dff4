"""Two kernels with no built-in shape, to set against MC-KAN: a perceptron and a spline."""

from functools import reduce
from itertools import pairwise

import numpy as np
import torch
from scipy.interpolate import BSpline
from torch import nn

from memkern.kernels.base import Kernel
from memkern.kernels.kan import fractions_of


class Perceptron(Kernel):
    """Layers of tanh units on (fraction of the range)^exponent, mapped to [−1, 1].

    Each layer is a matrix (outputs, inputs + 1), whose last column holds the biases. They start
    as Glorot's, which makes the first kernel smooth.
    """

    def __init__(self, span, hidden, generator, *, exponent=1.0, smallest_lag=0.0):
        super().__init__()
        self.span, self.exponent, self.smallest_lag = tuple(span), exponent, smallest_lag
        layers = [
            torch.randn((after, before + 1), generator=generator, dtype=torch.float64)
            * (2 / (before + after)) ** 0.5
            for before, after in pairwise([len(span), *hidden, 1])
        ]
        # A kernel near zero is a safe start in every solver.
        layers[-1] *= 0.01
        self.layers = nn.ParameterList(layers)

    def forward(self, lags):
        return self._nodes(lags)[-1][:, 0]

    @torch.no_grad()
    def jacobian(self, lags):
        *inputs, values = self._nodes(lags)
        by_sum, blocks = torch.ones_like(values), []
        for layer, nodes in reversed(list(zip(self.layers, inputs, strict=True))):
            with_bias = nn.functional.pad(nodes, (0, 1), value=1.0)
            blocks.insert(0, (by_sum[:, :, None] * with_bias[:, None]).flatten(1))
            by_sum = by_sum @ layer[:, :-1] * (1 - nodes.square())
        return values[:, 0], torch.cat(blocks, dim=1)

    def _nodes(self, lags):
        nodes = [2 * fractions_of(lags, self.span, self.smallest_lag) ** self.exponent - 1]
        *hidden, last = self.layers
        for layer in hidden:
            nodes.append(torch.addmm(layer[:, -1], nodes[-1], layer[:, :-1].T).tanh())
        return [*nodes, torch.addmm(last[:, -1], nodes[-1], last[:, :-1].T)]


class Spline(Kernel):
    """A tensor product of `size` cubic B-splines an axis, in (fraction of the range)^exponent.

    The knots are even in that variable, so an exponent under 1 crowds them towards lag 0.
    """

    def __init__(self, span, size, exponent):
        super().__init__()
        self.span, self.size, self.exponent = tuple(span), size, exponent
        self.coefficients = nn.Parameter(torch.zeros(size ** len(span), dtype=torch.float64))
        self._splines = BSpline(np.arange(-3, size + 1) / (size - 3), np.eye(size), 3)

    def forward(self, lags):
        first, *others = self._factors(lags)
        values = first @ self.coefficients.view(self.size, -1)
        for factor in others:
            values = (values.view(len(factor), self.size, -1) * factor[:, :, None]).sum(dim=1)
        return values[:, 0]

    @torch.no_grad()
    def jacobian(self, lags):
        slopes = reduce(lambda a, b: (a[:, :, None] * b[:, None]).flatten(1), self._factors(lags))
        return slopes @ self.coefficients, slopes

    def differences(self, order):
        """The matrix from the weights to their differences along each axis."""
        same, axes = torch.eye(self.size, dtype=torch.float64), range(len(self.span))
        along = same.diff(n=order, dim=0)
        return torch.cat(
            [reduce(torch.kron, [along if k == axis else same for k in axes]) for axis in axes]
        )

    def _factors(self, lags):
        places = fractions_of(lags, self.span) ** self.exponent
        return [lags.new_tensor(self._splines(axis)) for axis in places.T.numpy()]
