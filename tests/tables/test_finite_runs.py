"""Autocorrelations of simulated runs: their noise is recognised, and the intervals allow for it."""

import numpy as np
import pytest
from scipy import ndimage, signal, special

import known_kernels as known
import memkern
from memkern.equations.correlations import highest_line, rings
from memkern.inference.bartlett import Lags, covariance_parts
from memkern.inference.variance_components import Block, mean_excess
from memkern.inference.whitening import RowMeans
from memkern.kernels.smoothness import is_smooth
from memkern.solvers.inversion import Inversion
from trajectories import Modes, autocorrelation, multiple_tau

CAGE = Modes(((400, 12, 25, 1.0),))
FLEXIBLE = Modes(((1500, 30, 60, 0.5), (4e4, 15, 250, 0), (6e4, 20, 600, 0)))
MELT = Modes(((6000, 6.5, 140, 0), (3000, 65), (200, 1), (30, 0.05)))


def vacf(kernel, step, rows, length, seed):
    velocity = kernel.velocity(step, int(length / step), np.random.default_rng(seed))
    return {"time": step * np.arange(rows), "correlation": autocorrelation(velocity, rows)}


def is_recognised(found):
    return any("finite run" in note for note in found.summary["notes"])


def holds(found, true):
    integral = found.summary["derived"]["integral"]
    return integral["lower"] < true < integral["upper"]


def codes(found):
    return [warning["code"] for warning in found.summary["warnings"]]


def test_bartletts_covariance_is_that_of_simulated_runs():
    times, length = 0.02 * np.arange(40), 40
    runs = [vacf(CAGE, 0.02, 40, length, seed)["correlation"] for seed in range(600)]
    lags = Lags.of(times, RowMeans(np.arange(40)))
    predicted = covariance_parts(lags, CAGE.vacf, np.zeros(40))[0]["time_average"] / length
    # 600 runs give each variance to 6%, and the ratios of the largest and smallest to about 50%.
    assert predicted.diagonal() == pytest.approx(np.var(runs, axis=0), rel=0.2)
    ratios = np.linalg.eigvals(np.linalg.solve(predicted, np.cov(np.transpose(runs)))).real
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("rows", [61, 200])
def test_a_finite_run_gives_one_term_and_an_honest_friction(rows, tmp_path):
    table = vacf(CAGE, 0.005 if rows == 61 else 0.01, rows, 1000, seed=rows)
    path = tmp_path / "vacf.csv"
    np.savetxt(path, np.transpose([*table.values()]), "%.6g", ",", header="time,vacf", comments="")
    found, times = memkern.fit(path, "gle", formula=False), table["time"]
    assert is_recognised(found)
    assert found.summary["terms"] == 1
    assert holds(found, CAGE.integral(times[-1]))
    assert known.error(found.kernel(times), CAGE(times)) < 0.04
    assert not codes(found)


@pytest.mark.parametrize(("step", "rows"), [(0.001, 150), (0.05, 16)])
def test_a_run_is_recognised_however_finely_it_is_sampled(step, rows):
    kernel = Modes(((100, 10),))
    table = vacf(kernel, step, rows, 300, seed=1)
    found = memkern.fit(table, "gle", formula=False)
    assert is_recognised(found)
    assert holds(found, kernel.integral(table["time"][-1]))


def test_the_misfit_of_a_fast_line_is_no_scatter():
    white = np.random.default_rng(0).normal(size=500)
    assert is_smooth(np.cos(0.7 * np.arange(500)))
    assert not is_smooth(signal.lfilter([1], [1, -0.95], white))


def test_a_normalised_run_with_its_start_held_has_a_formula_and_a_holdout():
    kernel = Modes(((100, 10),))
    table = vacf(kernel, 0.02, 80, 1000, seed=3)
    table["correlation"] /= table["correlation"][0]
    found = memkern.fit(table, "gle", settings={"initial": 1}, holdout=0.2)
    assert is_recognised(found)
    assert holds(found, kernel.integral(table["time"][-1]))
    assert found.summary["formula_details"]["law"] == "exponential"
    assert not codes(found)


