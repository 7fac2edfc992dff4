"""Nothing that follows a finished kernel can cost it."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy

import known_kernels as known
import memkern
from memkern.api import Interrupted
from memkern.cli import main
from memkern.fitting.swap import FILES

FIT = ["fit", "raw.csv", "--equation", "relaxation", "--out", "fit"]


def raising(error):
    def broken(*arguments, **options):
        raise error

    return broken


def written():
    """The fit's summary, once its four files and its kernel are found right."""
    assert sorted(path.name for path in Path("fit").iterdir()) == list(FILES)
    fit = memkern.load("fit")
    assert fit.kernel(1) == pytest.approx(known.zener(1), rel=1e-3)
    assert fit.summary == json.loads(Path("fit/summary.json").read_text())
    return fit.summary


def codes(summary):
    return [warning["code"] for warning in summary["warnings"]]


def test_the_most_terms_give_their_series_as_the_formula(tmp_path):
    times = np.linspace(0, 4, 220)
    noise = 0.02 * np.random.default_rng(0).standard_normal(len(times))
    fit = memkern.fit(
        {"time": times, "modulus": known.zener(times) + noise}, "relaxation", terms=100
    )
    fit.save(tmp_path)
    assert fit.formula.count("exp(") == 100
    assert float(sympy.sympify(fit.formula).subs("t", 1)) == pytest.approx(fit.kernel(1))
    assert (tmp_path / "report.html").read_text().count("<mi>exp</mi>") >= 100


@pytest.mark.parametrize(
    ("part", "code"),
    [
        ("fitting.fit.assess", "band_failed"),
        ("fitting.formula.find_formula", "formula_failed"),
        ("formulas.verdict.latex", "formula_failed"),
        ("formulas.pysr.candidates.searcher", "pysr_failed"),
        ("fitting.fit.check_holdout", "holdout_failed"),
        ("report.fit_page.render", "page_failed"),
    ],
)
def test_a_failure_after_the_kernel_is_a_warning(bench, monkeypatch, capsys, part, code):
    monkeypatch.setattr(f"memkern.{part}", raising(RecursionError("<deep>")))
    assert main([*FIT, "--holdout", "0.2", *["--pysr"] * (code == "pysr_failed")]) == 0
    summary = written()
    assert [each for each in codes(summary) if each.endswith("_failed")] == [code]
    assert f"Warning [{code}]" in capsys.readouterr().out
    assert bool(summary["formula"]) == ("formula" in memkern.load("fit").result)
    assert bool(summary["formula"]) == (code != "formula_failed")
    assert bool(summary["holdout"]) == (code != "holdout_failed")


def test_a_page_that_cannot_be_imported_leaves_a_notice_until_it_can(bench, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "memkern.report.fit_page", None)
        assert main(FIT) == 0
    assert "The cause: ModuleNotFoundError" in Path("fit/report.html").read_text()
    memkern.load("fit").save("fit")
    assert "page_failed" not in codes(written())


def test_neither_a_failure_to_print_nor_a_closed_pipe_costs_the_fit(bench, monkeypatch, capsys):
    monkeypatch.setattr("memkern.commands.describe_fit", raising(TypeError()))
    assert main(FIT) == 0
    assert "Warning [print_failed]" in capsys.readouterr().out
    outlet, inlet = os.pipe()
    os.close(outlet)
    with os.fdopen(inlet, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(pipe, "isatty", lambda: True)
        patch.setattr("sys.stderr", pipe)
        assert main([*FIT, "--seed", "1"]) == 0
    assert written()["seed"] == 1


def test_ctrl_c_in_the_formula_search_keeps_the_kernel_and_any_earlier_fit(bench, monkeypatch):
    monkeypatch.setattr("memkern.fitting.formula.find_formula", raising(KeyboardInterrupt()))
    assert main([*FIT, "--holdout", "0.2"]) == 130
    first = written()
    assert ("interrupted" in codes(first), first["holdout"]) == (True, None)
    assert main([*FIT, "--seed", "1"]) == 130
    assert written() == first
    with pytest.raises(Interrupted) as stop:
        memkern.fit("raw.csv", "relaxation")
    assert stop.value.fit.kernel(1) == pytest.approx(known.zener(1), rel=1e-3)


def test_a_python_for_pysr_that_is_not_there_is_refused_before_the_work(bench, monkeypatch, capsys):
    monkeypatch.setenv("MEMKERN_PYSR_PYTHON", "~nosuchuser/python")
    monkeypatch.setattr("memkern.fitting.search.search", raising(AssertionError()))
    assert main([*FIT, "--pysr"]) == 2
    assert "~nosuchuser/python is not a program" in capsys.readouterr().err
