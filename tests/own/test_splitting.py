"""Own equations that are split on a periodic plane, against the general solver and closed forms."""

import numpy as np
import pytest

from memkern.equations.own.definition import define
from memkern.solvers.simulation import Resolution
from memkern.solvers.stepping.grids import Interval
from memkern.solvers.stepping.splitting import Splitting, quickest

TIMES, PLACES = np.array([0.0, 0.3, 0.71, 1.0]), np.array([0.1, 0.45, 0.8])
SOURCE = """
import numpy as np
class E:
    space, boundary, lags = "x, y", "periodic", "x, y"
    rate, height = 0.7, 0.5
    {options}
    def initial(self, x, y):
        return self.height * np.sin(np.pi * x) + 0.4 * np.cos(np.pi * (x + y))
    def rhs(self, {arguments}):
        {body}
"""
NAMES = "u, t, dx, dy, laplacian, K"


def run_of(body, options="", arguments=NAMES, fitted=()):
    source = SOURCE.format(body=body, options=options, arguments=arguments)
    definition = define(source, "equation.py", "E")
    domain = (Interval(0.0, 2.0, definition.ends),) * 2
    return quickest(definition, definition.settings, TIMES, 0.5, fitted, domain, (PLACES, PLACES))


@pytest.mark.parametrize(
    ("body", "options"),
    [
        ("return 0.01 * laplacian(u) + self.rate * (K(u) - u * K(1)) + u - u**3", ""),
        ("return laplacian(u, 0.02) + K(1 - u) / 2 + self.rate * np.sin(u + t)", "lags = 'r'"),
        ("return 0.2 * dx(K(u)) - dy(u) / 9 - self.rate * K(1) * u * u", "signed = True"),
        ("g = K(2 * u); same = g; g -= self.rate * np.tanh(u); return same", "centred = True"),
    ],
)
def test_splitting_has_the_values_and_slopes_of_the_general_solver(body, options):
    run = run_of(body, options, fitted=("rate", "height"))
    assert isinstance(run, Splitting)
    lags = run.lags.reshape(len(run.lags), -1)
    point = np.r_[np.exp(-np.abs(lags - 0.1 * ("signed" in options)).sum(axis=1)), 0.7, 0.5]
    nudges = np.zeros((3, len(point)))
    nudges[0, :-2], nudges[1:, -2:] = point[:-2], np.eye(2)
    unknowns, resolution = np.vstack([point, 1e-7 * nudges]), Resolution(16, (24, 24))
    found, wanted = run.solve(unknowns, resolution), run.general.solve(unknowns, resolution)
    assert not np.array_equal(found, wanted)
    np.testing.assert_allclose(found[0], wanted[0], atol=2e-5)
    for slope, known in zip(found[1:] - found[0], wanted[1:] - wanted[0], strict=True):
        np.testing.assert_allclose(slope, known, atol=1e-3 * np.abs(known).max())


def test_splitting_converges_at_fourth_order_to_a_closed_form():
    # A constant kernel sees only the mean, which is 0.
    run = run_of("return 0.1 * laplacian(u) + K(u) - t * u")
    t, x, y = np.meshgrid(TIMES, PLACES, PLACES, indexing="ij")
    decay = np.exp(-0.1 * np.pi**2 * t)
    waves = 0.5 * decay * np.sin(np.pi * x) + 0.4 * decay**2 * np.cos(np.pi * (x + y))
    wanted, kernel = waves * np.exp(-t * (t + 1) / 2), np.ones((1, len(run.lags)))
    coarse, fine = (
        np.abs(run.solve(kernel, Resolution(steps, (16, 16)))[0] - wanted)[-1].max()
        for steps in (8, 16)
    )
    assert fine < 1e-5
    assert 12 < coarse / fine < 20


@pytest.mark.parametrize(
    "body",
    [
        "return u * (1 - K(u))",
        "return K(np.tanh(u)) - u",
        "return K(u) + laplacian(u**3)",
        "return K(u) + laplacian(u, 1 + u * u)",
        "return np.maximum(K(u), -100)",
        "return np.where(u > 100, 0, K(u))",
        "return t * K(u)",
        "return 1 / K(u)",
        "return K(u) + np.roll(u, 1, axis=-1)",
        "return K(u) + u[..., :1]",
        "return K(u) + np.asarray(u)",
        "return K(u) + np.add.accumulate(u, -1)",
        "return K(u) + u @ u",
    ],
)
def test_other_forms_keep_the_general_solver(body):
    assert not isinstance(run_of(body), Splitting)


@pytest.mark.parametrize(("term", "name"), [("np.sin(x)", "x"), ("mean(u)", "mean")])
def test_positions_and_means_keep_the_general_solver(term, name):
    assert not isinstance(run_of(f"return K(u) + {term}", "", f"u, K, {name}"), Splitting)


def test_a_stiff_reaction_is_left_to_the_general_solver():
    run, resolution = run_of("return K(u) + 1000 * (1 - u)"), Resolution(12, (16, 16))
    kernel = np.ones((1, len(run.lags)))
    found = run.solve(kernel, resolution)
    np.testing.assert_array_equal(found, run.general.solve(kernel, resolution))
    np.testing.assert_allclose(found[0, -1], 1000 / 996, rtol=1e-3)


def test_a_huge_departure_does_not_spoil_a_small_one():
    run, resolution = run_of("return K(u) - u**3"), Resolution(12, (16, 16), rough=True)
    unknowns = np.outer([0, 1e-7, 1e45], np.exp(-run.lags.sum(axis=1)))
    alone, beside = run.solve(unknowns[:2], resolution), run.solve(unknowns, resolution)
    np.testing.assert_allclose(beside[1] - beside[0], alone[1] - alone[0], atol=1e-11)
