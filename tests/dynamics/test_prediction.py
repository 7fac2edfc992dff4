"""`predict` and `export` for the fit of a trajectory."""

import numpy as np
import pandas as pd
import pytest

from fits import modes, result_of
from memkern.errors import InputError
from memkern.exports.writing import write_export
from memkern.report.trajectory_words import describe_simulation
from memkern.result import FitResult
from trajectory_fits import DOUBLE_WELL, LINE, TERMS, THERMAL, trajectory_fit

STEPS = pd.DataFrame({"time (ps)": [0, 0.05]})


def simulated(fit, **settings):
    frames = fit.predict(STEPS, settings={"output": "positions", **settings}).to_dataframe()
    return frames.rename(columns={"time": "time (ps)"})


def test_the_equation_agrees_with_its_own_frames_read_back_in_other_units(tmp_path):
    fit = trajectory_fit()
    frames = simulated(fit, duration=2000, particles=2, seed=1) * [1000, 10, 10]
    frames.columns = ["time (fs)", "position_1 (Å)", "position_2 (Å)"]
    frames.to_csv(tmp_path / "run.csv", index=False)
    found = fit.predict(tmp_path / "run.csv", settings={"particles": 10})
    assert (float(found["time"][0]), found["msd"].attrs["units"]) == (pytest.approx(0.05), "nm*nm")
    assert float(found["msd"][0]) == pytest.approx(THERMAL * 0.05**2, rel=0.03)
    assert found["msd"][:50].values == pytest.approx(found["measured_msd"][:50].values, rel=0.15)
    for name in ("crossing_time", "first_passage_time"):
        assert (found[f"measured_{name}_lower"] < found[f"{name}_upper"]).all()
        assert (found[f"{name}_lower"] < found[f"measured_{name}_upper"]).all()
    assert float(found["crossing_time"] * found["crossings"]) == pytest.approx(10 * 2000, rel=0.01)
    assert "Mean first-passage time from 0.1 to -0.1:" in describe_simulation(found)
    with pytest.warns(UserWarning, match="--scale"):
        fit.predict(frames[:500] * [1, 10, 10], settings={"particles": 1})


@pytest.mark.parametrize("as_modes", [True, False])
def test_lags_alone_give_a_free_flight_and_then_diffusion(as_modes):
    fit = trajectory_fit(potential=0 * LINE, as_modes=as_modes)
    found = fit.predict([0, 0.003, 2e5], settings={"particles": 150})
    exact = [0, THERMAL * 0.003**2, 2 * THERMAL / 12.5 * 2e5]
    assert found["msd"].values == pytest.approx(exact, rel=0.15)


def test_an_angle_is_written_wrapped_and_compared_unwrapped():
    turn = np.linspace(-0.05, 0.05, 100, endpoint=False)
    fit = trajectory_fit(turn, 0.8 * np.cos(2 * np.pi * turn / 0.1), period=0.1)
    frames = simulated(fit, duration=500)
    assert frames["position"].abs().max() <= 0.05
    assert frames.equals(simulated(fit, duration=500))
    assert not frames.equals(simulated(fit, duration=500, seed=1))
    found = fit.predict(frames, settings={"particles": 5})
    assert found["measured_msd"][-1] > 3 * 0.1**2
    assert abs(found["crossing_time"] / found["measured_crossing_time"] - 1) < 0.15
    assert "Mean time between crossings" in "".join(describe_simulation(found))


@pytest.mark.parametrize(
    ("data", "options", "remedy"),
    [
        ([1, 2], {"band": True}, "Leave out --band"),
        ([1, 2], {"settings": {"period": 3}}, "fit again"),
        ([1, 2], {"settings": {"particles": 0}}, "whole number"),
        ([1, 2], {"settings": {"duration": 5}}, "Leave out duration"),
        ([1, 2], {"settings": {"output": "x"}}, "msd or positions"),
        ([1e12], {}, "shorter times"),
        ([1, 2, 4], {"settings": {"output": "positions"}}, "evenly spaced"),
        ([1, 2], {"settings": {"output": "positions", "duration": 1e9}}, "too many"),
        (np.sin(np.arange(500.0)), {}, "--set dt"),
    ],
)
def test_what_cannot_be_simulated_is_refused(data, options, remedy):
    with pytest.raises(InputError, match=remedy):
        trajectory_fit().predict(data, **options)


def test_the_potential_is_exported_with_its_force(tmp_path):
    fit = trajectory_fit()
    write_export(fit.stored, fit.kernel, "potential", tmp_path / "u.csv", {})
    table = pd.read_csv(tmp_path / "u.csv")
    assert list(table) == ["position", "potential", "lower", "upper", "force"]
    assert table["potential"].values == pytest.approx(DOUBLE_WELL)
    assert table["force"].values == pytest.approx(-800 * LINE * (100 * LINE**2 - 1), abs=0.01)
    free = trajectory_fit(potential=0 * LINE)
    with pytest.raises(InputError, match="free particle"):
        write_export(free.stored, free.kernel, "potential", tmp_path / "u.csv", {})


def test_a_traps_spring_is_exported_apart_from_the_friction(tmp_path):
    kernel, units = modes(TERMS, 7.0), {"lag": "ps", "kernel": "1/ps²", "value": ""}
    trapped = {"equation": "msd", "units": units, "plateau": 7.0, "settings": {"spring": "fitted"}}
    result = FitResult.from_dataset(result_of(kernel, np.linspace(0, 20, 401), TERMS, **trapped))
    write_export(result, kernel, "integral", tmp_path / "friction.csv", {})
    assert pd.read_csv(tmp_path / "friction.csv")["integral"].iloc[-1] == pytest.approx(12.5)
    options = {"units": "real", "temperature": 300}
    write_export(result, kernel, "lammps-gle", tmp_path / "drift.A", options)
    assert np.loadtxt(tmp_path / "drift.A").shape == (3, 3)
    notes = write_export(result, kernel, "lammps-gld", tmp_path / "k.lmp", options | {"mass": 18})
    (line,) = (note for note in notes if "spring/self" in note)
    # 18 g/mol × 7/ps² is 126 kJ/mol/nm².
    assert float(line.split()[-1]) == pytest.approx(126 / 4.184 / 100, rel=1e-6)
