"""Known kernels come back from clean data that our solvers did not make."""

import numpy as np
import pandas as pd
import pytest

import known_kernels as known
import memkern

EVEN, SPREAD = np.linspace(0, 5, 151), np.geomspace(1e-2, 30, 50)
OMEGA, LONG = np.geomspace(1e-1, 1e2, 30), np.linspace(0, 12, 400)
VOLTERRA = {"decay": 1, "strength": 1.5}


def solid(t):
    return known.two_modes(t, 0.2)


def ramp(rise):
    strain = np.minimum(EVEN / rise, 1)
    return {"time": EVEN, "stress": known.ramp_stress(EVEN, rise, 0.2), "strain": strain}


def fit(data, equation, kernel=None, **options):
    return memkern.fit(data, equation, kernel, formula=False, **options)


def kernel_error(found, truth):
    return known.error(found.result["kernel"].values, truth(found.result["lag"].values))


MODULI = known.two_mode_moduli(OMEGA, 0.2)
CASES = {
    "volterra": (
        {"time": EVEN, "u": known.free_decay(EVEN, [1], [1], 1, 1.5)},
        VOLTERRA,
        lambda t: np.exp(-t),
    ),
    "relaxation": (ramp(0.5), {}, solid),
    "creep": (
        {"time": SPREAD, "strain": 0.1 * known.zener_compliance(SPREAD)},
        {"stress": 0.1},
        known.zener,
    ),
    "sweep": (
        {"frequency": OMEGA / (2 * np.pi), "storage": MODULI.real, "loss": MODULI.imag},
        {"frequency_unit": "Hz"},
        solid,
    ),
    "gle": ({"time": EVEN, "correlation": known.ringing_correlation(EVEN)}, {}, known.ringing),
    "response": (
        {"time": LONG, "output": known.pulse_response(LONG) + 0.3, "input": known.pulse(LONG)},
        {},
        known.two_modes,
    ),
}


@pytest.mark.parametrize("equation", CASES)
def test_every_equation(equation):
    data, settings, truth = CASES[equation]
    found = fit(data, equation, settings=settings)
    assert kernel_error(found, truth) < 0.02
    assert found.summary["status"] == "converged"
    assert "misfit" not in [warning["code"] for warning in found.summary["warnings"]]


@pytest.mark.parametrize(
    ("kernel", "truth", "times"),
    [
        ("cheb-kan", solid, EVEN),
        ("mc-kan", lambda t: np.maximum(1 - t / 3, 0) ** 2, EVEN),  # no sum of exponentials
        ("mc-kan", known.power_law, np.geomspace(1e-3, 1e3, 60)),
    ],
)
def test_networks(kernel, truth, times):
    found = fit({"time": times, "modulus": truth(times)}, "relaxation", kernel)
    assert kernel_error(found, truth) < 0.02


def test_smooth_spectrum_gets_enough_terms():
    found = fit({"time": SPREAD, "compliance": known.power_law_compliance(SPREAD)}, "creep")
    assert kernel_error(found, known.power_law) < 0.02


def test_terms_and_plateau_are_chosen_or_held():
    noisy = solid(SPREAD) * (1 + 0.003 * np.random.default_rng(0).normal(size=len(SPREAD)))
    data = pd.DataFrame({"time": SPREAD, "modulus": noisy})
    chosen = fit(data, "relaxation")
    assert chosen.result["rate"].values == pytest.approx(known.RATES, rel=0.03)
    assert chosen.summary["plateau"] == pytest.approx(0.2, rel=0.01)
    assert fit(data, "relaxation", terms=4).summary["terms"] == 4
    assert fit(data, "relaxation", settings={"plateau": 0.1}).summary["plateau"] == 0.1
    assert fit(data, "relaxation", settings={"plateau": "zero"}).summary["plateau"] == 0


def test_instantaneous_term():
    moduli = MODULI + 0.05j * OMEGA
    data = {"frequency": OMEGA, "storage": moduli.real, "loss": moduli.imag}
    found = fit(data, "sweep", settings={"frequency_unit": "rad/s", "instantaneous": "fitted"})
    assert found.summary["instantaneous"] == pytest.approx(0.05, rel=1e-3)
    assert kernel_error(found, solid) < 1e-3


@pytest.mark.parametrize("kernel", ["prony", "mc-kan"])
def test_a_change_of_units_changes_only_the_units(kernel):
    data = ramp(0.5)
    data["stress"] = data["stress"] + 0.02 * np.random.default_rng(0).normal(size=len(EVEN))
    plain = fit(data, "relaxation", kernel).result
    scaled = fit(data, "relaxation", kernel, scale={"time": 1e-9, "stress": 1e12}).result
    for name, factor in {"lag": 1e-9, "kernel": 1e12, "upper": 1e12}.items():
        assert scaled[name].values / factor == pytest.approx(plain[name].values, rel=1e-3)


def test_files_share_a_kernel_across_units_and_offsets():
    slow, fast = ramp(2.0), ramp(0.1)
    first = {"time [s]": EVEN, "stress [kPa]": slow["stress"], "strain": slow["strain"]}
    second = {"time [ms]": 1e3 * EVEN, "stress [Pa]": 1e3 * fast["stress"], "L": 1 + fast["strain"]}
    entry = {"data": second, "columns": {"strain": "L"}, "offset": {"strain": -1}}
    found = fit([first, entry], "relaxation", holdout="files")
    assert found.summary["units"] == {"lag": "s", "kernel": "kPa", "value": "kPa"}
    assert kernel_error(found, solid) < 1e-3
    assert found.summary["holdout"]["relative_residual"] < 1e-3


def test_window_selects_rows_but_earlier_loading_counts():
    data = ramp(0.5)
    data["stress"] = np.where(EVEN < 0.6, 99.0, data["stress"])
    found = fit(data, "relaxation", window="0.6:4")
    assert found.result["time"].values[[0, -1]] == pytest.approx([0.6, 4])
    assert kernel_error(found, solid) < 1e-3


def test_exact_modes_need_no_long_descent():
    columns, settings, truth = CASES["volterra"]
    found = fit(columns, "volterra", settings=settings)
    assert found.summary["steps"] < 30
    assert kernel_error(found, truth) < 1e-5


@pytest.mark.parametrize(("rows", "tried"), [(501, False), (31, True)])
def test_a_singular_start_is_tried_only_where_it_could_halve_the_loss(rows, tried):
    times, stages = np.linspace(0, 5, rows), []
    u = known.free_decay(times, known.AMPLITUDES, known.RATES, 1, 0.5)
    u += 0.01 * np.random.default_rng(0).standard_normal(len(u))
    settings = {"decay": 1, "strength": 0.5}
    fit({"time": times, "u": u}, "volterra", terms=2, settings=settings, progress=stages.append)
    assert ("mc-kan, singular start" in stages) == tried
