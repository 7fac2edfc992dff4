"""The short ways to read and write lines of plain numbers, against the general ones."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from memkern.io.readers import text
from memkern.io.table_output import write_prediction


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " ", "e"])
def test_plain_lines_give_the_same_rows(separator, monkeypatch):
    pieces = ["1", "-2.5", "+3,5", "4e-7", " 5 ", "6.", "", "x", "#", "7 8", "9\t1", "1E", "٣"]
    generator = np.random.default_rng(0)
    lines = [separator.join(generator.choice(pieces, 1 + row % 3)) for row in range(1500)]
    found = text._rows(lines, separator)
    monkeypatch.setattr(text, "_plain_line", lambda _: lambda _: False)
    assert found == text._rows(lines, separator)


@pytest.mark.parametrize("odd", [-0.0, np.inf, np.nan])
def test_a_prediction_is_written_as_pandas_would(odd, tmp_path):
    generator = np.random.default_rng(0)
    values = np.r_[odd, 10.0 ** np.arange(-30, 30), np.exp(generator.normal(0, 20, 200))]
    table = pd.DataFrame({"time": values, "a, %": -values})
    solved = xr.Dataset({name: ("row", table[name].to_numpy()) for name in table})
    write_prediction(solved, tmp_path / "out.csv", {})
    assert (tmp_path / "out.csv").read_text() == table.to_csv(index=False, lineterminator="\n")
