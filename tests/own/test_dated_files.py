"""From files as they are saved to a dated prediction, through the command line."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lsim

import memkern
from memkern.cli import main
from memkern.errors import InputError

WELL = """
class Well:
    order = 0
    inputs = "rain"

    def rhs(self, rain, K):
        return K(rain)
"""


@pytest.fixture
def heads(tmp_path, monkeypatch):
    """Of K = exp(−t / 5 days), exactly, for rain that is straight between the days."""
    monkeypatch.chdir(tmp_path)
    days, random = pd.date_range("2020-01-01", periods=120, name="date"), np.random.default_rng(0)
    rain = pd.Series(random.exponential(size=120) * (random.random(120) < 0.4), days, name="mm")
    exact = pd.Series(lsim(([1], [1, 0.2]), rain, np.arange(120.0))[1], days, name="head")
    (tmp_path / "well.py").write_text(WELL)
    rain.to_csv("rain.csv")
    (exact[20:100:3] + 0.002 * random.standard_normal(27)).to_csv("head.csv")
    return exact


def fitted(**options):
    settings = {"rain": "rain.csv"}
    return memkern.fit(
        "head.csv", "well.py:Well", "prony", terms=1, formula=False, settings=settings, **options
    )


def test_a_stored_fit_predicts_at_later_dates(heads, capsys):
    fitted().save("fit")
    heads[105::5].to_csv("later.csv")
    command = ["predict", "fit", "later.csv", "--equation", "well.py:Well", "--out"]
    assert main([*command, "rain.csv"]) == 2
    assert main([*command, "out.csv"]) == 0
    assert "rain.csv, as in the fit" in capsys.readouterr().out
    found = pd.read_csv("out.csv", index_col="date", parse_dates=True)
    assert found.index.tolist() == heads.index[105::5].tolist()
    assert found["time"].tolist() == [85, 90, 95]
    assert found["u"].to_numpy() == pytest.approx(heads[105::5].to_numpy(), abs=0.005)


def test_an_input_that_the_fit_scaled_is_not_reused_unscaled(heads):
    with pytest.raises(InputError, match="--set rain=FILE"):
        fitted(scale={"rain": 0.001}).predict(heads.index.to_frame(index=False).assign(u=0))
