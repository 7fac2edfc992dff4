"""Known kernels, found again through `memkern.fit` from data of independent methods."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import memkern
from memkern.errors import InputError
from memkern.examples import references, simulate
from memkern.examples.simulate import EQUATIONS, EXAMPLES


def equation_of(example):
    return str(EQUATIONS / example.equation) if ".py" in example.equation else example.equation


def fitted(example, data=None, **options):
    options = {"settings": example.settings, "formula": False} | options
    data = list(example.data.values()) if data is None else data
    return memkern.fit(data, equation=equation_of(example), **options)


def kernel_error(fit, truth):
    lines = [np.linspace(*ends, 81) for ends in fit.summary["lag_range"].values()]
    lags = np.meshgrid(*lines, indexing="ij")
    return np.linalg.norm(fit.kernel(*lags) - truth(*lags)) / np.linalg.norm(truth(*lags))


def codes(fit):
    return {warning["code"] for warning in fit.summary["warnings"]}


def assert_close(predicted, expected, share=2e-3):
    np.testing.assert_allclose(predicted, expected, atol=share * np.abs(expected).max())


def test_logistic_growth_with_a_fitted_start_and_a_new_one():
    example = simulate.logistic()
    fit = fitted(example)
    assert kernel_error(fit, example.kernel) < 0.02
    assert fit.summary["extras"]["initial"]["value"] == pytest.approx(0.05, rel=1e-3)
    times, terms = np.linspace(15, 18, 7), [(0.5, 0.5), (0.15, 3.0)]
    exact = references.with_memory(lambda u: u * (1 - u), np.negative, terms, np.array(0.5), times)
    assert_close(fit.predict({"time": times}, settings={"initial": 0.5})["u"], exact)


def test_heat_from_two_experiments_one_of_which_lacks_its_initial_state():
    example = simulate.heat()
    times, x, terms = np.linspace(0, 3, 13), np.linspace(0, 1, 33), [(0.1, 0.2), (0.05, 1.0)]
    mode = references.with_memory(
        lambda u: -0.02 * np.pi**2 * u, lambda u: -(np.pi**2) * u, terms, np.array(1.0), times
    )
    warm = xr.Dataset(
        {"u": (("t", "x"), 300 + np.outer(mode, np.sin(np.pi * x)))}, {"t": times, "x": x}
    )
    fit = fitted(example, [example.data["bar.nc"], warm], kernel="prony")
    assert kernel_error(fit, example.kernel) < 0.02
    assert not codes(fit)
    predicted = fit.predict(example.inputs["sine.nc"].assign_coords(t=times))
    assert_close(predicted["u"].sel(x=0.5), mode)


def test_a_space_time_kernel_with_its_band_and_formula():
    example = simulate.space_time()
    fit = fitted(example, formula=True)
    assert kernel_error(fit, example.kernel) < 0.02
    result = fit.result
    truth = example.kernel(result["lag"], result["lag_x"])
    assert_close(result["formula"], truth, 0.01)
    assert (result["lower"] < result["upper"]).all()
    data = example.data["ring.nc"]
    assert_close(fit.predict(data)["u"], data["u"])


def test_a_strain_measure_and_its_constant():
    example = simulate.strain_measure()
    fast, slow = example.data.values()
    fit = fitted(example, fast)
    assert kernel_error(fit, example.kernel) < 0.02
    assert fit.summary["extras"]["stiffening"]["value"] == pytest.approx(9, rel=0.01)
    assert_close(fit.predict(slow[["time", "input"]])["u"], slow["u"])


def test_titin_is_far_better_with_a_nonlinear_strain_measure(shared):
    files = sorted((shared / "data" / "titin").glob("*.csv"))
    linear = memkern.fit(
        files,
        equation="relaxation",
        columns={"strain": "L", "stress": "F"},
        offset={"strain": -0.95},
        formula=False,
    )
    options = {"columns": {"input": "L", "u": "F"}, "settings": {"rest": 0.95}}
    nonlinear = fitted(simulate.strain_measure(), files, **options)
    assert nonlinear.summary["relative_residual"] < linear.summary["relative_residual"] / 3


def test_a_driven_oscillator_whose_kernel_changes_sign(tmp_path):
    (tmp_path / "spring.py").write_text(
        "class Spring:\n"
        "    order = 2\n"
        "    initial = initial_velocity = 0.0\n"
        "    def local(self, u): return -4 * u - u**3\n"
        "    def integrand(self, u_t): return -u_t\n"
        "    def source(self, input): return input\n"
    )

    def slope(time, state):
        u, rate, memory, partner = state
        force = -4 * u - u**3 + memory + 3 * min(time, 1)
        return rate, force, -2 * rate - memory - 3 * partner, 3 * memory - partner

    times = np.linspace(0, 8, 161)
    u = references.integrate(slope, np.zeros(4), times)[:, 0]
    data = pd.DataFrame({"time": times, "u": u, "input": 3 * np.minimum(times, 1)})
    equation = f"{tmp_path / 'spring.py'}:Spring"
    fit = memkern.fit(data, equation=equation, kernel="oscillatory", formula=False)
    assert kernel_error(fit, lambda t: 2 * np.exp(-t) * np.cos(3 * t)) < 0.02


def test_a_rod_in_mixed_units_with_gaps_and_many_waves(tmp_path):
    terms, density, length, tick = [(0.3, 0.3), (0.7, 30.0)], 1200.0, 20.0, 0.1
    generator = np.random.default_rng(0)
    times, shares = np.sort(generator.uniform(0.2, 16, 24)), np.sort(generator.uniform(0, 1, 9))
    velocities, grid = np.array([1.0, -0.7, 0.5, 0.3]), (np.arange(80) + 0.5) / 80
    u = 1e3 * tick * references.rod_displacement(terms, velocities, times, shares)
    u[generator.random(u.shape) < 0.1] = np.nan
    speed = np.sin(np.pi * np.outer(grid, np.arange(1, 5))) @ velocities
    xr.Dataset(
        {
            "u": (("x", "time"), u.T, {"units": "µm"}),
            "initial_velocity": ("x_grid", speed, {"units": "m s-1"}),
        },
        {
            "time": ("time", tick * times, {"units": "ms"}),
            "x": ("x", length * shares, {"units": "mm"}),
            "x_grid": ("x_grid", 1e-3 * length * grid, {"units": "m"}),
        },
    ).to_netcdf(tmp_path / "rod.nc")
    settings = {"density": density, "length": length}
    fit = memkern.fit(
        tmp_path / "rod.nc", equation="rod", kernel="prony", settings=settings, formula=False
    )
    size = density * length**2 / tick**2
    assert kernel_error(fit, lambda t: size * references.exponentials(terms, t / tick)) < 0.02
    assert {"units_converted", "values_missing"} <= codes(fit)
    with pytest.warns(UserWarning, match="multiplied|lacks"):
        predicted = fit.predict(tmp_path / "rod.nc")["u"].values
    assert_close(predicted[np.isfinite(u)], u[np.isfinite(u)])


def test_allen_cahn_with_a_cusp_on_an_oblong_domain():
    def kernel(x, y):
        return 3 * np.exp(-((x / 0.8) ** 0.7) - y / 0.4)

    times = np.array([0.1, 0.25, 0.6, 0.7, 1.5])
    initial = 0.5 * references.smooth_noise((96, 80), 8, seed=2)  # detail enough to show the cusp
    u = references.allen_cahn_field(kernel, initial, (6, 4), 0.03, 0.3, times)
    x, y, kept = np.arange(96) / 16 - 3, np.arange(80) / 20, [0, 7, 9, 18, 28, 33, 45, 58, 66, 83]
    data = xr.Dataset(
        {"u": (("t", "x", "y"), u[:, kept, ::4]), "initial": (("x_grid", "y_grid"), initial)},
        {"t": times, "x": x[kept], "y": y[::4], "x_grid": x, "y_grid": y},
    )
    settings = {"diffusion": 0.03, "strength": 0.3}
    fit = memkern.fit(data, equation="allen-cahn", settings=settings, formula=False)
    assert kernel_error(fit, kernel) < 0.02
    assert_close(fit.predict(data[["initial"]].assign_coords(t=times))["u"], u)


def late(data):
    return data.assign_coords(t=data["t"] + 2000)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("rod", lambda d: d.drop_vars("initial_velocity"), "initial_velocity"),
        ("rod", lambda d: d.assign(u=0 * d["u"]), "constant"),
        ("rod", lambda d: d.assign(initial=d["initial_velocity"]), "undisplaced"),
        ("rod", late, "--set start=2000"),
        ("rod", lambda d: d.assign_coords(t=d["t"] - 1), "before the start"),
        ("rod", lambda d: pd.DataFrame({"time": [1, 2]}), "not a NetCDF"),
        ("heat", lambda d: d.assign(initial=0 * d["initial"]), "no effect"),
        ("space-time", lambda d: d.drop_isel(x_grid=3), "--set length"),
    ],
)
def test_a_field_that_cannot_be_fitted_is_refused_with_the_remedy(name, spoil, message):
    example = EXAMPLES[name]()
    with pytest.raises(InputError, match=message):
        fitted(example, spoil(*example.data.values()))
