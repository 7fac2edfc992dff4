"""Whole right-hand sides against ODE systems, closed forms and the four terms."""

import gc

import numpy as np
import pytest
from scipy.integrate import dblquad, quad

from memkern.solvers.simulation import Resolution
from memkern.solvers.stepping import marching
from memkern.solvers.stepping.inputs import Input
from memkern.solvers.stepping.integral import Integral
from stepping import PLACES, TIMES, experiment, fading, first_component, integrated, solved

WAVE = 2 * np.pi
PLANE = ["space, boundary = 'x, y', 'periodic'"]


def test_the_four_terms_are_one_right_hand_side():
    start = ["space, boundary = 'x', 'fixed'", "def initial(self, x): return np.sin(3 * x)"]
    terms = [
        "def local(self, u, laplacian): return 0.1 * laplacian(u) - u**3",
        "def integrand(self, u): return -np.sin(u)",
        "def factor(self, u): return 1 + u",
        "def source(self, t, x): return t * x",
    ]
    whole = [
        "def rhs(self, u, t, x, laplacian, K):",
        "    return 0.1 * laplacian(u) - u**3 - (1 + u) * K(np.sin(u)) + t * x",
    ]
    pair = (solved(experiment(start + body), fading, 16, 16) for body in (terms, whole))
    np.testing.assert_allclose(*pair, atol=1e-9)


def test_a_system_with_two_kernels_and_nested_integrals_converges_at_fourth_order():
    body = [
        "unknowns, kernels = 'u, v', 'K, L'",
        "initial_u, initial_v = 2.0, 0.5",
        "def rhs(self, u, v, K, L): return u * (1 - v - np.tanh(K(u))), v * (u - 1) - L(K(v))",
    ]

    def slope(_, state):
        u, v, of_u, of_v, nested = state
        memories = 0.8 * u - of_u / 0.7, 0.8 * v - of_v / 0.7, 0.5 * of_v - 2 * nested
        return u * (1 - v - np.tanh(of_u)), v * (u - 1) - nested, *memories

    run, exact = experiment(body, outputs=(0, 1)), integrated(slope, [2, 0.5, 0, 0, 0])[:2].T
    kernels = np.r_[fading(run.lags), 0.5 * np.exp(-2 * run.latents[0].lags)]
    errors = [np.abs(run.solve(kernels[None], Resolution(n))[0] - exact).max() for n in (16, 32)]
    assert errors[1] < 5e-5
    assert np.log2(errors[0] / errors[1]) > 3.5


@pytest.mark.parametrize(
    ("history", "remembered"),
    [("history = 0.5", 0.5 * 0.56), ("def history(self, t): return np.exp(t)", 0.8 * 0.7 / 1.7)],
)
def test_a_history_is_a_memory_that_starts_full(history, remembered):
    body = ["initial = 0.2", history, "def rhs(self, u, K): return u * (1 - K(u))"]
    exact = integrated(lambda _, y: (y[0] * (1 - y[1]), 0.8 * y[0] - y[1] / 0.7), [0.2, remembered])
    np.testing.assert_allclose(solved(experiment(body), fading), exact[0], atol=2e-4)


def test_only_the_unknown_with_a_history_has_a_past():
    body = [
        "unknowns, initial, history_v = 'u, v', 1.0, 2.0",
        "def rhs(self, u, v, K): return K(v) - K(u), 0",
    ]

    def slope(_, state):
        u, of_u, of_v = state
        return of_v - of_u, 0.8 * u - of_u / 0.7, 0.8 - of_v / 0.7

    exact = integrated(slope, [1, 0, 2 * 0.56])[0]
    np.testing.assert_allclose(solved(experiment(body), fading), exact, atol=1e-4)


def test_a_renewal_equation_with_a_changing_rate():
    body = [
        "order, inputs, history = 0, 'rate', 3.0",
        "def rhs(self, u, rate, K): return rate * K(u)",
    ]
    run = experiment(body, inputs={"rate": Input(np.array([0.0, 2.0]), np.array([3.0, 1.0]))})
    memory = integrated(lambda t, m: (0.8 * (3 - t) - 1 / 0.7) * m, [3 * 0.56])[0]
    np.testing.assert_allclose(solved(run, fading), (3 - TIMES) * memory, rtol=1e-4)


def test_steps_that_pass_over_showers_keep_all_the_rain():
    days = np.arange(401.0)
    rain = np.pad(np.random.default_rng(0).exponential(size=321) ** 4, 40)
    steps = np.linspace(0, 400, 24)
    seen = Input(days, rain).on_steps(steps)(steps)
    assert np.trapezoid(seen, steps) == pytest.approx(rain.sum())


def test_an_operator_outside_the_integral_damps_a_wave_at_its_rate():
    body = [
        "space, boundary, lags = 'x', 'periodic', 'x'",
        "def initial(self, x): return np.cos(2 * np.pi * x)",
        "def rhs(self, u, dx, K): return dx(dx(K(u)))",
    ]
    gain = 2 * quad(lambda x: fading(x) * np.cos(WAVE * x), 0, 0.5)[0]
    exact = np.outer(np.exp(-(WAVE**2) * gain * TIMES), np.cos(WAVE * PLACES))
    np.testing.assert_allclose(solved(experiment(body), fading), exact, atol=1e-4)


