"""Rows that are no measurements are left out and named. True features of the data are not."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import known_kernels as known
import memkern
from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.examples import simulate
from memkern.fitting.search import find_kernel
from memkern.inference.problem import Problem
from memkern.kernels.family import Choice
from memkern.kernels.registry import find_family
from memkern.report.fit_plots import fit_plots

LOG_TIMES, TIMES = np.geomspace(0.01, 20, 120), np.linspace(0, 10, 201)
OMEGA = np.geomspace(0.01, 100, 30)
RAMP = (TIMES / 0.5).clip(max=1)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def scattered(values, share=0.01, seed=0):
    return values * (1 + share * noise(len(values), seed))


def spoilt(values, rows, by):
    values = values.copy()
    values[rows] = by
    return values


def fit(data, equation="relaxation", **options):
    return memkern.fit(data, equation, formula=False, **options)


def said(found):
    warnings = found.summary["warnings"]
    return " ".join(each["message"] for each in warnings if each["code"] == "outliers")


def left_out(found):
    return np.flatnonzero(found.result["outlier"]).tolist()


MODULUS = scattered(known.two_modes(LOG_TIMES, 0.5))
STRESS = known.ramp_stress(TIMES, 0.5, 0.5) + 0.005 * noise(len(TIMES))


@pytest.mark.parametrize(
    ("rows", "value", "named"),
    [
        ([36], 0, "line 38 (0)"),
        ([0], 0, "line 2 (0)"),
        ([60], -9999, "line 62 (-9999)"),
        ([0], 9999, "line 2 (9999)"),
        ([119], 1e30, "line 121 (1e+30)"),
        ([*range(40, 55)], 0, "lines 42 to 56 (0)"),
        ([*range(112, 120)], 0, "lines 114 to 121 (0)"),
        ([70], 1.7e308, "line 72 (1.7e+308)"),
        ([100], 0.62, "line 102 (0.62)"),
    ],
)
def test_a_file_with_a_fault_gives_the_kernel_of_the_sound_one(tmp_path, rows, value, named):
    table = pd.DataFrame({"time": LOG_TIMES, "modulus": spoilt(MODULUS, rows, value)})
    table.to_csv(tmp_path / "test.csv", index=False)
    found = fit(tmp_path / "test.csv")
    assert named in said(found)
    assert left_out(found) == rows
    assert found.result["observed"].values[rows] == pytest.approx(value)
    assert found.kernel(LOG_TIMES) == pytest.approx(known.two_modes(LOG_TIMES, 0.5), rel=0.01)
    assert found.summary["weights"] == "relative"
    assert found.summary["relative_residual"] < 0.012


@pytest.mark.parametrize(
    ("equation", "columns", "role"),
    [
        ("creep", {"time": TIMES, "compliance": known.zener_compliance(TIMES)}, "compliance"),
        (
            "gle",
            {"time": TIMES, "correlation": known.free_decay(TIMES, [1], [2], 0, -1)},
            "correlation",
        ),
        (
            "response",
            {"time": TIMES, "input": known.pulse(TIMES), "output": known.pulse_response(TIMES)},
            "output",
        ),
    ],
)
def test_every_equation_names_the_rows_of_data_in_memory(equation, columns, role):
    values = spoilt(columns[role] + 0.002 * noise(len(TIMES)), [50, 90], [9999, 2])
    found = fit(columns | {role: values}, equation)
    assert "row 51 (9999); row 91 (2)" in said(found)
    assert found.summary["relative_residual"] < 0.02


def test_a_correlation_that_lost_its_first_row_is_still_taken_for_one():
    correlation = known.free_decay(TIMES, [20], [2], 0, -1) + 0.002 * noise(len(TIMES))
    assert left_out(fit({"time": TIMES, "correlation": spoilt(correlation, 0, 0)}, "gle")) == [0]


def test_a_sweep_loses_only_the_spoilt_part_of_a_row():
    moduli = known.two_mode_moduli(OMEGA)
    data = {"storage": spoilt(scattered(moduli.real), 3, 0), "loss": scattered(moduli.imag, seed=1)}
    found = fit({"frequency [rad/s]": OMEGA, **data}, "sweep")
    assert left_out(found) == [3]
    assert re.search(r"storage.*row 4 ", said(found))


def test_a_field_names_the_places_of_a_lost_snapshot_and_of_a_spike():
    example = simulate.EXAMPLES["rod"]()
    (field,) = example.noisy(0.01).values()
    u = field["u"].values
    u[7], u[12, 4] = -999, 5 * np.abs(u).max()
    found = fit(field, "rod", kernel="prony", settings=example.settings)
    assert len(left_out(found)) == u.shape[1] + 1
    assert f"time = {float(field['t'][7]):.5g}, x = " in said(found)
    assert found.summary["relative_residual"] < 0.05


@pytest.mark.parametrize("value", [0, -999, 1.3])
def test_a_fault_in_the_loading_is_bridged(value):
    found = fit({"time": TIMES, "stress": STRESS, "strain": spoilt(RAMP, [80, 81], value)})
    assert re.search("strain.*rows 81 to 82", said(found))
    assert left_out(found) == []
    assert found.kernel(TIMES) == pytest.approx(known.two_modes(TIMES, 0.5), rel=0.03)


@pytest.mark.parametrize(("role", "row"), [("strain", 0), ("stress", 0), ("stress", 10)])
def test_a_fault_at_the_start_or_a_corner_draws_no_other_warning(role, row):
    data = {"time": TIMES, "stress": STRESS, "strain": RAMP}
    found = fit(data | {role: spoilt(data[role], row, 1234.5 if row else -999)})
    assert [each["code"] for each in found.summary["warnings"]] == ["outliers"]
    assert f"row {row + 1} " in said(found)


def blip(at):
    """The stress of a strain that is 1 in one row alone."""
    return known.ramp_stress(TIMES - at + 0.05, 0.05, 0.5) - known.ramp_stress(
        TIMES - at, 0.05, 0.5
    )


def test_zeros_in_a_curved_input_are_a_gap():
    output, drive = (
        known.pulse_response(TIMES) + 0.01 * noise(201),
        known.pulse(TIMES) + 1e-9 * TIMES,
    )
    found = fit({"time": TIMES, "output": output, "input": spoilt(drive, 42, 0)}, "response")
    assert re.search("input.*row 43 ", said(found))


def test_a_true_pulse_of_the_loading_is_told_from_a_false_one():
    strain = spoilt(RAMP, [60, 140], 2)
    found = fit({"time": TIMES, "stress": STRESS + blip(TIMES[60]), "strain": strain})
    assert re.findall(r"row (\d+)", said(found)) == ["141"]


TRUE_FEATURES = {
    "exact data": known.two_modes(TIMES),
    "rounded data": known.two_modes(2 * TIMES).round(2),
    "a fast start": scattered(1 + 500 * np.exp(-TIMES / 0.005) + np.exp(-TIMES)),
    "a jump": scattered(np.where(TIMES < 4, 2.0, 1.0)),
    "a finite end": scattered((1 - TIMES / 6).clip(0)),
    "a sharp peak": scattered(np.exp(-TIMES / 5) + np.exp(-(((TIMES - 3) / 0.07) ** 2))),
    "ringing": np.exp(-8 * TIMES) * np.cos(55 * TIMES) + 0.1 + 0.001 * noise(len(TIMES)),
}


@pytest.mark.parametrize("name", TRUE_FEATURES)
def test_what_a_wrong_kernel_misses_is_no_outlier(name):
    data = xr.Dataset({"time": ("row", TIMES), "modulus": ("row", TRUE_FEATURES[name])})
    problem = Problem.of([find_equation("relaxation").measure(data, Request())])
    solution = find_kernel(problem, Choice(find_family("prony"), options={"terms": 1}))
    assert not solution.problem.measurements[0].observed.outliers.any()


def test_low_counts_are_no_dropouts():
    counts = np.random.default_rng(0).poisson(40 * known.pulse_response(TIMES) + 0.05)
    assert not said(fit({"time": TIMES, "output": counts, "input": known.pulse(TIMES)}, "response"))


def test_outliers_count_in_no_held_out_score_and_show_on_the_page():
    modulus = spoilt(MODULUS, [30, 110], [0, 1e30])
    found = fit({"time": LOG_TIMES, "modulus": modulus}, holdout=0.2)
    assert left_out(found) == [30, 110]
    assert found.summary["holdout"]["over_fitted"] < 2.5
    figure, caption = next(fit_plots(found.result, found.stored.summary))
    assert "outliers" in caption
    assert figure.axes[0].get_ylim()[1] < 10
