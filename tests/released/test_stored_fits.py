"""Fits that the release wrote still give what they gave then."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import memkern
from released import cases
from released.cases import CASES, stored

pytestmark = [
    pytest.mark.usefixtures("lab"),
    pytest.mark.filterwarnings("ignore:Lags from"),
    pytest.mark.filterwarnings("error:.*hash differs"),
]


def assert_near(found, expected, share):
    """Within a share of the largest value."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def test_every_stored_form_is_among_the_cases():
    forms = set()
    for name in CASES:
        with xr.open_dataset(stored(name), decode_timedelta=False) as result:
            recipe = json.loads(result.attrs["kernel_recipe"])
        arguments = recipe["arguments"]
        forms.add((recipe["form"], arguments.get("start", len(arguments["span"]))))
    assert forms == {
        ("modes", 1),
        ("field-mc-kan", 2),
        ("graded-cheb-kan", 1),
        ("graded-cheb-kan", 2),
        *(("multiscale-mc-kan", start) for start in ("regular", "cusp", "singular", "finite")),
    }


@pytest.mark.parametrize("name", CASES)
def test_kernel_prediction_and_exports(name, released):
    fit, expected = memkern.load(stored(name)), released[name]
    assert cases.kernel_values(fit) == pytest.approx(expected["kernel"], rel=1e-9)
    predicted = cases.prediction(fit, CASES[name])
    for column, values in expected["prediction"].items():
        assert_near(predicted[column], values, 1e-3)  # another solver may choose other steps
    for options, export in expected["exports"].items():
        found = cases.exported(stored(name), options)
        assert found["words"] == export["words"]
        assert found["numbers"] == pytest.approx(export["numbers"], rel=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_saving_again_changes_nothing(name, released, no_pages):
    memkern.load(stored(name)).save("again")
    original = xr.load_dataset(stored(name), decode_timedelta=False)
    summary, again = json.loads(original.attrs["summary"]), memkern.load("again")
    assert again.summary == json.loads(Path("again/summary.json").read_text()) == summary
    assert again.formula == summary["formula"]
    xr.testing.assert_equal(again.result, original)
    assert again.result.attrs.get("equation_source") == original.attrs.get("equation_source")
    assert cases.kernel_values(again) == pytest.approx(released[name]["kernel"], rel=1e-9)
    assert Path("again/kernel.csv").read_text().splitlines()[0] == released[name]["header"]


def test_the_page_of_a_stored_fit_is_drawn():
    fit = memkern.load(stored("prony"))
    fit.save("again")
    assert fit.summary["warnings"] == []  # or `page_failed` would be there
    assert "kPa" in Path("again/report.html").read_text("utf-8")
