"""The networks by their released paths and arguments: the same seed gives the same values."""

import pytest
import torch

from memkern.kernels.base import Kernel
from released.cases import NETWORKS, network_values


@pytest.mark.parametrize("name", NETWORKS)
def test_every_method_gives_what_it_gave(name, released):
    found = network_values(name)
    for method, expected in released["networks"][name].items():
        # The penalty's second differences magnify rounding by 1e8.
        loose = method in ("penalty", "violated", "penalty_slopes")
        tolerance = {"rel": 1e-4, "abs": 1e-6} if loose else {"rel": 1e-9}
        assert found[method] == pytest.approx(expected, **tolerance), method


def test_a_subclass_of_kernel_needs_only_forward():
    class Fading(Kernel):
        def __init__(self):
            super().__init__()
            self.rate = torch.nn.Parameter(torch.ones(1, dtype=torch.float64))

        def forward(self, lags):
            return torch.exp(-self.rate * lags)

    kernel, lags = Fading(), torch.linspace(0, 1, 5, dtype=torch.float64)
    kernel.assign(2 * kernel.weights)
    values = torch.exp(-2 * lags)
    torch.testing.assert_close(kernel.jacobian(lags), (values, -(lags * values)[:, None]))
    torch.testing.assert_close(kernel.cell_integrals(lags), -values.diff() / 2)
    assert kernel.plateau == kernel.instantaneous == 0
