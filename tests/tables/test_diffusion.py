"""Mean squared displacements, traps and the diffusion coefficient, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import memkern
from memkern.calibration.dynamics.linear import linear_run, mean_squares
from memkern.calibration.shapes import TrueKernel
from memkern.equations.registry import find_equation
from memkern.errors import InputError
from memkern.fitting.reading import Source, read_data_file
from memkern.inference.displacement_noise import sampling_parts

TIMES = np.linspace(0, 2, 61)
KERNEL = TrueKernel.of_modes(np.array([100.0]), np.array([10.0]))


def exact(times, spring=0.0, tail=(0.0, 1.0)):
    """C and M for ⟨v²⟩ = 1 and K = spring + 100·exp(−10t) + a·exp(−rt), by a matrix exponential."""
    a, r = tail
    motion = [  # of C, its two memories, M′/2 and M
        [0, -100, -a, -spring, 0],
        [1, -10, 0, 0, 0],
        [1, 0, -r, 0, 0],
        [1, 0, 0, 0, 0],
        [0, 0, 0, 2, 0],
    ]
    return np.array([linalg.expm(np.multiply(motion, t))[[0, 4], 0] for t in times]).T


def fitted(equation, values, times=TIMES, **settings):
    table = pd.DataFrame({"time (ps)": times, "msd (nm²)" if equation == "msd" else "vacf": values})
    return memkern.fit(table, equation, settings=settings, formula=False)


def holds(estimate, truth, within):
    upper = estimate["upper"] or np.inf
    return estimate["lower"] <= truth <= upper and abs(estimate["value"] / truth - 1) < within


def codes(fit):
    return [each["code"] for each in fit.summary["warnings"]]


def test_a_clean_msd_gives_its_kernel_and_predicts_itself():
    fit = fitted("msd", 3 * 0.5 * exact(TIMES)[1], dimensions=3)
    diffusion = fit.summary["derived"]["diffusion"]
    assert fit.kernel(TIMES[:9]) == pytest.approx(KERNEL(TIMES[:9]), rel=1e-3)
    assert holds(diffusion, 0.05, 1e-4)
    assert diffusion["unit"] == "nm²/ps"
    assert holds(fit.summary["extras"]["mean_square_velocity"], 0.5, 1e-4)
    assert not codes(fit)
    assert "spring" not in fit.summary["extras"]
    lags = np.array([0, 0.005, 0.3, 1.9])
    predicted = fit.predict(pd.DataFrame({"time (ps)": lags}))["msd"]
    assert predicted.values == pytest.approx(1.5 * exact(lags)[1], rel=1e-3)


def test_a_diffusive_start_still_gives_the_diffusion_coefficient():
    times = np.geomspace(1, 300, 20)
    fit = fitted("msd", 2 * 0.7 * times, times)
    assert holds(fit.summary["derived"]["diffusion"], 0.7, 1e-3)
    assert sorted(codes(fit)) == ["coarse_step", "setting_assumed"]
    assert fit.summary["derived"]["integral"]["upper"] is None


def test_a_trap_is_found_without_being_asked_for():
    fit = fitted("gle", 2 * exact(TIMES, spring=30)[0], dimensions=2)
    assert holds(fit.summary["extras"]["spring"], 30, 1e-3)
    assert holds(fit.summary["derived"]["integral"], 10, 1e-3)
    assert holds(fit.summary["derived"]["diffusion"], 0.1, 1e-3)
    assert not codes(fit)
    with pytest.raises(InputError, match="fit again"):
        fit.predict(pd.DataFrame({"time (ps)": TIMES}), settings={"spring": 1})


def test_a_tail_that_outlasts_the_record_is_no_spring_and_counts_in_the_diffusion():
    fit = fitted("gle", exact(TIMES, tail=(10, 0.25))[0], mean_square_velocity=4)
    assert "spring" not in fit.summary["extras"]
    assert codes(fit) == ["record_too_short"]
    assert holds(fit.summary["derived"]["diffusion"], 4 / (10 + 10 / 0.25), 0.01)


def test_a_held_spring_and_the_error_of_the_positions_are_left_out_of_the_friction():
    values = exact(TIMES[1:], spring=30)[1] + 2 * 1e-3
    fit = fitted("msd", values, TIMES[1:], spring=30, position_variance="fitted", dimensions=1)
    assert holds(fit.summary["extras"]["position_variance"], 1e-3, 1e-3)
    assert holds(fit.summary["derived"]["integral"], 10, 1e-3)


@pytest.mark.parametrize(("part", "frames"), [("origins", 41), ("long_run", 1601)])
def test_the_covariance_is_that_of_simulated_estimates(part, frames):
    lags, step = np.arange(1, 41), 0.04
    x = linear_run(np.random.default_rng(0), KERNEL, step, frames, 300)[0]
    origins = slice(0, 1 if part == "origins" else None)
    estimates = np.array([((x[:, k:] - x[:, :-k])[:, origins] ** 2).mean(axis=1) for k in lags])
    numbers = {"mean_square_velocity": 1, "instantaneous": 0, "position_variance": 0}
    root = np.linalg.cholesky(sampling_parts(step * lags, step, KERNEL, numbers)[0][part])
    white = np.linalg.solve(root, estimates - exact(step * lags)[1][:, None])
    assert np.mean(white**2) == pytest.approx(1, abs=0.25)


def test_an_estimated_msd_has_the_error_of_its_run():
    lags, step, frames = np.arange(50), 0.04, 50_000
    x = linear_run(np.random.default_rng(1), KERNEL, step, frames, 1)[0]
    fit = fitted("msd", mean_squares(x, lags, 1), step * lags, dimensions=1)
    diffusion = fit.summary["derived"]["diffusion"]
    assert fit.summary["terms"] == 1
    assert holds(diffusion, 0.1, 0.05)
    # The run lasts 20,000 memories, and no estimate from it can beat √(2/20,000).
    assert 0.01 < (diffusion["upper"] - diffusion["lower"]) / 4 / 0.1 < 0.06


GMX = (
    "# Command line:\n#   gmx msd -f run.xtc{}\n"
    '@    title "Mean Squared Displacement"\n@    xaxis  label "tau (ps)"\n'
    '@    yaxis  label "MSD (nm\\S2\\N)"\n'
    '@ s0 legend "D[    System] = 2.3 (+/- 0.1) (1e-5 cm^2/s)"\n'
)
LAMMPS = "# Time-averaged data for fix 2\n# TimeStep c_msd[1] c_msd[2] c_msd[3] c_msd[4]\n"


@pytest.mark.parametrize(
    ("name", "head", "factors", "columns", "factor", "dimensions"),
    [
        ("a.xvg", GMX.format(""), [3], {}, 3, 3),
        ("a.xvg", GMX.format(" -lateral z"), [2], {}, 2, 2),
        ("a.xvg", GMX.format(" -type x -tu ps"), [1], {}, 1, 1),
        ("a.dat", LAMMPS, [0.9, 1, 1.2, 3.1], {}, 3.1, 3),
        ("a.dat", LAMMPS, [0.9, 1.2, 0, 2.1], {}, 2.1, 2),
        ("a.dat", LAMMPS, [0.9, 1, 1.2, 3.1], {"msd": "c_msd[3]"}, 1.2, 1),
        ("a.txt", "lagt <x^2> <y^2> msd\n", [0.9, 1.2, 2.1], {}, 2.1, 2),
        ("a.txt", "time msd_x msd_y\n", [0.9, 1.2], {}, 2.1, 2),
        ("a.txt", "time msd\n", [1], {}, 1, None),
    ],
)
def test_a_file_says_how_many_components_it_sums(
    tmp_path, name, head, factors, columns, factor, dimensions
):
    steps = np.arange(20.0)
    curve = steps**2 / (5 + steps)
    rows = np.column_stack([steps, np.outer(curve, factors)])
    np.savetxt(tmp_path / name, rows, "%.6g", header=head.rstrip(), comments="")
    source = Source(tmp_path / name, {"dt": 0.005} if head == LAMMPS else {}, columns)
    file = read_data_file(source, find_equation("msd"), {})
    assert file.data["msd"].values == pytest.approx(factor * curve, rel=1e-5)
    assert file.settings["dimensions"] == dimensions
    assert file.data["msd"].attrs["units"] == ("nm²" if name == "a.xvg" else "")


@pytest.mark.parametrize(
    ("values", "settings", "words"),
    [
        (np.exp(-3 * TIMES), {}, "fall with time"),
        (np.sin(9 * TIMES), {}, "negative"),
        (TIMES**2, {"dimensions": 2.5}, "cannot be 2.5"),
        (TIMES**2, {"mean_square_velocity": 0}, "must be positive"),
        (TIMES**2, {"spring": -1}, "spring cannot be negative"),
        (TIMES**2, {"spring": 1, "plateau": 2}, "only one"),
    ],
)
def test_bad_input_is_refused(values, settings, words):
    with pytest.raises(InputError, match=words):
        fitted("msd", values, **settings)
