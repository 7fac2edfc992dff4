"""Scores and tables, from artifacts whose right values are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from memkern.io.artifacts import write_artifact
from memkern.pipeline.runs import MEAN
from memkern.pipeline.stages import formula_table
from memkern.pipeline.task import Task
from memkern.report.experiments.scoring import kernel_error, summarise
from memkern.report.experiments.tables import (
    CaptionedTable,
    Mathematics,
    as_latex,
    mean_and_deviation,
)


@pytest.mark.parametrize("nodes", [(8, 6), (7, 5)])
def test_a_2d_kernel_is_scored_on_every_lag_of_the_periodic_grid(nodes):
    x, y = (np.minimum(np.arange(n), n - np.arange(n)) for n in nodes)
    true, found = np.random.default_rng(0).random((2, x.max() + 1, y.max() + 1))
    lags = ("lag_x", "lag_y")
    reference = xr.Dataset({"kernel": (lags, true)}, {"x": x, "y": y})
    whole = np.ix_(x, y)
    expected = 100 * np.linalg.norm((found - true)[whole]) / np.linalg.norm(true[whole])
    assert kernel_error(xr.Dataset({"kernel": (lags, found)}), reference) == pytest.approx(expected)


def test_a_summary_counts_the_runs_that_gave_no_value():
    assert summarise([1.0, 2.0, 3.0], 5) == {"mean": 2, "sd": 1, "runs": 5, "failed": 2}


@pytest.mark.parametrize(
    ("mean", "sd", "text"),
    [(12.3456, 4.1, "12.3 ± 4.1"), (1.50591, 0.00104, "1.5059 ± 0.0010"), (0.5, np.nan, "0.500")],
)
def test_numbers_keep_the_digits_that_matter(mean, sd, text):
    assert mean_and_deviation(mean, sd) == text


def test_latex_keeps_names_as_text_and_typesets_formulas():
    text = as_latex(
        CaptionedTable("my_table in %", [{"a_b": "1 ± 2", "K": Mathematics("exp(-t)")}])
    )
    assert r"\caption{my\_table in \%}" in text
    assert r"1 $\pm$ 2 & $\exp\left(-t\right)$ \\" in text


def formula_cells(folder, truth, fits, **settings):
    cell = {"sweep": "s", "method": "mc-kan", "variant": "v", "noise": 0.0, "snapshots": 3}
    rows = pd.DataFrame([cell | {"runs": 1, "failed": int(not f["formula"])} | f for f in fits])
    paths = [folder / "reference.nc", folder / "formulas.nc"]
    write_artifact(xr.Dataset({"kernel": truth}), paths[0], settings={})
    write_artifact(rows.rename_axis("fit").to_xarray(), paths[1], settings=settings)
    formula_table.run(Task({"table": "t", "protocol": "fast"}, paths, folder / "t.nc", {}, ""))
    return pd.read_csv(folder / "t.csv").set_index("quantity"), (folder / "t.md").read_text()


def test_a_form_that_does_not_reduce_is_shown_and_counted(tmp_path):
    lags = np.linspace(0.1, 5, 20)
    texts = [f"{np.exp(-(2**-0.5))} ^ (t ^ 0.5)", "exp(-(t / 4) ^ 0.7)", "(t + 1) ^ -2", ""]
    fits = [{"part": "kernel", "seed": seed, "formula": text} for seed, text in enumerate(texts)]
    truth = xr.DataArray(np.exp(-lags), [("lag", lags)])
    cells, page = formula_cells(tmp_path, truth, fits, each_run=True)
    assert cells["mean"].to_dict() == pytest.approx({"tau0": 3, "beta": 0.6})
    assert cells.loc["beta", ["runs", "failed", "unreduced"]].tolist() == [4, 2, 1]
    assert "(1 of 4 failed, 1 of 4 not reduced)" in page
    assert "does not reduce" in page


def test_a_search_that_met_the_cap_is_marked(tmp_path):
    lags = np.linspace(0.1, 5, 20)
    fit = {"part": "kernel", "formula": "0.4 ^ t ^ 0.5", "distance": 1.0}
    fits = [fit | {"seed": seed, "starts": (2, 12)[seed], "unsettled": seed} for seed in (0, 1)]
    truth = xr.DataArray(np.exp(-lags), [("lag", lags)])
    cells, page = formula_cells(tmp_path, truth, fits, each_run=True)
    assert list(cells["unsettled"]) == [1, 1]
    assert (page.count("(1 of 2 unsettled)"), page.count("| 12 (unsettled) |")) == (2, 1)


def test_slices_are_scored_on_their_own_axis_without_lag_zero(tmp_path):
    x, y = np.linspace(0, 2, 5), np.linspace(0, 3, 4)
    truth = xr.DataArray(np.exp(-x[:, None] - 2 * y - np.outer(x, y)), [("lag_x", x), ("lag_y", y)])
    texts = {
        "slice_x": "1.1 * exp(-t) + 0 ^ t",
        "slice_y": "exp(-2 * t)",
        "coupling": "0.5 * x * y",
    }
    fits = [{"part": part, "seed": MEAN, "formula": text} for part, text in texts.items()]
    cells, _ = formula_cells(tmp_path, truth, fits)
    expected = {"slice_x_error": 10, "slice_y_error": 0, "coupling_error": 50}
    assert cells["mean"].to_dict() == pytest.approx(expected, abs=1e-9)
