"""The solver for users' equations, against closed forms and ODE systems.

An exponential memory K = a·exp(−t/τ) is the ODE m′ = a·F − m/τ, which SciPy solves independently.
"""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import gamma

from memkern.solvers.simulation import Resolution, calibrate
from stepping import PLACES, TIMES, experiment, fading, first_component, integrated, solved

NONLINEAR = [
    "initial = 0.3",
    "def local(self, u): return 2 * u * (1 - u)",
    "def integrand(self, u): return -np.sin(u)",
    "def factor(self, u): return 1 + u",
    "def source(self, t): return np.cos(3 * t)",
]


def nonlinear_reference():
    def slope(t, state):
        u, memory = state
        return 2 * u * (1 - u) + (1 + u) * memory + np.cos(3 * t), -0.8 * np.sin(u) - memory / 0.7

    return integrated(slope, [0.3, 0.0])[0]


def test_a_nonlinear_equation_converges_at_fourth_order():
    run, exact = experiment(NONLINEAR), nonlinear_reference()
    errors = [np.abs(solved(run, fading, steps) - exact).max() for steps in (16, 32)]
    assert errors[1] < 2e-5
    assert np.log2(errors[0] / errors[1]) > 3.5


def test_calibration_meets_its_tolerance_and_knows_its_error():
    run, exact = experiment(NONLINEAR), nonlinear_reference()
    found = calibrate(
        lambda r: solved(run, fading, r.steps), Resolution(8), 3e-6, lambda r: r.steps < 999
    )
    actual = np.sqrt(np.mean((found.values - exact) ** 2))
    assert actual < 3e-6
    assert 0.3 < found.error / actual < 3


def test_second_order_with_the_velocity_under_the_integral():
    body = [
        "order, initial, initial_velocity = 2, 1.0, -0.5",
        "def local(self, u, u_t): return -9 * np.sin(u) - 0.1 * u_t",
        "def integrand(self, u_t): return -u_t",
    ]

    def slope(t, state):
        u, rate, memory = state
        return rate, -9 * np.sin(u) - 0.1 * rate + memory, -0.8 * rate - memory / 0.7

    exact = integrated(slope, [1.0, -0.5, 0.0])[0]
    np.testing.assert_allclose(solved(experiment(body), fading), exact, atol=1e-5)


def test_a_stiff_nonlinear_term_needs_no_short_steps():
    body = ["initial = 1.0", "def local(self, u, t): return -1e5 * (u**3 - 1 - t) "]
    exact = integrated(
        lambda t, y: (-1e5 * (y[0] ** 3 - 1 - t) + y[1], 0.8 * y[0] - y[1] / 0.7), [1, 0], "Radau"
    )[0]
    np.testing.assert_allclose(solved(experiment(body), fading, 32), exact, atol=1e-4)


def test_a_singular_kernel_gives_mittag_leffler_relaxation():
    run = experiment(["initial = 1.0", "def integrand(self, u): return -u"])
    values = solved(run, lambda lags: 1 / np.sqrt(np.pi * lags))
    exact = sum((-(TIMES**1.5)) ** k / gamma(1.5 * k + 1) for k in range(40))
    np.testing.assert_allclose(values, exact, atol=5e-4)


@pytest.mark.parametrize(
    ("boundary", "wave", "k"),
    [
        ("fixed", "sin", 2 * np.pi),
        ("insulated", "cos", np.pi),
        ("fixed, insulated", "sin", 1.5 * np.pi),
        ("insulated, fixed", "cos", 0.5 * np.pi),
        ("periodic", "sin", 2 * np.pi),
    ],
)
def test_heat_with_memory_under_each_boundary(boundary, wave, k):
    run = experiment(
        [
            f"space, boundary = 'x', {boundary!r}",
            f"def initial(self, x): return 3 + np.{wave}({k} * x)",
            "def local(self, u, laplacian): return 0.1 * laplacian(u)",
            "def integrand(self, u, laplacian): return laplacian(u)",
        ]
    )
    mode = first_component([[-0.1 * k**2, 1], [-0.8 * k**2, -1 / 0.7]], [1, 0])
    exact = 3 + np.outer(mode, getattr(np, wave)(k * PLACES))
    np.testing.assert_allclose(solved(run, fading), exact, atol=5e-5)


def test_a_jump_in_the_initial_state_does_not_ring():
    body = [
        "space, boundary = 'x', 'insulated'",
        "def initial(self, x): return np.sign(x - 0.5)",
        "def local(self, u, laplacian): return 5 * laplacian(u)",
    ]
    values = solved(experiment(body), np.zeros_like, steps=16, cells=128)
    assert np.abs(values[2:]).max() < 1e-6