def test_a_long_run_outweighs_a_short_one():
    short, long = (vacf(CAGE, 0.02, 60, length, seed=length) for length in (50, 5000))
    found = [memkern.fit(data, "gle", formula=False) for data in ([short, long], short)]
    integrals = [each.summary["derived"]["integral"] for each in found]
    both, alone = (each["upper"] - each["lower"] for each in integrals)
    assert holds(found[0], CAGE.integral(short["time"][-1]))
    assert both < alone / 4  # a tenth in theory, and 0.7 if the files counted alike


@pytest.mark.parametrize("noise", [0, 0.01])
def test_other_noise_is_not_taken_for_a_finite_run(noise):
    times = 0.01 * np.arange(150)
    values = CAGE.vacf(times) + noise * np.random.default_rng(0).normal(size=150)
    found = memkern.fit({"time": times, "correlation": values}, "gle", formula=False)
    assert not is_recognised(found)


@pytest.mark.parametrize("power", [1.3, 2])
def test_a_modulus_that_falls_faster_than_exponentials_is_no_finite_run(power):
    times = np.linspace(0.02, 8, 300)
    values = np.exp(-((times / 2) ** power)) + 0.003 * np.random.default_rng(0).normal(size=300)
    found = memkern.fit({"time": times, "modulus": values}, "relaxation", formula=False)
    assert not is_recognised(found)
    assert "misfit" in codes(found)


def test_a_wrong_family_is_not_taken_for_noise():
    found = memkern.fit(vacf(CAGE, 0.01, 150, 200, seed=0), "gle", "prony", formula=False)
    assert "misfit" in codes(found)


def test_a_rounded_start_does_not_hide_the_noise_of_a_long_run():
    white = np.random.default_rng(0).normal(size=400_000)
    # Blurring rounds the start, as collisions do in a liquid, and keeps the area of 1/(2·0.2²).
    stress = ndimage.gaussian_filter1d(signal.lfilter([1], [1, -0.8], white), 1.0)
    table = {"time": np.arange(120.0), "modulus": autocorrelation(stress, 120)}
    found = memkern.fit(table, "relaxation", formula=False)
    viscosity = found.summary["derived"]["viscosity"]
    assert is_recognised(found)
    assert viscosity["lower"] < 12.5 < viscosity["upper"]
    assert any("misses the first rows" in note for note in found.summary["notes"])


@pytest.mark.parametrize("excess", [0, 5])
def test_slow_noise_beyond_bartletts_is_sized_by_what_the_fit_left(excess):
    generator = np.random.default_rng(0)
    slow = np.linalg.qr(np.cos(np.outer(np.linspace(0, np.pi, 100), np.arange(60))))[0]
    noise = generator.normal(size=100) + slow @ generator.normal(0, excess**0.5, 60)
    absorbed = slow[:, :30]
    left = noise - absorbed @ (noise @ absorbed)
    block = Block(left, 1e3 * absorbed, {"white": np.ones(100)})
    found = np.trace(mean_excess(block, {"white": 1.0}, [slow @ slow.T])) / 60
    # 30 residuals give a variance to 26%. Counting the absorbed ones too would halve it.
    assert found > 0
    assert 1 + found == pytest.approx(1 + excess, rel=0.4)


def test_a_multiple_tau_correlator_gives_the_viscosity():
    times, values = multiple_tau(MELT.stress(0.005, 10**6, np.random.default_rng(5)), 0.005, 11)
    found = memkern.fit({"time": times, "modulus": values}, "relaxation", formula=False)
    assert found.summary["kernel"] == "oscillatory"
    assert is_recognised(found)
    assert holds(found, MELT.integral(times[-1]))
    assert "misfit" not in codes(found)


def test_a_small_slow_tail_under_ringing_keeps_its_area():
    melt = Modes((*MELT.rows, (2, 1e-3)))
    times = 0.005 * np.r_[:8, np.outer(2 ** np.arange(17), np.arange(8, 16)).ravel()]
    values = melt(times) * (1 + 0.005 * np.random.default_rng(0).normal(size=len(times)))
    found = memkern.fit({"time": times, "modulus": values}, "relaxation", formula=False)
    integral = found.summary["derived"]["integral"]["value"]
    assert integral == pytest.approx(melt.integral(times[-1]), rel=0.02)


