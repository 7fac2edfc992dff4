"""Scores of made-up fits, whose right figures are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from memkern.calibration.figure import calibration_figure
from memkern.calibration.problems import CalibrationProblem, Labels
from memkern.calibration.record import SimulatedRecord, resolved_lags, table
from memkern.calibration.scoring import score
from memkern.calibration.shapes import TrueKernel
from memkern.calibration.summary import summarise
from memkern.calibration.tabulating import grouped, mishaps
from memkern.report.experiments.files import save
from memkern.report.experiments.tables import as_latex, as_markdown
from memkern.report.style import styled

LAGS = np.linspace(0, 8, 801)
TRUE = np.exp(-LAGS)
LABELS = Labels(0, "modulus", "exponentials", False, "even", "none", "white", 0.01, "none", True)


def case(times=LAGS, **labels):
    data = table(time=times, modulus=np.exp(-times))
    record = SimulatedRecord("relaxation", data, ("modulus",), resolved_lags(times))
    kernel = TrueKernel(lambda t: np.exp(-t))
    return CalibrationProblem.of(replace(LABELS, **labels), record, [data], kernel)


def fit(kernel, half, codes=(), integral=(0.9, 1.1)):
    curves = {"kernel": kernel, "lower": kernel - half, "upper": kernel + half}
    summary = {
        "status": "converged",
        "kernel": "prony",
        "warnings": [{"code": code} for code in codes],
        "derived": {"integral": dict(zip(("lower", "upper"), integral, strict=True))},
    }
    result = xr.Dataset({name: ("lag", curve) for name, curve in curves.items()}, {"lag": LAGS})
    return SimpleNamespace(summary=summary, result=result)


@pytest.mark.parametrize(("factor", "coverage"), [(1, 0.95), (2, 1), (0.5, 0.673)])
def test_a_band_of_known_width_scores_that_width(factor, coverage):
    generator, problem = np.random.default_rng(0), case()
    # Half of each error is shared by all lags, as a real fit's is.
    errors = (generator.normal(size=(400, 1)) + generator.normal(size=(400, len(LAGS)))) / 2**0.5
    rows = [score(problem, fit(TRUE + 0.01 * error, factor * 0.0196)) for error in errors]
    total = summarise(pd.DataFrame(rows)).iloc[-1]
    assert total["coverage"] == pytest.approx(coverage, abs=0.02)
    assert total["width"] == pytest.approx(factor, rel=0.15)


def test_a_narrow_wrong_band_is_a_silent_failure_unless_it_warns():
    row = score(case(), fit(1.2 * TRUE, 0.01 * TRUE, ["record_too_short"], (1.19, 1.21)))
    assert (row["coverage"], row["integral_held"], row["silent_failure"]) == (0, 0, True)
    assert row["error"] == pytest.approx(0.2)
    for code in ("misfit", "undetermined", "coarse_step", "extrapolated"):
        row = score(case(), fit(1.2 * TRUE, 0.01 * TRUE, [code]))
        assert row["alarm"]
        assert not row["silent_failure"]


def test_lags_under_two_percent_of_the_peak_do_not_count():
    row = score(case(), fit(np.where(TRUE > 0.02, TRUE + 1e-4, -1), 1e-3))
    assert (row["coverage"], row["integral_held"]) == (1, 1)


def test_rejecting_a_shape_is_false_only_inside_the_family():
    rejected = fit(TRUE + 1e-3, 0.01, ["shape_rejected"])
    assert score(case(), rejected)["misfit"]
    assert not score(case(in_family=False), rejected)["misfit"]
    assert not score(case(fault="drift"), rejected)["misfit"]


@pytest.mark.parametrize(
    ("times", "well"),
    [((0, 8, 100), True), ((0, 8, 30), False), ((0, 80, 100), False), ((0, 2, 100), False)],
)
def test_few_coarse_or_short_records_are_not_well_sampled(times, well):
    assert case(np.linspace(*times)).well_sampled == well


def test_each_rate_counts_its_own_problems_and_failed_fits_stay_visible(tmp_path):
    good, bad = fit(TRUE + 1e-3, 0.01), fit(2 * TRUE, 1e-3)
    warned = fit(TRUE + 1e-3, 0.01, ["misfit"])
    rows = [
        score(case(), good),
        score(case(), warned),
        score(case(LAGS[:10]), warned),
        score(case(equation="creep"), ValueError("no | start")),
        score(case(equation="creep"), fit(TRUE, np.nan)),
        score(case(fault="drift"), bad),
        score(case(fault="drift"), warned),
    ]
    scores = pd.DataFrame(rows)
    total = summarise(scores).set_index("equation").loc["all"]
    assert total[["problems", "right", "well_sampled", "failed"]].tolist() == [7, 5, 4, 2]
    rates = ["coverage", "false_alarms", "silent_failures", "faults_noticed"]
    assert total[rates].tolist() == pytest.approx([3 / 5, 1 / 4, 1 / 7, 1 / 2])
    listed = [row["mishap"] for row in mishaps(scores).rows]
    assert listed == ["false alarm", "failed", "failed", "silent failure, fault missed"]
    assert "| creep | 2 | 2 | 2 | 2 | 0.0% | – | – |" in as_markdown(grouped(scores, "equation"))
    assert "ValueError: no / start" in as_latex(mishaps(scores))
    with styled():
        figure, _ = calibration_figure(scores[scores["failed"]])
        save(figure, tmp_path / "failed")
    assert figure.axes[0].get_yticklabels()[0].get_text() == "creep (2, 2 failed)"
