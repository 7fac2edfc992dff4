"""Each compiled loop against its twin in torch, which other tests hold to closed forms."""

import sys

import numpy as np
import pytest
import torch

from equations import step_loops
from memkern.kernels.cheb_kan import ChebKAN
from memkern.kernels.mc_kan import MCKAN
from memkern.paper.problems import published_problem
from memkern.solvers.compiled import switch
from memkern.solvers.compiled.switch import compiled_loops, runs_compiled
from memkern.solvers.published.allen_cahn import SMALL_GRID_NODES, AllenCahn
from memkern.solvers.published.rod import Rod
from memkern.solvers.published.volterra import Volterra

RANDOM = np.random.default_rng(3)


def plane(*shape):
    return AllenCahn(0.02, 0.6, (3, 2), RANDOM.standard_normal(shape) / 2, 0.5, 7)


MODELS = {
    "volterra, few steps": (Volterra(0.7, -2.0, 1.3, 3.0, 150), [[0, 3, 3, 149]]),
    "volterra, all steps": (Volterra(0.7, 2.0, 1.3, 3.0, 300), [range(301)]),
    "rod": (Rod(1.7, 2.0, RANDOM.standard_normal(12), 3.0, 150), [[0, 70, 150], [1, 5, 11]]),
    "rod, all steps": (Rod(1.7, 2.0, RANDOM.standard_normal(5), 3.0, 150), [range(151), range(5)]),
    "small grid": (plane(6, 9), [[0, 1, 4, 4, 6], [0, 3], [1, 2, 7]]),
    "large even grid": (plane(4, SMALL_GRID_NODES + 2), [[0, 1, 4, 4, 7], [0, 3], [1, 2, 7]]),
    "large odd grid": (plane(SMALL_GRID_NODES + 1, 7), [[6, 2], [0, 3], [1, 2, 6]]),
}


def model_of(name):
    problem, places = MODELS[name]
    return problem.observed(*map(torch.tensor, places))


def assert_twins(compute):
    expected = compute()
    with compiled_loops():
        assert runs_compiled(expected[0])
        found = compute()
    for ours, theirs in zip(found, expected, strict=True):
        size = max(theirs.abs().max().item(), 1e-2)  # a saturated network has no slope left
        torch.testing.assert_close(ours, theirs, rtol=1e-9, atol=1e-11 * size)


@pytest.mark.parametrize("name", MODELS)
def test_solutions_gradients_and_tangents(name):
    model = model_of(name)
    samples = torch.exp(-model.lags.reshape(len(model.lags), -1).sum(dim=1)).requires_grad_()
    tangents = torch.tensor(RANDOM.standard_normal((len(samples), 3)))

    def compute():
        predicted = model(samples)
        gradient = torch.autograd.grad(predicted.sin().sum(), samples)
        return predicted, *gradient, *model.linearise(samples.detach(), tangents)

    assert_twins(compute)


@pytest.mark.parametrize("name", ["volterra, all steps", "rod", "rod, all steps"])
def test_normal_equations_are_those_of_autograds_jacobian(name):
    model = model_of(name)
    kernel = ChebKAN([3], [], torch.Generator().manual_seed(0), normalised=True)
    observed = torch.tensor(RANDOM.standard_normal(len(model(model.lags))))
    samples, tangents = kernel.jacobian(model.lags)
    with compiled_loops():
        slopes = torch.autograd.functional.jacobian(model, samples) @ tangents
        problem = published_problem(model, observed.numpy())
        sums = problem.gradient_and_gram(samples.numpy(), problem.start, tangents.numpy())
    errors = model(samples) - observed
    assert sums.loss == pytest.approx(errors.square().mean().item())
    torch.testing.assert_close(torch.tensor(sums.gradient), errors @ slopes / len(errors))
    torch.testing.assert_close(torch.tensor(sums.gram), slopes.T @ slopes / len(errors))


@pytest.mark.parametrize(("decay", "strength"), [(0.0, 200.0), (60.0, 1e-3)])
def test_substitution_holds_over_many_decades(decay, strength):
    problem = Volterra(decay, strength, 1.0, 5.0, 1000)
    samples = torch.exp(-(1 + decay) * problem.lags)
    with compiled_loops():
        u = problem.solve(samples)
    expected = step_loops.volterra(samples.numpy(), decay, strength, 1.0, 5.0)
    np.testing.assert_allclose(u, expected, rtol=1e-9)


@pytest.mark.parametrize("spread", [1, 30])
@pytest.mark.parametrize(("span", "hidden"), [([5], []), ([5], [3, 1, 4]), ([5, 2], [4, 2])])
@pytest.mark.parametrize(
    ("network", "options"),
    [
        (MCKAN, {"exponent": "learned", "amplitude": 2.0}),
        (MCKAN, {"degree": 1, "normalised": True, "smallest_lag": 0.1}),
        (ChebKAN, {"degree": 5}),
        (ChebKAN, {"degree": 1, "normalised": True}),
    ],
)
def test_networks(network, options, span, hidden, spread):
    generator = torch.Generator().manual_seed(1)
    kernel = network(span, hidden, generator, **options)
    kernel.network.raw.data *= spread if network is MCKAN else spread**0.25
    # More than two blocks of samples, with some at and past both ends of the range.
    lags = 6 * torch.rand(300, len(span), generator=generator, dtype=torch.float64).sub(0.1).relu()

    def compute():
        values = kernel(lags)
        parts = torch.autograd.grad(values.sin().sum(), list(kernel.parameters()))
        return values, torch.cat([part.flatten() for part in parts]), *kernel.jacobian(lags)

    assert_twins(compute)


@pytest.mark.parametrize("network", [MCKAN, ChebKAN])
def test_a_diverged_weight_is_not_hidden(network):
    kernel = network([5], [2], torch.Generator().manual_seed(0))
    kernel.network.raw.data[0, 0] = torch.nan
    with compiled_loops():
        assert kernel(torch.linspace(0, 5, 9, dtype=torch.float64)).isnan().all()


def test_torch_serves_other_precisions_and_devices_and_a_broken_numba(monkeypatch, caplog):
    double = torch.zeros(1, dtype=torch.float64)
    assert not runs_compiled(double)
    with compiled_loops():
        assert not runs_compiled(double.float())
        assert not runs_compiled(double.to("meta"))
        monkeypatch.setitem(sys.modules, "numba", None)
        monkeypatch.setattr(switch, "_numba_loads", switch._numba_loads.__wrapped__)
        assert not runs_compiled(double)
    assert "slower loops" in caplog.text
