"""`predict --band`: from draws with a known effect, and from real fits against the truth."""

import json
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import known_kernels as known
import memkern
from memkern.api import Fit
from memkern.cli import main
from memkern.errors import InputError
from memkern.examples import references, simulate
from memkern.solvers import reuse

RELEASED = Path(__file__).parents[1] / "released"
TIMES = np.linspace(0, 6, 61)
FACTORS = 1 + 0.01 * np.random.default_rng(0).standard_normal(39)


def scaled(fit, factors=FACTORS):
    """With draws that are the fitted kernel times `factors`, and its numbers as they are."""
    result = fit.result.drop_dims(["draw", "outer_lag"], errors="ignore")
    result["draws"] = xr.DataArray(factors, dims="draw") * result["kernel"]
    if numbers := [each["value"] for each in fit.summary["extras"].values()]:
        result["extra_draws"] = (("draw", "extra"), np.tile(numbers, (len(factors), 1)))
    return Fit(result)


def inside(band, truth, prefix=""):
    return np.mean((band[f"{prefix}lower"] <= truth) & (truth <= band[f"{prefix}upper"]))


def relaxation(seed):
    noise = np.random.default_rng(seed).normal(0, 0.02, len(TIMES))
    data = {"time": TIMES, "modulus": known.two_modes(TIMES, 0.5) * (1 + noise)}
    return memkern.fit(data, "relaxation", formula=False)


@pytest.fixture(scope="module")
def solid():
    return relaxation(0)


def test_a_stress_scales_with_the_kernel_and_a_strain_against_it(solid):
    fit, times = scaled(solid), TIMES[:21]
    band = fit.predict({"time": times, "strain": 1 + times}, band=True)
    assert band["lower"].values == pytest.approx(FACTORS.min() * band["stress"].values, rel=1e-4)
    assert band["upper"].values == pytest.approx(FACTORS.max() * band["stress"].values, rel=1e-4)
    band = fit.predict({"time": times, "stress": 1 + times}, band=True)
    assert band["lower"].values == pytest.approx(band["strain"].values / FACTORS.max(), rel=1e-3)


def test_the_band_of_a_step_is_that_of_the_kernel_and_widens_past_the_record(solid):
    times = np.r_[TIMES, 12.0, 60.0]
    with pytest.warns(UserWarning, match="no measurement supports"):
        band = solid.predict({"time": times, "strain": 1 + 0 * times}, band=True)
    width, stored = (band["upper"] - band["lower"]).values, solid.result.interp(lag=TIMES)
    assert width[:-2] == pytest.approx((stored["upper"] - stored["lower"]).values, rel=0.3)
    assert width[-1] > width[-3]


def test_bands_hold_the_true_response_to_a_new_loading():
    held = []
    for fit in map(relaxation, range(1, 7)):
        band = fit.predict({"time": TIMES, "strain": np.minimum(TIMES, 1)}, band=True)
        truth = known.ramp_stress(TIMES, 1, 0.5)
        held.append(inside(band.isel(row=slice(1, None)), truth[1:]))
        assert (band["upper"] - band["lower"]).max() < 0.1 * truth.max()
    assert np.mean(held) > 0.85


def test_the_command_writes_a_band_for_each_modulus(solid, bench):
    solid.save("fit")
    assert list(pd.read_csv("fit/kernel.csv")) == ["lag", "kernel", "lower", "upper", "determined"]
    pd.DataFrame({"frequency [rad/s]": [0.5, 2.0]}).to_csv("omega.csv", index=False)
    assert main(["predict", "fit", "omega.csv", "--band", "--out", "moduli.csv"]) == 0
    table = pd.read_csv("moduli.csv")
    for name in ("storage", "loss"):
        assert (table[f"{name}_lower"] < table[name]).all()
        assert (table[name] < table[f"{name}_upper"]).all()
    assert table["lower"].equals(table["storage_lower"])


def test_a_fitted_number_varies_with_the_draws_unless_it_is_set():
    fit = memkern.load(RELEASED / "fits" / "gle.nc")
    result = scaled(fit, np.ones(39)).result
    result["extra_draws"] *= xr.DataArray(FACTORS, dims="draw")
    times = {"time": np.linspace(0, fit.summary["lag_range"]["t"][1] / 20, 5)}
    band = Fit(result).predict(times, band=True)
    assert band["upper"][0] == pytest.approx(FACTORS.max() * band["correlation"][0])
    band = Fit(result).predict(times, settings={"initial": 2}, band=True)
    assert band["upper"].values == pytest.approx(band["lower"].values, abs=1e-9)


def test_the_draws_share_their_inversions_and_get_the_band_of_separate_solves(monkeypatch):
    fit = memkern.load(RELEASED / "fits" / "gle.nc")
    times = {"time": np.linspace(0, fit.summary["lag_range"]["t"][1], 9)}
    built = Mock(wraps=reuse.WaveInversion)
    monkeypatch.setattr(reuse, "WaveInversion", built)
    shared = scaled(fit).predict(times, band=True)
    assert 0 < built.call_count < len(FACTORS) / 2
    monkeypatch.setattr(reuse, "lru_cache", lambda size: lambda build: build)
    xr.testing.assert_identical(shared, scaled(fit).predict(times, band=True))
    assert built.call_count > len(FACTORS)


def test_a_simulation_has_the_spread_of_its_draws():
    fit = memkern.load(RELEASED / "fits" / "rod.nc")
    (data,) = simulate.rod().data.values()
    data = data.sel(t=slice(0, fit.summary["lag_range"]["t"][1]))
    band = scaled(fit).predict(data, band=True)
    # The kernel and the density only act through their ratio.
    density = fit.summary["settings"]["density"] or 1.0
    slope = (fit.predict(data, settings={"density": density / 1.001})["u"] - band["u"]) / 0.001
    expected = 2 * 1.96 * FACTORS.std(ddof=1) * np.abs(slope)
    assert band["upper"].dims == ("t", "x")
    np.testing.assert_allclose(band["upper"] - band["lower"], expected, atol=0.02 * expected.max())


def test_the_band_of_an_own_equation_holds_a_new_start():
    def growth(start, times):
        terms = [(0.5, 0.5)]
        return references.with_memory(lambda u: u * (1 - u), np.negative, terms, start, times)

    times = np.linspace(0, 10, 101)
    noisy = growth(np.array(0.05), times) + np.random.default_rng(0).normal(0, 0.005, 101)
    equation = f"{simulate.EQUATIONS / 'logistic.py'}:Logistic"
    fit = memkern.fit({"time": times, "u": noisy}, equation, "prony", formula=False)
    start, own = fit.summary["extras"]["initial"], fit.predict({"time": times}, band=True)
    assert own["upper"][0] - own["lower"][0] == pytest.approx(start["upper"] - start["lower"], 0.25)
    band = fit.predict({"time": times[1:]}, settings={"initial": 2.0}, band=True)
    assert inside(band, growth(np.array(2.0), times)[1:]) > 0.9
    assert (band["upper"] - band["lower"]).max() < 0.2


def test_a_fit_without_draws_names_the_remedy(solid):
    loading = {"time": TIMES, "strain": TIMES}
    with pytest.raises(InputError, match=r"earlier memkern.*Fit again"):
        memkern.load(RELEASED / "fits" / "prony.nc").predict(loading, band=True)
    summary = solid.summary | {"warnings": [{"code": "band_failed", "message": ""}]}
    failed = solid.result.drop_dims("draw").assign_attrs(summary=json.dumps(summary))
    with pytest.raises(InputError, match=r"band failed.*without --band"):
        Fit(failed).predict(loading, band=True)
