"""The gallery's data against other methods and closed forms, so that an error is the fit's own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, special

from memkern.examples.references import integrate
from memkern.gallery.methods import Torus
from memkern.gallery.problems import GalleryProblem, shipped_problems
from memkern.gallery.simulators import SIMULATORS

PROBLEMS = shipped_problems()
CLOSE = {"rel": 1e-5, "abs": 1e-5}


def clean(name, **changes):
    return GalleryProblem(name, PROBLEMS[name].entry | changes).data(0, noisy=False)


def test_prey_matches_its_system_of_odes():
    def slope(_, state):
        u, v, memory = state
        return [u * (1 - v - memory), v * (u - 1), 0.3 * u - memory]

    data = clean("prey")
    assert list(data) == ["time", "u"]
    solved = integrate(slope, np.array([2, 0.5, 0]), data["time"].values)
    assert data["u"].values == pytest.approx(solved[:, 0], **CLOSE)


def test_a_history_is_a_memory_that_starts_full():
    data = clean("crowding")
    solved = integrate(
        lambda _, y: [y[0] * (1 - y[1]), (y[0] - y[1]) / 2], np.full(2, 0.5), data["time"].values
    )
    assert data["u"].values == pytest.approx(solved[:, 0], **CLOSE)


def test_a_gamma_generation_time_is_a_chain_of_three_stages():
    data = clean("epidemic")
    times, rate = data["time"].values, data["rate"].values

    def slope(time, stages):
        return (np.r_[np.interp(time, times, rate) * stages[-1], stages[:-1]] - stages) / 2

    solved = rate * integrate(slope, np.full(3, 20.0), times)[:, -1]
    assert data["u"].values == pytest.approx(solved, **CLOSE)


def test_a_kernel_in_time_and_the_plane_matches_the_odes_of_each_wave():
    data = clean("inhibition", kernel="1.5*exp(-2*t - 2*x^2 - 3*y^2)")
    k = 2 * np.pi * fft.fftfreq(64, 8 / 64)
    gains = 1.5 * np.pi / np.sqrt(6) * np.exp(-(k[:, None] ** 2) / 8 - k**2 / 12)
    spread = -0.01 * (k[:, None] ** 2 + k**2)
    decays = integrate(
        lambda _, y: [spread * y[0] - y[1], gains * y[0] - 2 * y[1]],
        np.stack([1 + 0 * gains, 0 * gains]),
        data["t"].values,
    )[:, 0]
    solved = fft.ifft2(decays * fft.fft2(data["initial"].values)).real
    assert np.abs(data["u"].values - solved[:, ::2, ::2]).max() < 1e-5


def test_an_isotropic_kernel_scales_waves_by_its_hankel_transform():
    torus = Torus(8, (128, 128))
    gains = torus.gains(lambda x, y: np.exp(-np.hypot(x, y) / 0.25))
    squares = -torus.laplacian
    assert np.abs(gains - 2 * np.pi * 4 / (16 + squares) ** 1.5).max() < 1e-5


def test_a_drift_moves_the_mass_the_way_of_the_kernels_peak():
    torus, times = Torus(16, (256,)), np.array([0, 0.5])
    bump = np.exp(-4 * (torus.line - 8) ** 2)
    given = {"initial": bump}
    u = SIMULATORS["Dispersal"].solve(given, PROBLEMS["dispersal"].truth, times, torus)
    # Jumps come at the rate ∫K = 1, and have a mean of 0.5.
    assert u @ torus.line / bump.sum() == pytest.approx([8, 8.25], abs=1e-3)


def test_a_wave_in_the_bar_rings_at_the_cones_frequency():
    torus, times, k = Torus(16, (256,)), np.linspace(0, 10, 5), 2 * np.pi * 5 / 16
    given = {"initial": np.cos(k * torus.line), "density": 2}
    u = SIMULATORS["Peridynamic"].solve(
        given, PROBLEMS["peridynamic"].kernel_of_offsets, times, torus
    )
    stiffness = 2 - 2 * special.sinc(k / np.pi) ** 2
    assert u[:, 0] == pytest.approx(np.cos(np.sqrt(stiffness / 2) * times), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "level", "growth"),
    [
        ("phases", 0, lambda k: 1 - 0.01 * k**2 + 1 / (1 + k**2) - 1),
        ("aggregation", 1, lambda k: k**2 * (0.6 / (1 + k**2) - 0.1)),
        ("neural-field", 0, lambda k: np.pi**0.5 * np.exp([-(k**2) / 4, -(k**2)]) @ [1, -0.2] - 1),
    ],
)
def test_a_small_wave_grows_at_the_linear_rate(name, level, growth):
    problem, torus, k = PROBLEMS[name], Torus(16, (256,)), 2 * np.pi * 3 / 16
    given = problem.entry["problem"] | {"initial": level + 1e-4 * np.cos(k * torus.line)}
    u = problem.simulator.solve(given, problem.kernel_of_offsets, np.arange(2.0), torus)
    # The ring cuts the exponentials off at exp(−8).
    assert np.log((u[1, 0] - level) / 1e-4) == pytest.approx(growth(k), abs=1e-3)


@pytest.mark.parametrize("name", ["phases", "aggregation", "neural-field", "allen-cahn-exact"])
def test_more_nodes_change_a_nonlinear_field_by_far_less_than_its_noise(name):
    problem, data = PROBLEMS[name], clean(name, withheld=[])
    simulator, start = problem.simulator, data["initial"].values
    torus = Torus(problem.entry["problem"]["length"], (3 * len(start) // 2,) * start.ndim)
    waves = np.pad(fft.fftshift(fft.fftn(start, norm="forward")), len(start) // 4)
    given = problem.entry["problem"] | {
        "initial": fft.ifftn(fft.ifftshift(waves), norm="forward").real
    }
    finer = simulator.solve(given, problem.kernel_of_offsets, data["t"].values, torus)
    seen = finer[:, *[slice(None, None, torus.shape[0] // data.sizes["x"])] * start.ndim]
    assert np.abs(data["u"].values - seen).max() < problem.entry["sd"] / 100


def test_a_seed_sets_the_noise_and_a_withheld_state_is_not_in_the_data():
    phases = PROBLEMS["phases"]
    data = phases.data(3)
    assert data.identical(phases.data(3))
    assert list(data) == ["u"]
    assert np.std((data - phases.data(3, noisy=False))["u"].values) == pytest.approx(0.05, rel=0.1)
    assert np.abs(data["u"][0] - phases.data(4)["u"][0]).mean() > 0.3


def test_no_option_of_a_fit_depends_on_the_truth():
    for problem in PROBLEMS.values():
        assert replace(problem, entry=problem.entry | {"kernel": "0"}).options == problem.options
        assert not problem.options["settings"].keys() & problem.entry.get("withheld", ())
