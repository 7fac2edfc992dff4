"""The benchmarks' rivals to MC-KAN: a wrong slope or penalty would flatter it."""

import pytest
import torch

from memkern.solvers.model import GradientAndGram


@pytest.mark.parametrize("span", [(5.0,), (2.0, 3.0)])
@pytest.mark.parametrize("kind", ["perceptron", "spline"])
def test_jacobians_match_finite_differences(benchmark, kind, span):
    rivals, generator = benchmark("rivals"), torch.Generator().manual_seed(0)
    kernel = (
        rivals.Spline(span, 6, 0.5)
        if kind == "spline"
        else rivals.Perceptron(span, [4, 3], generator, exponent=0.75, smallest_lag=0.001)
    ).requires_grad_(False)
    weights = torch.randn(len(kernel.weights), generator=generator, dtype=torch.float64)
    axes = [torch.linspace(0, length, 9, dtype=torch.float64) for length in span]
    lags = torch.cartesian_prod(*axes)

    def values_at(trial):
        kernel.assign(trial)
        return kernel(lags)

    steps = 1e-6 * torch.eye(len(weights), dtype=torch.float64)
    columns = [(values_at(weights + step) - values_at(weights - step)) / 2e-6 for step in steps]
    expected = values_at(weights), torch.stack(columns, dim=1)
    # Rounding leaves 1e-16 / 1e-6 in the differences.
    torch.testing.assert_close(kernel.jacobian(lags), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("noise", [0.01, 1.0])
def test_reml_finds_the_ratio_of_noise_to_roughness(benchmark, noise):
    generator, size, count = torch.Generator().manual_seed(0), 60, 600
    design = torch.randn((count, size), generator=generator, dtype=torch.float64)
    bends, errors = (
        torch.randn(n, generator=generator, dtype=torch.float64) for n in (size, count)
    )
    weights = (0.1 * bends).cumsum(0).cumsum(0)
    residuals = noise * errors
    quadratic = GradientAndGram.of(residuals.numpy() / count**0.5, design.numpy() / count**0.5)
    differences = benchmark("rivals").Spline((1.0,), size, 1.0).differences(2).numpy()
    penalty = benchmark("tikhonov").likeliest_penalty(
        differences, weights.numpy(), quadratic, count
    )
    # The candidates are a factor 1.8 apart, and 58 bends give their variance to about 20%.
    assert 0.5 < penalty.strength / ((noise / 0.1) ** 2 / count) < 2
