import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.linalg import expm

from equations import step_loops
from memkern.kernels.cheb_kan import ChebKAN, ShapePenalty
from memkern.kernels.mc_kan import MCKAN
from memkern.paper.setups.allen_cahn import smooth_noise
from memkern.solvers.published.allen_cahn import AllenCahn
from memkern.solvers.published.rod import Rod
from memkern.solvers.published.volterra import Volterra

RANDOM = np.random.default_rng(7)
SMALL = {
    "volterra": Volterra(0.7, -2.0, 1.3, 3.0, 150),
    "rod": Rod(1.7, 2.0, RANDOM.standard_normal(12), 3.0, 150),
    "even grid": AllenCahn(0.02, 0.6, (3, 2), RANDOM.standard_normal((6, 8)) / 2, 0.5, 7),
    "odd grid": AllenCahn(0.02, 0.6, (3, 2), RANDOM.standard_normal((5, 7)) / 2, 0.5, 7),
}
PLACES = {
    "volterra": [[0, 3, 3, 149]],
    "rod": [[1, 70, 150], [1, 5, 11]],
    "even grid": [[0, 1, 4, 4, 6], [0, 3], [1, 2, 7]],
    "odd grid": [[2, 7], [0, 3], [1, 2, 6]],
}


def observed(name, problem=None):
    return (problem or SMALL[name]).observed(*map(torch.tensor, PLACES[name]))


def fading(lags):
    return torch.exp(-(lags.reshape(len(lags), -1).sum(dim=1) ** 0.7))


def stretched(lags):
    return torch.exp(-((lags / 1.5) ** 0.5))


def sine(nodes):
    return np.sin(np.linspace(0, np.pi, nodes))


def order(errors):
    """The slope of errors whose step halves from one to the next."""
    return -np.polyfit(np.arange(len(errors)), np.log2(errors), 1)[0]


def test_reference_values(shared):
    values = json.loads((shared / "paper" / "reference_values.json").read_text())
    volterra, rod = Volterra(1, 1.5, 1, 5, 1000), Rod(1, 1, sine(200), 5, 1000)
    plane = AllenCahn(0.001, 0.12, (10, 10), smooth_noise((256, 256), 0, 0.1, 0.5), 6, 120)
    x, y = plane.lags.T
    solutions = {
        "volterra": volterra.solve(torch.exp(-volterra.lags)),
        "rod": rod.solve(stretched(rod.lags)),
        "allen-cahn": plane.solve(torch.exp(-((x / 3) ** 0.4) - y**0.8 - 0.5 * (x * y / 3) ** 0.5)),
    }
    for name, solution in solutions.items():
        for entry in values[name]:
            expected = entry.pop("u")
            assert solution[tuple(entry.values())].item() == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("decay", "strength", "rate", "steps"),
    [
        (0.7, 2.0, 1, 1),
        (0.7, 2.0, 1, 64),
        (0.7, 2.0, 1, 777),
        (0.0, 200.0, 1, 1000),  # grows by 28 decades
        (12.0, 1.0, 15, 1000),  # falls by 26 decades
        (-8.0, 1.0, 1, 1025),
    ],
)
def test_volterra_equals_a_step_loop_at_every_size_of_u(decay, strength, rate, steps):
    problem = Volterra(decay, strength, -3.0, 5.0, steps)
    samples = torch.exp(-rate * problem.lags)
    expected = step_loops.volterra(samples.numpy(), decay, strength, -3.0, 5.0)
    np.testing.assert_allclose(problem.solve(samples), expected, rtol=1e-9)


def test_rod_equals_a_step_loop_when_every_mode_is_excited():
    problem = SMALL["rod"]
    samples = 2.5 * stretched(problem.lags)
    expected = step_loops.rod(samples.numpy(), 1.7, 2.0, problem.initial_velocity, 3.0)
    np.testing.assert_allclose(problem.solve(samples), expected, atol=1e-12)
    displaced = replace(problem, initial=sine(12))
    np.testing.assert_allclose(displaced.solve(samples), expected + sine(12), atol=1e-12)


def test_a_rod_at_rest_stays_there():
    problem = Rod(1, 1, np.zeros(9), 1, 10)
    assert not problem.solve(stretched(problem.lags)).any()


@pytest.mark.parametrize("name", ["even grid", "odd grid"])
def test_allen_cahn_equals_a_step_loop(name):
    problem = SMALL[name]
    x, y = problem.lags.T
    expected = step_loops.allen_cahn(
        lambda x, y: 1 / (1 + x + 3 * y), 0.02, 0.6, (3, 2), problem.initial, 0.5, 7
    )
    np.testing.assert_allclose(problem.solve(1 / (1 + x + 3 * y)), expected, atol=1e-13)


