"""The gallery's scores, its table and its example files."""

import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from memkern.cli import build_parser, main
from memkern.examples.catalogue import GALLERY_NAMES, NAMES
from memkern.gallery.problems import shipped_problems
from memkern.gallery.scoring import score
from memkern.gallery.summary import summarise

PROBLEMS = shipped_problems()


def fit_with(kernel, width):
    lags = np.r_[0, np.geomspace(1e-3, 20, 4000)]
    curves = {"kernel": 0, "lower": -width, "upper": width}
    result = xr.Dataset({key: ("lag", kernel(lags) + by) for key, by in curves.items()})
    summary = {"warnings": [], "kernel": "free", "status": "converged"}
    return SimpleNamespace(kernel=kernel, result=result.assign_coords(lag=lags), summary=summary)


def test_only_lags_above_two_percent_of_the_peak_count_and_each_alike():
    prey, reach = PROBLEMS["prey"], np.log(50)
    far_off = fit_with(lambda t: prey.truth(t) + (t > 1.01 * reach), 1e-9)
    assert (score(prey, far_off)["error"], score(prey, far_off)["coverage"]) == (0, 1)
    # A tenth of the truth is under this width from t = 1 on.
    scores = score(prey, fit_with(lambda t: 1.1 * prey.truth(t), 0.03 / np.e))
    assert scores["error"] == pytest.approx(0.1)
    assert scores["coverage"] == pytest.approx(1 - 1 / reach, abs=0.01)


def test_the_table_has_medians_and_names_each_limit_that_is_missed():
    errors = {"a": [0.01, 0.02, 0.3], "b": [0.05, 0.03, 0.05], "c": [0.01, np.inf, 0.01]}
    usual = {"coverage": 0.9, "cpu_seconds": 5, "peak_megabytes": 300, "family": "", "warnings": ""}
    fits = pd.DataFrame(
        {"problem": name, "seed": seed, "error": error} | usual
        for name, each in (errors | {"d": [0.01] * 3, "e": [0.01] * 3}).items()
        for seed, error in enumerate(each)
    )
    fits.loc[[9, 10], ["coverage", "cpu_seconds", "peak_megabytes"]] = [0.8, 61, 2500]
    limits = {"a": {"limit": 0.05, "worst_limit": 0.1}, "c": {}, "d": {}, "e": {"limit": 0.01}}
    table = summarise(fits, limits | {"b": {"limit": {"times": 2, "error_of": "a"}}})
    assert table["error"].tolist() == [0.02, 0.05, 0.01, 0.01, 0.01]
    assert table["missed"].tolist() == ["worst seed", "error", "failed", "band, time, memory", ""]
    assert table["met"].tolist() == [False] * 4 + [True]
    assert table.loc[0, "worst_seed"] == 2


def test_every_problem_is_an_example():
    assert tuple(PROBLEMS) == GALLERY_NAMES
    assert not set(NAMES) & set(GALLERY_NAMES)


@pytest.mark.parametrize("name", ["epidemic", "phases"])
def test_an_example_holds_the_problems_data_and_a_command_for_its_files(name, tmp_path):
    assert main(["example", name, "--out", str(tmp_path)]) == 0
    words = shlex.split((tmp_path / f"{name}.txt").read_text("utf-8").splitlines()[-1])
    command, problem = build_parser().parse_args(words[1:]), PROBLEMS[name]
    assert (tmp_path / command.equation.split(":")[0]).read_bytes() == problem.file.read_bytes()
    assert {key: float(text) for key, text in command.set} == problem.options["settings"]
    assert command.weights == problem.options["weights"]
    read = pd.read_csv if name == "epidemic" else xr.load_dataset
    assert np.array_equal(read(tmp_path / command.data[0])["u"], problem.data(0)["u"])