def test_only_a_swing_counts_as_ringing():
    times = 0.005 * np.arange(300)
    plain = known.two_modes(10 * times) + 0.05 * np.random.default_rng(0).normal(size=300)
    dropout = np.where((times > 0.02) & (times < 0.04), 0, known.two_modes(times))
    assert rings(times, MELT(times))
    assert rings(times, CAGE(times))
    assert not rings(times, plain)
    assert not rings(times, dropout)


@pytest.mark.parametrize("plateau", [0, 0.1])
def test_a_noisy_modulus_does_not_ring(plateau):
    generator, times = np.random.default_rng(0), np.linspace(0, 8, 100)
    clean = np.exp(-(times**0.7)) + plateau
    for _ in range(100):
        white = 0.04 * generator.normal(size=100)
        slow = signal.lfilter([0.5], [1, -0.85], white)
        run = autocorrelation(signal.lfilter([1], [1, -0.9], generator.normal(size=20000)), 100)
        for values in (clean + white, clean + slow, clean * (1 + white), clean * (1 + slow), run):
            assert not rings(times, values)


def test_the_solver_follows_bond_vibrations_without_refinement():
    times = 0.001 * np.arange(800)
    exact = FLEXIBLE.vacf(times)
    inversion = Inversion(times, 1, line=highest_line(times, exact))
    transform = inversion.transform(FLEXIBLE(inversion.lags)[:, None])
    solved = inversion.readout @ inversion.invert(1 / (inversion.s + transform), np.ones(1))
    assert solved[:, 0] == pytest.approx(exact, abs=1e-4)


def test_bond_vibrations_over_a_slow_decay_are_all_found():
    table = vacf(FLEXIBLE, 0.002, 150, 300, seed=0)
    found = memkern.fit(table, "gle", formula=False)
    frequencies = np.sort(found.result["angular_frequency"].values)
    assert frequencies == pytest.approx([60, 250, 600], abs=10)  # a third of the widest line
    assert holds(found, FLEXIBLE.integral(table["time"][-1]))


@pytest.mark.parametrize("step", [0.2, 0.055])
def test_a_step_that_hides_the_decay_is_named(step):
    times = step * np.arange(11)
    values = Modes(((300, 20),)).vacf(times) + 0.005 * np.random.default_rng(0).normal(size=11)
    found = memkern.fit({"time": times, "correlation": values}, "gle", "prony", formula=False)
    assert "coarse_step" in codes(found)


@pytest.mark.parametrize("settings", [{}, {"plateau": "fitted"}])
def test_a_slight_drift_does_not_cost_a_solid_its_plateau(settings):
    times = np.geomspace(0.02, 100, 120)
    noise = 0.005 * np.random.default_rng(1).normal(size=120)
    # The late rows happen to rise by about their scatter.
    compliance = (1 - 0.8 * np.exp(-times / 10)) / 1000 * (1 + noise + 1e-4 * times)
    found = memkern.fit({"time": times, "compliance": compliance}, "creep", settings=settings)
    assert found.summary["plateau"] == pytest.approx(1000, rel=0.02)
    assert found.summary["derived"]["integral"]["value"] == pytest.approx(8000, rel=0.05)
    assert "plateau" in found.summary["formula_details"]["constants"]


def test_a_lasting_tail_under_white_noise_is_not_taken_for_a_runs_noise():
    times = np.linspace(0, 20, 501)  # a harmonic chain, whose kernel is 2·J₁(2t)/t
    noisy = special.j0(2 * times) + 1e-3 * np.random.default_rng(1000).normal(size=501)
    found = memkern.fit({"time": times, "correlation": noisy}, "gle", formula=False)
    assert found.summary["relative_residual"] < 0.01


def test_a_chance_peak_in_a_runs_spectrum_is_no_mode(shared):
    found = memkern.fit(shared / "cases/vacf_finite_run.csv", "gle", formula=False)
    friction = found.summary["derived"]["integral"]
    assert found.summary["terms"] == 1
    assert friction["lower"] < 12.48 < friction["upper"]
