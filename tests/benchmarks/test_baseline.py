"""The baseline must solve the same problem, or its ratios would mean nothing."""

import numpy as np
import pytest
import torch

from memkern.solvers.published.allen_cahn import AllenCahn
from memkern.solvers.published.rod import Rod
from memkern.solvers.published.volterra import Volterra

RANDOM = np.random.default_rng(5)


@pytest.mark.parametrize(
    ("problem", "places"),
    [
        (Volterra(0.7, -2.0, 1.3, 3.0, 40), [[0, 1, 2, 40]]),
        (Rod(1.7, 2.0, RANDOM.standard_normal(9), 3.0, 40), [[1, 2, 40], [0, 1, 5]]),
        (
            AllenCahn(0.02, 0.6, (3, 2), RANDOM.standard_normal((6, 9)) / 2, 0.5, 7),
            [[1, 7], [0, 3], [1, 8]],
        ),
    ],
)
def test_step_loops_give_the_solvers_values_and_gradients(benchmark, problem, places):
    places = [torch.tensor(axis) for axis in places]
    solver = problem.observed(*places)
    loop = benchmark("baseline").LOOPS[type(solver)](problem, places)
    samples = torch.tensor(RANDOM.random(len(problem.lags)), requires_grad=True)
    values = [model(samples) for model in (solver, loop)]
    torch.testing.assert_close(*values)
    torch.testing.assert_close(*(torch.autograd.grad(u.square().sum(), samples) for u in values))