def test_nonlinear_diffusion_with_a_moving_edge_follows_a_made_solution():
    # u = (1 + t)(1 + x²) is put into the equation, and the source is what is left over.
    body = [
        "space, boundary = 'x', 'insulated, fixed'",
        "def initial(self, x): return 1 + x**2",
        "def edge(self, t): return 2 * (1 + t)",
        "def local(self, u, laplacian, dx): return laplacian(u, u) - dx(u)",
        "def source(self, t, x):",
        "    memory = 0.56 * (t + 0.3 * (1 - np.exp(-t / 0.7))) * (1 + x**2)",
        "    return 1 + x**2 - (1 + t) ** 2 * (2 + 6 * x**2) + 2 * x * (1 + t) - memory",
    ]
    exact = np.outer(1 + TIMES, 1 + PLACES**2)
    np.testing.assert_allclose(solved(experiment(body), fading), exact, rtol=2e-4)


def test_a_viscoelastic_membrane_in_two_dimensions():
    body = [
        "order, space, boundary = 2, 'x, y', 'fixed'",
        "def initial_velocity(self, x, y): return np.sin(np.pi * x) * np.sin(np.pi * y)",
        "def integrand(self, u_t, laplacian): return laplacian(u_t)",
    ]
    mode = first_component([[0, 1, 0], [0, 0, 1], [0, -1.6 * np.pi**2, -1 / 0.7]], [0, 1, 0])
    exact = np.einsum("t,x,y->txy", mode, *[np.sin(np.pi * PLACES)] * 2)
    np.testing.assert_allclose(solved(experiment(body), fading, 32, 16), exact, atol=3e-5)


def test_a_space_time_kernel_scales_each_fourier_mode():
    body = [
        "space, boundary, lags = 'x', 'periodic', 't, x'",
        "def initial(self, x): return np.cos(2 * np.pi * x)",
        "def integrand(self, u): return -9 * u",
    ]
    gain = 2 * quad(lambda x: np.exp(-x / 0.2) * np.cos(2 * np.pi * x), 0, 0.5)[0]
    mode = first_component([[0, 1], [-9 * 0.8 * gain, -1 / 0.7]], [1, 0])
    values = solved(experiment(body), lambda lags: fading(lags[:, 0]) * np.exp(-lags[:, 1] / 0.2))
    np.testing.assert_allclose(values, np.outer(mode, np.cos(2 * np.pi * PLACES)), atol=1e-4)


def test_a_centred_kernel_on_a_bounded_domain_matches_a_dense_matrix():
    body = [
        "space, boundary, lags, centred = 'x', 'insulated', 'x', True",
        "def initial(self, x): return x**2",
    ]
    x = np.linspace(0, 1, 201)
    matrix = fading(np.abs(x[:, None] - x)) * np.where(x % 1 == 0, 0.5, 1) / 200
    matrix -= np.diag(matrix.sum(axis=1))
    exact = [np.interp(PLACES, x, expm(matrix * time) @ x**2) for time in TIMES]
    np.testing.assert_allclose(solved(experiment(body), fading), exact, atol=2e-5)


@pytest.mark.parametrize(
    "options",
    [
        "space, boundary, lags = 'x', 'periodic', 't, x'",
        "space, boundary, lags = 'x', 'fixed', 't, x'",
        "space, boundary, lags, centred = 'x', 'periodic', 'x', True",
        "space, boundary, order = 'x', 'insulated', 2",
    ],
)
def test_one_batch_gives_the_tangents_of_separate_solves(options):
    body = [
        options,
        "rate = 0.5",
        "def initial(self, x): return np.sin(2 * np.pi * x)",
        "def local(self, u, laplacian): return 0.02 * laplacian(u) - self.rate * u**3",
        "def integrand(self, u): return -np.tanh(u)",
    ]
    run, resolution = experiment(body, fitted=("rate",)), Resolution(32, (16,))
    point = np.append(fading(run.lags.reshape(len(run.lags), -1).sum(axis=1)), 0.5)
    directions = np.random.default_rng(0).standard_normal((2, len(point)))
    batch = run.solve(np.vstack([point, 1e-7 * directions]), resolution)
    for direction, nudged in zip(directions, batch[1:], strict=True):
        up, down = (run.solve((point + h * direction)[None], resolution)[0] for h in (1e-3, -1e-3))
        np.testing.assert_allclose((nudged - batch[0]) / 1e-7, (up - down) / 2e-3, atol=2e-4)


def test_a_blow_up_is_not_finite():
    run = experiment(["initial = 1.0", "def local(self, u): return u * u"])
    assert np.isnan(solved(run, fading)).all()
