"""Systems, further kernels and a past, found again from ODE systems that share no solver."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import memkern
from memkern.cli import main
from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.examples.references import integrate
from memkern.inference.first_anchor import anchored
from memkern.inference.problem import Problem

SOURCE = """import numpy as np
class Prey:
    unknowns = "u, v"
    def rhs(self, u, v, K):
        return u * (1 - v - K(u)), v * (u - 1)
class Pair:
    unknowns, kernels = "u, v", "K, L"
    def rhs(self, u, v, K, L):
        return v - K(u), -4 * u - L(v)
class Crowding:
    history = "fitted"
    def rhs(self, u, K):
        return u * (1 - K(u))
    def observe(self, u):
        return np.log(u)
"""
TIMES = np.linspace(0, 6, 61)
QUICK = {"kernel": "prony", "terms": 1, "formula": False}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("systems") / "systems.py"
    path.write_text(SOURCE)
    return path


def table(noise, **columns):
    generator = np.random.default_rng(0)
    noisy = {name: generator.normal(values, noise) for name, values in columns.items()}
    return pd.DataFrame({"time": TIMES, **noisy})


def test_a_hidden_unknown_is_found_with_the_kernel_and_predicted(file):
    def slope(_, state):
        u, v, memory = state
        return u * (1 - v - memory), v * (u - 1), 0.4 * u - memory / 1.5

    u, v, _ = integrate(slope, np.array([1.5, 0.3, 0]), TIMES).T
    fit = memkern.fit(table(0.002, u=u), f"{file}:Prey", **QUICK)
    np.testing.assert_allclose(fit.kernel([0.5, 2]), 0.4 * np.exp([-1 / 3, -4 / 3]), rtol=0.03)
    assert fit.summary["extras"]["initial_v"]["value"] == pytest.approx(0.3, rel=0.03)
    np.testing.assert_allclose(fit.predict({"time": TIMES})["v"], v, atol=0.02)


def test_a_past_is_fitted_through_what_the_instrument_sees(file):
    start = np.array([0.3, 0.5 * 2 * 0.8])
    u = integrate(lambda _, y: (y[0] * (1 - y[1]), 0.5 * y[0] - y[1] / 2), start, TIMES)[:, 0]
    fit = memkern.fit(table(0.001, u=np.log(u)), f"{file}:Crowding", **QUICK)
    extras = {name: each["value"] for name, each in fit.summary["extras"].items()}
    assert extras == pytest.approx({"initial": 0.3, "history": 0.8}, rel=0.02)
    assert fit.kernel([1.0])[0] == pytest.approx(0.5 * np.exp(-0.5), rel=0.02)


def test_a_second_kernel_has_its_file_its_band_and_its_part_in_predictions(file, tmp_path):
    def pair(u, v):
        def slope(_, state):
            u, v, of_u, of_v = state
            return v - of_u, -4 * u - of_v, u - 2 * of_u, 0.6 * v - of_v

        return integrate(slope, np.array([u, v, 0, 0]), TIMES).T[:2]

    u, v = pair(1.0, 0.0)
    table(0.003, u=u, v=v).to_csv(tmp_path / "pair.csv", index=False)
    options = ["--equation", f"{file}:Pair", "--terms", "1", "--out", str(tmp_path / "fit")]
    assert main(["fit", str(tmp_path / "pair.csv"), *options]) == 0
    fit, lags = memkern.load(tmp_path / "fit"), np.linspace(0.2, 2, 10)
    assert fit.summary["kernels"] == ["K", "L"]
    np.testing.assert_allclose(fit.kernel(lags), np.exp(-2 * lags), atol=0.03)
    np.testing.assert_allclose(fit.kernel(lags, name="L"), 0.6 * np.exp(-lags), atol=0.03)
    second = pd.read_csv(tmp_path / "fit" / "kernel_L.csv").query("lag < 3")
    assert (0.6 * np.exp(-second["lag"])).between(second["lower"], second["upper"]).mean() > 0.85
    settings = {"initial_u": 0.0, "initial_v": 2.0}
    predicted = fit.predict({"time": TIMES}, equation=f"{file}:Pair", settings=settings)
    np.testing.assert_allclose([predicted["u"], predicted["v"]], pair(0.0, 2.0), atol=0.02)


def test_a_hidden_start_that_is_out_of_reach_is_named(tmp_path):
    path = tmp_path / "far.py"
    path.write_text(
        "import numpy as np\n"
        "class Far:\n"
        "    unknowns, initial_u = 'u, v', 0.0\n"
        "    def rhs(self, v, t, K): return (v > 1e6) * (t - 0.3) + np.tanh(K(1)) / 1e3, 0\n"
    )
    times = np.linspace(0, 1, 17)
    data = xr.Dataset({"time": ("row", times), "u": ("row", times * (times - 0.6) / 2)})
    measurement = find_equation(f"{path}:Far").measure(data, Request(settings={}))
    notices = {
        each.code: each.message
        for each in anchored(Problem.of([measurement])).measurements[0].notices
    }
    assert "initial_v" in notices["start_not_found"]
