"""Real measurements, against what other programs found in them."""

import numpy as np
import pytest

import memkern


@pytest.fixture
def fit(shared):
    def run(names, equation, **options):
        paths = [shared / "data" / name for name in np.atleast_1d(names)]
        return memkern.fit(paths, equation, formula=False, **options)

    return run


def codes(found):
    return {warning["code"] for warning in found.summary["warnings"]}


def test_ramp_and_hold(fit):
    hold = fit("rheos/Epi_relax.csv", "relaxation", kernel="mc-kan", window="0.3:140")
    assert hold.summary["relative_residual"] < 0.025
    assert "rows_dropped" in codes(hold)
    assert "misfit" in codes(fit("rheos/Epi_relax.csv", "relaxation"))


def test_master_curve(fit):
    found = fit("pyvisco/time_user_master.csv", "relaxation")
    errors = (found.result["predicted"] / found.result["observed"]).values - 1
    assert found.summary["terms"] <= 31
    assert np.sqrt(np.mean(errors**2)) < 0.002
    assert np.abs(errors).max() < 0.012
    assert "outliers" not in codes(found)


def test_water(fit):
    options = {"settings": {"dt": "0.001ps"}}
    found = fit("diffgle/H2O_vacf_aa.npy", "gle", **options)
    assert found.summary["relative_residual"] < 0.01
    assert "spring" not in found.summary["extras"]
    assert found.kernel(0) == pytest.approx(1451, rel=0.05)
    assert found.summary["derived"]["integral"]["value"] == pytest.approx(46.1, rel=0.05)
    assert "misfit" in codes(fit("diffgle/H2O_vacf_aa.npy", "gle", kernel="mc-kan", **options))


def test_fluorescence(fit, shared):
    options = {"settings": {"input": shared / "data/lifefit/irf.txt"}}
    two = fit("lifefit/Atto550_DNA.txt", "response", terms=2, weights="absolute", **options)
    assert 1 / two.result["rate"].values == pytest.approx([1.01, 3.89], rel=0.03)
    counted = fit("lifefit/Atto550_DNA.txt", "response", window="6.85:105.63", **options)
    assert counted.summary["deviance_per_dof"] < 1.2


def test_rheometer_creep(fit):
    found = fit("rheojax/creep_experiment.txt", "creep", window=(2 / 60, None))
    assert found.summary["units"] == {"lag": "min", "kernel": "MPa", "value": "1/MPa"}
    assert found.summary["relative_residual"] < 0.003


def test_titin_is_not_linear(fit):
    names = [f"titin/AvgRelaxedMavaSet_{ramp}s.csv" for ramp in (0.1, 1, 10, 100)]
    columns = {"stress": "F", "strain": "L"}
    assert "misfit" in codes(fit(names, "relaxation", columns=columns, offset={"strain": -0.95}))
    forgotten = fit(names, "relaxation", columns=columns).summary["warnings"]
    assert sum("--offset strain=-0.95" in each["message"] for each in forgotten) == 1
