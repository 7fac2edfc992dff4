import numpy as np
import pandas as pd
import pytest

import known_kernels as known


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Work in a folder `lab` with raw.csv and load.csv, and spare the time of drawing pages."""
    lab, times = tmp_path / "lab", np.linspace(0, 4, 41)
    lab.mkdir()
    monkeypatch.chdir(lab)
    monkeypatch.setattr("memkern.report.fit_page.render", lambda result: result.attrs["summary"])
    pd.DataFrame({"time": times, "modulus": known.zener(times)}).to_csv("raw.csv", index=False)
    pd.DataFrame({"time": times, "strain": 1.0}).to_csv("load.csv", index=False)
    return lab