def test_a_signed_kernel_carries_a_wave_towards_its_peak():
    body = [
        "space, boundary, lags, signed = 'x', 'periodic', 'x', True",
        "def initial(self, x): return np.cos(2 * np.pi * x)",
        "def rhs(self, u, K): return K(u) - u * K(1)",
    ]

    def kernel(x):
        return 5 * np.exp(-(((x - 0.1) / 0.1) ** 2))

    rate = quad(lambda x: kernel(x) * np.expm1(-1j * WAVE * x), -0.5, 0.5, complex_func=True)[0]
    exact = np.exp(rate * TIMES[:, None] + 1j * WAVE * PLACES).real
    np.testing.assert_allclose(solved(experiment(body), kernel), exact, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "kernel", "tolerance"),
    [
        ("lags = 'r'", lambda x, y: 9 * np.exp(-np.hypot(x, y) / 0.2), 1e-4),
        (
            "lags, signed = 'x, y', True",
            lambda x, y: 9 * np.exp(-20 * (x * x - x * y + y * y)),
            2e-3,
        ),
    ],
)
def test_a_kernel_in_the_plane_scales_an_oblique_wave(options, kernel, tolerance):
    body = [
        *PLANE,
        options,
        "def initial(self, x, y): return np.cos(2 * np.pi * (x + y))",
        "def rhs(self, u, K): return -K(u)",
    ]
    half = dblquad(lambda x, y: kernel(x, y) * np.cos(WAVE * (x + y)), 0, 0.5, -0.5, 0.5, (), 1e-6)
    exact = np.multiply.outer(
        np.exp(-2 * half[0] * TIMES), np.cos(WAVE * (PLACES[:, None] + PLACES))
    )
    values = solved(
        experiment(body), lambda at: kernel(*at.T) if at.ndim > 1 else kernel(at, 0), 16, 8
    )
    np.testing.assert_allclose(values, exact, atol=tolerance)


def test_a_kernel_of_three_lags_gives_each_wave_a_memory():
    body = [
        *PLANE,
        "lags = 't, x, y'",
        "def initial(self, x, y): return np.cos(2 * np.pi * x) + 0 * y",
        "def rhs(self, u, K): return -30 * K(u)",
    ]
    across = 2 * quad(lambda x: np.exp(-x / 0.2) * np.cos(WAVE * x), 0, 0.5)[0]
    gain = across * 0.6 * -np.expm1(-0.5 / 0.3)
    mode = first_component([[0, 1], [-30 * 0.8 * gain, -1 / 0.7]], [1, 0])
    values = solved(
        experiment(body),
        lambda at: fading(at[:, 0]) * np.exp(-at[:, 1] / 0.2 - at[:, 2] / 0.3),
        32,
        8,
    )
    np.testing.assert_allclose(values[..., 0], np.outer(mode, np.cos(WAVE * PLACES)), atol=2e-3)


def test_sensors_points_and_a_mean_see_the_same_field_as_a_mesh():
    body = [
        *PLANE,
        "def initial(self, x, y): return np.cos(2 * np.pi * x) * np.sin(2 * np.pi * y)",
        "def rhs(self, u, K): return -K(u)",
    ]
    mode = first_component([[0, 1], [-0.8, -1 / 0.7]], [1, 0])
    x, y = np.random.default_rng(0).random((2, len(TIMES)))
    shape = np.cos(WAVE * x) * np.sin(WAVE * y)
    for arrangement, exact in (("sensors", np.outer(mode, shape)), ("points", mode * shape)):
        run = experiment(body, positions=(x, y), arrangement=arrangement)
        np.testing.assert_allclose(solved(run, fading, 16, 8), exact, atol=1e-4)
    energy = experiment([*body, "def observe(self, u, mean): return mean(u**2)"])
    np.testing.assert_allclose(solved(energy, fading, 16, 8)[:, 0, 0], mode**2 / 4, atol=1e-4)


def test_a_batch_in_parts_gives_the_tangents_of_separate_solves(monkeypatch):
    """Parts iterate for different lengths, so their own base solutions differ by far more than a
    tangent's nudge."""
    monkeypatch.setattr(marching, "_BATCH_VALUES", 1)
    body = [
        "space, boundary, lags = 'x', 'periodic', 'x'",
        "def initial(self, x): return 2 * np.sin(2 * np.pi * x)",
        "def rhs(self, u, K): return u - u**3 + 3 * K(np.tanh(u))",
    ]
    run, resolution = experiment(body), Resolution(16, (16,), rough=True)
    point = fading(run.lags)
    directions = np.random.default_rng(0).standard_normal((10, len(point)))
    directions[5:] *= 1e-4
    batch = run.solve(np.vstack([point, 1e-7 * directions]), resolution)
    for direction, nudged in zip(directions[5:], batch[6:], strict=True):
        alone = run.solve(np.vstack([point, 1e-7 * direction]), resolution)
        tangent = alone[1] - alone[0]
        np.testing.assert_allclose(nudged - batch[0], tangent, atol=0.05 * np.abs(tangent).max())


def test_a_solve_frees_its_histories_at_once():
    run = experiment(["initial = 1.0", "def rhs(self, u, K): return -K(u)"])
    gc.collect()
    gc.disable()
    try:
        solved(run, fading, 8)
        assert not any(type(each) is Integral for each in gc.get_objects())
    finally:
        gc.enable()
