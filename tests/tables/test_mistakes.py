"""Data that fit without an error, but not in the way that their owner meant."""

import numpy as np
import pytest
import sympy

import known_kernels as known
import memkern
from memkern.errors import InputError
from memkern.fitting.residuals import pattern
from memkern.inference.parameters import Axis
from memkern.kernels.modes import Mode, ModeSum
from memkern.kernels.smoothness import Smoothness

TIMES = np.linspace(0, 8, 161)
NOISE = np.random.default_rng(0).normal(size=161)
MODULUS = {"time": TIMES, "modulus": known.two_modes(TIMES)}


def fit(data, equation="relaxation", **options):
    return memkern.fit(data, equation, "prony", **{"formula": False, **options})


def said(found):
    return {each["code"]: each["message"] for each in found.summary["warnings"]}


@pytest.mark.parametrize(
    ("equation", "role", "values"),
    [
        ("relaxation", "modulus", known.zener(TIMES)),
        ("creep", "compliance", known.zener_compliance(TIMES)),
        ("gle", "correlation", known.free_decay(TIMES, [1], [1], 0, -1)),
    ],
)
def test_a_clock_that_ran_before_is_reported_with_its_remedy(equation, role, values):
    data = {"time": TIMES + 10, role: values}
    assert "--offset time=-10." in said(fit(data, equation, terms=1))["late_start"]
    mended = fit(data, equation, terms=1, offset={"time": -10})
    assert "late_start" not in said(mended)
    assert mended.summary["relative_residual"] < 1e-3


@pytest.mark.parametrize("role", ["strain", "stress"])
def test_a_record_that_does_not_count_from_rest_is_reported(role):
    data = {"time": TIMES, "stress": known.ramp_stress(TIMES, 0.5), "strain": TIMES.clip(0, 0.5)}
    assert f"{role}_offset" not in said(fit(data))
    warnings = said(fit(data | {role: data[role] + 0.95}))
    assert f"--offset {role}=-0.95" in warnings[f"{role}_offset"]
    assert "misfit" in warnings or role == "stress"  # a preload may leave only one row unexplained


def test_a_misfit_in_few_rows_is_seen():
    assert pattern(np.exp(-4 * TIMES) - 0.02 + 0.002 * NOISE, 1.0) > 0
    assert pattern(np.exp(-4 * TIMES) * NOISE, 1.0) == 0


def test_a_given_stress_makes_an_unnamed_column_a_strain():
    compliance, options = known.zener_compliance(TIMES), {"settings": {"stress": 50}}
    found = fit(np.column_stack([TIMES, 50 * compliance]), "creep", **options)
    assert known.error(found.kernel(TIMES[1:]), known.zener(TIMES[1:])) < 1e-3
    named = fit({"time": TIMES, "compliance": compliance}, "creep", **options)
    assert "setting_ignored" in said(named)


def test_weights_follow_a_scatter_that_grows_with_the_value():
    clean = known.free_decay(TIMES, [1], [1], 3, 1)
    for values, scheme in [
        (clean * (1 + NOISE / 100), "relative"),
        (clean + NOISE / 100, "absolute"),
    ]:
        found = fit({"time": TIMES, "u": values}, "volterra", terms=1, settings={"decay": 3})
        assert found.summary["weights"] == scheme


def test_fixed_terms_are_the_formula():
    found = fit(MODULUS, terms=1, formula=True)
    curve = sympy.lambdify("t", sympy.sympify(found.formula))(TIMES)
    assert curve == pytest.approx(found.kernel(TIMES))
    assert found.summary["formula_details"]["rivals"][0]["law"] == "two exponentials"


def test_options_are_never_dropped_in_silence():
    found = fit(MODULUS, pysr=True, window=np.array([0, 6]))
    assert "pysr_ignored" in said(found)
    with pytest.raises(InputError, match="fit again"):
        found.predict({"time": TIMES, "strain": TIMES}, settings={"plateau": 1})
    with pytest.raises(InputError, match="must be a dict"):
        fit(MODULUS, settings="plateau=1")
    with pytest.raises(InputError, match="--scale modulus"):
        fit(MODULUS, scale={"modulus": 1e300})


def test_roughness_and_waviness_of_an_exponential():
    kernel = ModeSum([20], ["decay"], (1e-3, 1e3), 0.0).with_modes([Mode("decay", 3.0, 2.0)])
    penalty = Smoothness(Axis("t", 0.05, 20))
    assert penalty.measures(kernel) == pytest.approx([3**2 * 2 / 2, 3**2 * 2 / 4], rel=0.01)
    residuals, slopes = penalty.linearise(kernel)
    assert np.allclose(slopes[:, 0], residuals)  # the first weight is the amplitude's logarithm
