"""The typed result writes format 1, and loses nothing that it read."""

import json
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from memkern.api import Fit, load
from memkern.errors import InputError, Notice, Status
from memkern.result import DataEntry, Estimate, FitResult, FormulaDetails, Record, Summary, plain


@pytest.fixture
def stored():
    return xr.load_dataset(Path(__file__).parent / "tables" / "result_format_1.nc")


def made_anew(value):
    """As a fit makes it: from its fields alone, but for the reader's account of a table."""
    if isinstance(value, Record) and not isinstance(value, DataEntry):
        names = [each.name for each in fields(value) if each.compare]
        return type(value)(**{name: made_anew(getattr(value, name)) for name in names})
    if isinstance(value, dict):
        return {key: made_anew(each) for key, each in value.items()}
    return tuple(map(made_anew, value)) if isinstance(value, tuple) else value


def test_a_stored_fit_has_types_and_is_written_as_it_was(stored):
    result = FitResult.from_dataset(stored)
    summary = result.summary
    assert summary.status is Status.CONVERGED
    assert summary.derived["mean_lag"].unit == summary.data[0].columns["time"].unit == "s"
    assert summary.formula_details.constants["tau"].value == pytest.approx(0.3)
    assert (summary.files, summary.deviance_per_dof) == (None, None)
    xr.testing.assert_identical(result.to_dataset(), stored)
    assert json.dumps(made_anew(summary).to_json()) == stored.attrs["summary"]


def test_new_records_have_the_keys_of_format_1_in_its_order(stored):
    summary = replace(
        made_anew(FitResult.from_dataset(stored).summary),
        extras={"shift": Estimate(np.float64(0.5), -np.inf, np.float32(2), "s")},
        formula_details=FormulaDetails(reason="None fits."),
        deviance_per_dof=np.nan,
    )
    text = json.dumps(summary.to_json(), allow_nan=False)
    assert '{"shift": {"value": 0.5, "unit": "s", "lower": null, "upper": 2.0}}' in text
    assert '{"formula": null, "law": null, "constants": {}, "rivals": [], "reason": "None' in text
    assert '"deviance_per_dof": null, "equation"' in text


def test_unknown_keys_and_their_order_survive(stored, tmp_path, monkeypatch):
    monkeypatch.setattr("memkern.report.fit_page.render", lambda result: "a page")
    summary = dict(reversed(json.loads(stored.attrs["summary"]).items()))
    summary["warnings"] = [{"code": "misfit", "message": "It is off."}]
    summary["deviance_per_dof"] = None
    parts = [summary[key] for key in ("units", "solver", "formula_details")]
    for part in (summary, *parts, *summary["warnings"], summary["derived"]["plateau"]):
        part["later"] = [1, {"b": None, "a": 2.0}]
    text = json.dumps(summary)
    Fit(stored.assign_attrs(summary=text, later="kept")).save(tmp_path)
    again = load(tmp_path).stored.to_dataset()
    assert (again.attrs["summary"], again.attrs["later"]) == (text, "kept")
    assert (tmp_path / "summary.json").read_text() == json.dumps(summary, indent=2) + "\n"

    typed = Summary.from_json(summary)
    assert typed.warnings == (Notice("misfit", "It is off."),)
    changed = replace(typed, units=replace(typed.units, lag="ms"), rows_per_independent_row=None)
    summary["units"] = summary["units"] | {"lag": "ms"}
    expected = {key: each for key, each in summary.items() if key != "rows_per_independent_row"}
    assert json.dumps(changed.to_json()) == json.dumps(expected)


@pytest.mark.parametrize("summary", ["{", "[]", "{}", '{"status": "odd"}', '{"derived": 3}'])
def test_a_damaged_summary_is_refused_with_a_remedy(stored, summary):
    with pytest.raises(InputError, match=r"damaged.*repeat the fit"):
        Fit(stored.assign_attrs(summary=summary))


def test_plain_values_are_strict_json():
    values = {1: np.array([[1.0, np.nan]]), "b": (np.int8(2), np.True_, Path("a"), Status.FAILED)}
    assert repr(plain(values)) == "{'1': [[1.0, None]], 'b': [2, True, 'a', 'failed']}"


def test_the_warning_past_the_range_suits_the_stored_form(stored):
    with pytest.warns(UserWarning, match="follows its fitted terms"):
        Fit(stored).kernel(9.0)
    curve = {"form": "curve", "lags": [[0, 1, 2, 3]], "values": [8, 4, 2, 1]}
    tabulated = replace(FitResult.from_dataset(stored), kernel_recipe=curve)
    with pytest.warns(UserWarning, match="levels off at a constant"):
        assert Fit(tabulated.to_dataset()).kernel(9.0) == pytest.approx(1)


def test_commands_start_without_heavy_imports():
    code = "import sys, memkern.cli, memkern.commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "memkern.result" in loaded
    assert not {"numpy", "xarray", "torch"} & set(loaded)
