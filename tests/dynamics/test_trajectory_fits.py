"""Whole fits of simulated trajectories, and what they refuse."""

import numpy as np
import pandas as pd
import pytest

import memkern
from memkern.calibration.dynamics.linear import linear_run
from memkern.calibration.dynamics.stepped import TruePotential, stepped_run
from memkern.calibration.shapes import TrueKernel
from memkern.cli import main
from memkern.errors import InputError

KERNEL = TrueKernel.of_modes(np.array([30.0]), np.array([5.0]))  # with a friction of 6


def fit(data, **options):
    return memkern.fit(data, equation="trajectory", formula=False, **options)


def holds(estimate, value):
    return estimate["lower"] <= value <= (estimate["upper"] or np.inf)


def codes(found):
    return [each["code"] for each in found.summary["warnings"]]


def free_run(seed, step, frames):
    positions, velocities = linear_run(np.random.default_rng(seed), KERNEL, step, frames, 1)
    columns = {"position": np.ravel(positions), "velocity": np.ravel(velocities)}
    return pd.DataFrame({"time": step * np.arange(frames)} | columns)


def test_far_frames_in_tilted_wells_give_the_kernel_and_the_potential(tmp_path):
    wells = TruePotential("tilted", lambda x: 2 * (x**2 - 1) ** 2 + 0.3 * x, 3.0)
    positions = stepped_run(np.random.default_rng(0), KERNEL, wells, 0.2, 50_000, 1)[0, 0]
    np.save(tmp_path / "x.npy", positions)
    fit(tmp_path / "x.npy", settings={"dt": 0.2}).save(tmp_path / "fit")
    found = memkern.load(tmp_path / "fit")
    summary, lags = found.summary, np.linspace(0, 1, 50)
    assert codes(found) == ["coarse_step"]
    assert found.kernel(lags) == pytest.approx(30 * np.exp(-5 * lags), abs=1.5)
    assert holds(summary["derived"]["integral"], 6)
    assert summary["derived"]["integral"]["upper"] < 7
    assert holds(summary["extras"]["mean_square_velocity"], 1)
    assert summary["trajectory"]["wells"] == pytest.approx([-1.02, 0.98], abs=0.05)
    x = found.result["position"].values
    error = (found.result["potential"].values - (2 * (x**2 - 1) ** 2 + 0.3 * x))[np.abs(x) < 1.4]
    assert np.abs(error - error.mean()).max() < 0.15


def test_frames_past_the_free_flight_fix_only_the_diffusion():
    found = fit(free_run(1, 3.0, 3000)[["time", "position"]], settings={"potential": "none"})
    derived = found.summary["derived"]
    assert codes(found) == ["coarse_step"]
    assert "mean_square_velocity=" in found.summary["warnings"][0]["message"]
    assert holds(derived["diffusion"], 1 / 6)
    assert derived["diffusion"]["upper"] < 1.3 * derived["diffusion"]["lower"]
    assert holds(derived["integral"], 6)
    assert derived["integral"]["upper"] is None
    assert holds(found.summary["extras"]["mean_square_velocity"], 1)


def test_runs_in_other_units_and_steps_are_pooled_with_their_velocities():
    first, second = free_run(2, 0.1, 4000), free_run(3, 0.05, 8000)
    first.columns = ["time (ps)", "position (nm)", "velocity (nm/ps)"]
    second *= [1000, 10, 1000]
    second.columns = ["time (fs)", "position (Å)", "velocity (m/s)"]
    found = fit([first, second], terms=1)
    assert not codes(found)
    assert [each["rows"] for each in found.summary["data"]] == [4000, 8000]
    assert found.summary["terms"] == 1
    assert holds(found.summary["derived"]["integral"], 6)
    assert holds(found.summary["derived"]["diffusion"], 1 / 6)


def test_a_hotter_run_and_velocities_in_a_wrong_unit_are_warned_of():
    runs = [free_run(4, 0.05, 3000) * [1, 1, 10], free_run(5, 0.05, 3000) * [1, 1.6, 16]]
    found = fit(runs, terms=1)
    assert {"velocity_mismatch", "experiments_disagree"} <= {*codes(found)}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": "relative"}, "no --weights"),
        ({"holdout": 0.2}, "no --holdout"),
        ({"window": (0, 2)}, "at least 100"),
        ({"window": (900, 1000)}, "holds no data"),
        ({"scale": {"stress": 2}}, "no 'stress' to scale"),
        ({"settings": {"potential": "x**2"}}, "auto, fitted or none"),
        ({"settings": {"period": -1}}, "positive number"),
        ({"settings": {"longest_lag": 400, "potential": "none"}}, "quarter of the run"),
        ({"settings": {"mean_square_velocity": -1}}, "positive number"),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, words):
    with pytest.raises(InputError, match=words):
        fit(free_run(6, 0.05, 500), **options)


def test_the_command_has_no_limit_of_rows_for_a_trajectory(tmp_path, capsys):
    np.save(tmp_path / "long.npy", np.random.default_rng(7).random(1_100_000, np.float32))
    options = ["--equation", "trajectory", "--set", "dt=1", "--window", "0:10"]
    assert main(["fit", str(tmp_path / "long.npy"), *options, "--out", str(tmp_path / "fit")]) == 2
    assert "has 11 frames" in capsys.readouterr().err