def test_volterra_reaches_its_closed_form_at_first_order():
    exact = expm(5 * np.array([[-1, 1.5], [1, -1]]))[0, 0]  # exponential memory is a second ODE
    problems = [Volterra(1, 1.5, 1, 5, steps) for steps in (2000, 4000, 8000, 16000)]
    errors = [abs(p.solve(torch.exp(-p.lags))[-1].item() - exact) for p in problems]
    assert order(errors) == pytest.approx(1, abs=0.03)


def maxwell_error(nodes, steps):
    """With K = e^(−t), the first mode obeys u″ + u′ + π²u = 1."""
    problem = Rod(1, 1, sine(nodes), 2, steps)
    generator = np.array([[0, 1, 0], [-(np.pi**2), -1, 1], [0, 0, 0]])
    exact = (expm(2 * generator) @ [0, 1, 1])[0] * sine(nodes)
    return np.abs(problem.solve(torch.exp(-problem.lags))[-1].numpy() - exact).max()


def test_rod_reaches_its_closed_form_at_second_order():
    assert order([maxwell_error(4001, n) for n in (50, 100, 200)]) == pytest.approx(2, abs=0.05)
    assert order([maxwell_error(n, 8000) for n in (17, 33, 65)]) == pytest.approx(2, abs=0.05)


def test_a_square_root_cusp_lowers_the_rods_order():
    problems = [Rod(1, 1, sine(9), 5, steps) for steps in (1000, 2000, 4000, 8000)]
    u = [p.solve(stretched(p.lags))[:: p.steps // 100] for p in problems]
    assert 1.45 < order([(u[n] - u[n + 1]).norm().item() for n in range(3)]) < 1.7


def test_a_weak_wave_grows_at_its_closed_form_rate_at_second_order():
    wave = 1e-7 * np.cos(2 * np.pi * 2 * np.arange(48) / 48)[:, None] * np.ones(40)
    k = 2 * np.pi * 2 / 12
    rate = 1 - 0.05 * k**2 + 0.4 * np.pi * (np.exp(-(k**2) / 4) - 1)  # for K = exp(−x² − y²)
    errors = []
    for steps in (40, 80, 160):
        problem = AllenCahn(0.05, 0.4, (12, 12), wave, 2, steps)
        final = problem.solve(torch.exp(-problem.lags.square().sum(dim=1)), [steps])[0]
        errors.append(np.abs(final.numpy() - wave * np.exp(2 * rate)).max())
    assert order(errors) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("name", SMALL)
def test_gradients_and_tangents_match_finite_differences(name):
    model = observed(name)
    samples = fading(model.lags)
    directions = torch.tensor(np.random.default_rng(0).standard_normal((len(samples), 3)))
    differences = torch.stack(
        [(model(samples + 1e-5 * d) - model(samples - 1e-5 * d)) / 2e-5 for d in directions.T], 1
    )
    predicted, tangents = model.linearise(samples, directions)
    torch.testing.assert_close(predicted, model(samples))
    torch.testing.assert_close(tangents, differences, rtol=1e-6, atol=1e-9)
    jacobian = torch.autograd.functional.jacobian(model, samples)
    torch.testing.assert_close(jacobian @ directions, differences, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", SMALL)
def test_single_precision_is_a_setting(name):
    single, double = observed(name, replace(SMALL[name], dtype=torch.float32)), observed(name)
    result = single(fading(single.lags))
    assert result.dtype == torch.float32
    torch.testing.assert_close(result.double(), double(fading(double.lags)), rtol=0, atol=2e-4)


@pytest.mark.parametrize("name", ["volterra", "rod", "even grid"])
@pytest.mark.parametrize(
    ("network", "options"),
    [(MCKAN, {"exponent": "learned", "amplitude": 1.0}), (ChebKAN, {"normalised": True})],
)
def test_no_tensor_is_pinned_to_the_cpu(name, network, options):
    """Mixing a CPU tensor into arithmetic on the meta device raises, as it does on a GPU."""
    model = observed(name, replace(SMALL[name], device="meta"))
    span = [1.0] * model.lags.ndim
    kernel = network(span, [2], torch.Generator(), **options).to("meta")
    penalty = ShapePenalty(span, 0.1, 5, device="meta")
    (model(kernel(model.lags)).sum() + penalty.residuals(kernel).sum()).backward()
    results = [*model.linearise(*kernel.jacobian(model.lags)), kernel.network.raw.grad]
    assert {result.device.type for result in results} == {"meta"}
