"""Fields whose initial state is estimated with the kernel, from data of independent methods."""

import numpy as np
import pytest
import xarray as xr

import memkern
from memkern.errors import InputError
from memkern.examples import references

SOURCE = """class Fading:
    space, boundary = "x", "periodic"

    def rhs(self, u, laplacian, K):
        return 0.002 * laplacian(u) - K(u)
"""
TERMS, NOISE = [(2.0, 0.8)], 0.05
TIMES, X = np.linspace(0, 3, 13), np.arange(32) / 32
QUICK = {"kernel": "prony", "terms": 1, "formula": False}


def modes(times):
    rates = 0.002 * (2 * np.pi * np.arange(17)) ** 2
    return references.with_memory(lambda u: -rates * u, np.negative, TERMS, np.ones(17), times)


def ring(seed, times=TIMES):
    """The noisy field, and the exact one."""
    exact = np.fft.irfft(modes(times) * np.fft.rfft(references.smooth_noise((32,), 3, seed)))
    noisy = np.random.default_rng([seed, 1]).normal(exact, NOISE)
    return xr.Dataset({"u": (("t", "x"), noisy)}, {"t": times, "x": X}), exact


def with_initial(data, values):
    return data.assign(initial=xr.DataArray(values, [("x_grid", X)]))


def codes(fit):
    return [warning["code"] for warning in fit.summary["warnings"]]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.fixture(scope="module")
def equation(tmp_path_factory):
    path = tmp_path_factory.mktemp("ring") / "fading.py"
    path.write_text(SOURCE)
    return f"{path}:Fading"


@pytest.fixture(scope="module")
def stored(equation, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    memkern.fit(ring(0)[0], equation, **QUICK).save(folder / "fit")
    return memkern.load(folder / "fit")


def test_the_start_is_found_as_well_as_if_the_kernel_were_known(stored):
    result, (data, exact) = stored.result, ring(0)
    assert not codes(stored)
    truth = references.exponentials(TERMS, result["lag"].values)
    assert ((result["lower"] <= truth) & (truth <= result["upper"])).mean() > 0.85
    assert stored.kernel([0.5])[0] == pytest.approx(2 * np.exp(-0.5 / 0.8), rel=0.03)
    # Least squares that is told the kernel, and that only the first eight waves are there.
    own = modes(TIMES)
    waves = (np.fft.rfft(data["u"].values) * own).sum(axis=0) / (own**2).sum(axis=0)
    least = rms(np.fft.irfft(waves[:8], 32) - exact[0])
    size = result.sizes["x_grid"]
    error = rms(result["initial"] - np.fft.irfft(np.fft.rfft(exact[0]), size) * size / 32)
    assert error < 1.1 * least < NOISE
    assert 0.5 < rms(result["initial_upper"] - result["initial_lower"]) / 3.92 / error < 2


def test_a_stored_fit_predicts_from_its_estimate_or_from_a_new_start(stored, equation):
    times = np.linspace(0, 2.5, 4)
    asked = xr.Dataset(coords={"t": times, "x": X})
    again = stored.predict(asked, equation=equation, band=True)
    assert rms(again["u"] - ring(0, times)[1]) < NOISE / 3
    assert (again["upper"] - again["lower"]).sel(t=0).min() > NOISE / 5  # the start's own doubt
    data, exact = ring(1, times)
    assert rms(stored.predict(with_initial(asked, exact[0]), equation=equation)["u"] - exact) < 0.02
    with pytest.warns(UserWarning, match="first snapshot"):
        other = stored.predict(data, equation=equation)
    np.testing.assert_allclose(other["u"][0], data["u"][0], atol=NOISE)


@pytest.mark.parametrize(
    ("given", "settings", "expected"),
    [
        ("exact", {}, []),
        ("noisy", {}, ["initial_noisy"]),
        ("noisy", {"initial": "fitted"}, []),
        (None, {"initial": "snapshot"}, ["initial_from_snapshot"]),
    ],
)
def test_a_noisy_state_that_is_taken_as_exact_gets_a_warning(equation, given, settings, expected):
    data, exact = ring(2)
    if given:
        data = with_initial(data, exact[0] if given == "exact" else data["u"].values[0])
    fit = memkern.fit(data, equation, settings=settings, **QUICK)
    assert [code for code in codes(fit) if code.startswith("initial")] == expected
    assert ("initial_lower" in fit.result) == (settings.get("initial") == "fitted")


def test_a_snapshot_cannot_stand_for_an_earlier_start(equation):
    data = ring(0)[0].isel(t=slice(2, None))
    with pytest.raises(InputError, match="Nothing gives the state at 0"):
        memkern.fit(data, equation, settings={"initial": "snapshot", "start": 0})


def test_a_rod_whose_velocity_was_not_measured():
    terms, velocities = [(0.6, 0.5), (0.4, 20.0)], np.array([1.0, -0.5, 0.3])
    times, x = np.linspace(0, 4, 33), np.linspace(0, 1, 13)
    u = references.rod_displacement(terms, velocities, times, x)
    noisy = np.random.default_rng(0).normal(u, 0.003)
    data = xr.Dataset({"u": (("t", "x"), noisy)}, {"t": times, "x": x})
    settings = {"density": 1, "initial_velocity": "fitted"}
    fit = memkern.fit(data, "rod", kernel="prony", settings=settings, formula=False)
    np.testing.assert_allclose(fit.kernel(times), references.exponentials(terms, times), rtol=0.05)
    found = fit.result["initial_velocity"]
    waves = np.sin(np.pi * np.outer(found[found.dims[0]], [1, 2, 3]))
    assert rms(found - waves @ velocities) < 0.03


def test_a_hidden_field_that_misleads_the_first_scan(tmp_path):
    (tmp_path / "waves.py").write_text(
        "import numpy as np\n"
        "class Waves:\n"
        "    space, boundary, lags, unknowns = 'x', 'periodic', 'x', 'u, v'\n"
        "    def rhs(self, u, v, K): return K(np.tanh(u)) - u - v, 0.3 * (u - v)\n"
    )
    x, times = np.arange(64) * 24 / 64, np.linspace(0, 8, 9)
    gains = 1.6 / (1 + (2 * np.pi * np.arange(33) / 24) ** 2)  # of K = 0.8·exp(−|x|)

    def slope(_, state):
        u, v = state
        return np.fft.irfft(gains * np.fft.rfft(np.tanh(u))) - u - v, 0.3 * (u - v)

    start = np.array([0.7 * references.smooth_noise((64,), 5, 0), 0.4 * np.sin(np.pi * x / 6)])
    u = np.random.default_rng(0).normal(references.integrate(slope, start, times)[:, 0, ::2], 0.01)
    data = xr.Dataset({"u": (("t", "x"), u)}, {"t": times, "x": x[::2]})
    fit = memkern.fit(data, f"{tmp_path / 'waves.py'}:Waves", **QUICK)
    np.testing.assert_allclose(fit.kernel([0.5, 2]), 0.8 * np.exp([-0.5, -2]), rtol=0.05)
    assert not codes(fit)


def test_too_few_sensors_for_the_field_are_reported(equation):
    sensors = ring(0)[0].isel(x=[0, 3, 5, 6, 9, 11])
    fit = memkern.fit(sensors, equation, settings={"length": 1}, **QUICK)
    assert "initial_undetermined" in codes(fit)
