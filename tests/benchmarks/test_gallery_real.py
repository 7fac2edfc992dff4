"""The gallery's real data, from the files as they are saved. The published values are in shared."""

import pytest


def test_rain_and_evaporation_explain_the_heads(benchmark, shared):
    """One exponential is the source's gamma kernel at its shape of about 1, and is quick."""
    options = {"kernel": "prony", "terms": 1, "formula": False}
    _, figures = benchmark("gallery_real").groundwater(shared / "data", **options)
    assert figures["variance explained"] >= 0.93
    assert figures["uptake"] == pytest.approx(1.41, abs=0.1)
    assert figures["level"] == pytest.approx(28.02, abs=0.1)


def test_the_travel_times_have_one_peak_where_the_flow_puts_it(benchmark, shared):
    _, figures = benchmark("gallery_real").tracer(shared / "data", formula=False)
    assert figures["residual"] <= 0.015
    assert figures["peaks"] == 1
    assert figures["at"] == pytest.approx(11 / 2.438, rel=0.05)
