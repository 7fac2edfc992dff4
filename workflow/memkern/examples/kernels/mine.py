"""A kernel of your own: a small perceptron. Name it as kernels/mine.py:Net.

`span` holds the largest lag along each axis. Further arguments are the options of a variant in
config.yaml, such as `wide: { width: 16 }`.
"""

import torch
from torch import nn


class Net(nn.Module):
    def __init__(self, span, width=16):
        super().__init__()
        self.register_buffer("span", torch.tensor(span))
        self.layers = nn.Sequential(nn.Linear(len(span), width), nn.Tanh(), nn.Linear(width, 1))

    def forward(self, lags):
        """(n, axes) -> (n,)"""
        return self.layers(lags / self.span).squeeze(-1)
