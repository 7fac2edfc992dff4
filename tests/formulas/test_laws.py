"""The table of laws: each is found by its name, with the constants that its field uses."""

import numpy as np
import pytest
import sympy
from matplotlib.mathtext import MathTextParser
from scipy import special, stats

import memkern
from blurred import blurred_fit
from memkern.formulas.expression import evaluate
from memkern.inference.parameters import Axis
from moduli import EVEN, verdict_for

PLANE = [Axis("x", 0.15, 3.0), Axis("y", 0.15, 3.0)]


def values_of(details, names):
    return {name: details["constants"][name]["value"] for name in names}


def moments(delay):
    return {"mean": delay.mean(), "area": 3}


GAMMA, LOG_NORMAL = stats.gamma(3.5, scale=0.4), stats.lognorm(0.5, scale=1.4)
WALD = stats.invgauss(1.2 / 5, scale=5)


@pytest.mark.parametrize(
    ("law", "curve", "constants"),
    [
        ("gamma", GAMMA.pdf, moments(GAMMA) | {"shape": 3.5, "rate": 2.5, "sd": GAMMA.std()}),
        ("log-normal", LOG_NORMAL.pdf, moments(LOG_NORMAL) | {"median": 1.4, "sigma": 0.5}),
        ("inverse Gaussian", WALD.pdf, moments(WALD) | {"shape": 5, "sd": WALD.std()}),
        ("Gaussian", stats.norm(0, 1.3).pdf, {"sigma": 1.3}),
        ("Lorentzian", stats.cauchy(0, 0.7).pdf, {"tau": 0.7}),
        ("tent", stats.triang(0, scale=3.33).pdf, {"width": 3.33, "amplitude": 6 / 3.33}),
    ],
)
def test_densities_have_their_usual_constants(law, curve, constants):
    details = verdict_for(EVEN, 3 * curve(EVEN), "free", weights="absolute").summary()
    assert (details["law"], details["verdict"]) == (law, "singled_out")
    assert values_of(details, constants) == pytest.approx(constants, rel=1e-3)
    at_one = float(sympy.sympify(details["formula"]).subs("t", 1))
    assert at_one == pytest.approx(3 * curve(1), rel=1e-3)
    MathTextParser("path").parse(f"${details['latex']}$")


@pytest.mark.parametrize(("height", "width"), [(2.0, 2.52), (0.7, 2.22), (13.0, 2.82)])
def test_a_top_hat_is_shown_as_a_step_and_found_within_one_row(height, width):
    """A stretched exponential past its bound fits to rounding, whose pattern must not count."""
    details = verdict_for(EVEN, height * (width > EVEN), "free", weights="absolute").summary()
    assert (details["law"], [*details["constants"]]) == ("top hat", ["amplitude", "width"])
    sides = evaluate(details["formula"], [width - 0.05, width + 0.05])
    assert sides / height == pytest.approx([1, 0], abs=5e-4)


def in_series(one, other):
    return one * other / (one + other)


@pytest.mark.parametrize(
    ("names", "modulus", "constants"),
    [
        (("power law", "springpot"), lambda s: 40 * s**0.3, {"V": 40, "alpha": 0.3}),
        (
            ("fractional Kelvin-Voigt", None),
            lambda s: 2 * s**0.8 + 300 * s**0.15,
            {"V": 2, "alpha": 0.8, "G": 300, "beta": 0.15},
        ),
        (
            ("fractional Maxwell", None),
            lambda s: in_series(2 * s**0.8, 300 * s**0.15),
            {"V": 2, "alpha": 0.8, "G": 300, "beta": 0.15},
        ),
        (
            ("fractional Maxwell liquid", None),
            lambda s: in_series(0.5 * s, 90 * s**0.3),
            {"viscosity": 0.5, "G": 90, "beta": 0.3},
        ),
        (
            ("Mittag-Leffler with plateau", "fractional Zener"),
            lambda s: 50 + in_series(7 * s**0.6, 900),
            {"V": 7, "alpha": 0.6, "amplitude": 900, "plateau": 50},
        ),
    ],
)
def test_fractional_models_have_the_constants_of_their_springpots(names, modulus, constants):
    omega = np.geomspace(10, 1e6, 40)
    moduli = modulus(1j * omega)
    data = {"frequency": omega, "storage": moduli.real, "loss": moduli.imag}
    fit = memkern.fit(data, "sweep", settings={"frequency_unit": "rad/s"})
    details = fit.summary["formula_details"]
    assert (details["law"], details.get("known_as")) == names
    assert values_of(details, constants) == pytest.approx(constants, rel=2e-3)
    if names[1] == "springpot":
        assert evaluate(fit.formula, [1e-3]) == pytest.approx(
            40 * 1e-3**-0.3 / special.gamma(0.7), rel=1e-3
        )


@pytest.mark.parametrize(
    ("axes", "truth", "law", "constants"),
    [
        (PLANE, lambda x, y: np.exp(-np.hypot(x, y)), "isotropic exponential", {"tau": 1}),
        (
            PLANE,
            lambda x, y: 1 / (1 + x**2 + 3 * y**2),
            "elliptic Lorentzian",
            {"tau": 1, "ratio": 3},
        ),
        (
            [Axis("t", 0.15, 3.0), PLANE[0]],
            lambda t, x: np.exp(-t / 1.5) / (1 + x**2),
            "Lorentzian, exponential in time",
            {"tau": 1, "tau_t": 1.5},
        ),
    ],
)
def test_laws_in_two_lags(monkeypatch, axes, truth, law, constants):
    fit = blurred_fit(monkeypatch, axes, 17, truth, "free", noise=1e-5)
    details = fit.summary["formula_details"]
    assert details["law"] == law
    assert values_of(details, constants) == pytest.approx(constants, rel=1e-3)


def test_a_kernel_of_two_lags_outside_the_table_is_not_singled_out(monkeypatch):
    fit = blurred_fit(monkeypatch, PLANE, 17, lambda x, y: (1 + x + y) ** -2.0, "free", noise=3e-4)
    assert fit.summary["formula_details"]["verdict"] != "singled_out"


def test_extra_weight_on_the_lines_of_lag_zero_brings_no_further_terms(monkeypatch):
    def sampled(x, y):
        """As a scheme that sums the cusp over its grid sees the kernel."""
        lines = 1 + 0.03 * (x == 0) + 0.08 * (y == 0)
        return lines * np.exp(-0.7 * x**0.9 - 0.8 * y**0.5 - 0.3 * x**0.8 * y**0.7)

    fit = blurred_fit(monkeypatch, PLANE, 15, sampled, "free", noise=1e-5)
    details = fit.summary["formula_details"]
    assert details["law"] == "coupled (x + y + xy)"
    assert evaluate(fit.formula, [[0, 0]]) == pytest.approx(1, rel=0.01)
    assert not any(name.startswith("line") for name in details["constants"])
