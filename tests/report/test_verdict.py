"""Verdicts follow the results that they are given, whatever those are."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from memkern.paper.shape import shape_violation
from memkern.paper.verdict import formulas, grids, networks, slices, solvers
from memkern.paper.verdict.claims import judge
from memkern.paper.verdict.evidence import Evidence, Support
from memkern.paper.verdict.forms import Form, slice_form
from memkern.report.experiments.grids import from_markdown
from memkern.report.experiments.tables import CaptionedTable, Mathematics, as_markdown

HARD, SOFT = ("mc-kan", "linear", "1"), ("cheb-kan", "linear", "1")
POWER, LEARNED = ("mc-kan", "power", "0.75"), ("mc-kan", "learned", "learned")


def evidence(error, networks=(HARD, SOFT), noises=(0, 0.1, 0.2), counts=(7,), points=(32,), **more):
    """`error(run)` is each run's every score; NaN makes it a failed run."""
    rows = [
        dict(zip(("method", "variant", "exponent"), network, strict=True))
        | {"sweep": "errors", "noise": noise, "snapshots": count, "points": size, "seed": seed}
        for network, noise, count, size, seed in product(networks, noises, counts, points, (0, 1))
    ]
    runs = pd.DataFrame(rows)
    scores = np.array([error(run) for run in runs.itertuples()], dtype=float)
    for name in ("kernel_error", "solution_error", "largest_miss", "shape_violation"):
        runs[name] = scores
    runs["status"] = np.where(np.isnan(scores), "failed", "converged")
    settings = {"name": "mine", "equation": "allen-cahn", "kernel": more.get("kernel", "exp(-t)")}
    tables = {"errors": None} | ({"mine_formulas": more["cells"]} if "cells" in more else {})
    names = ["time", "space", "space_smooth"]
    slopes = xr.DataArray(more.get("orders", [2.0, 1.5, 12.0]), {"study": names})
    studies = xr.Dataset({"order": slopes, "steepest_order": slopes, "error": 10**-slopes})
    return Evidence(settings, runs, tables, studies)


def hard(run):
    return run.method == "mc-kan"


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (lambda run: 1 if hard(run) else 2, Support.HOLDS),
        (lambda run: 1 if hard(run) == (run.noise > 0) else 2, Support.HOLDS),
        (lambda run: 10 * run.noise if hard(run) else 1.5, Support.IN_PART),
        (lambda run: 2 if hard(run) else 1, Support.FAILS),
        (lambda run: np.nan if hard(run) else 1, Support.FAILS),
        (lambda run: 1 if hard(run) else np.nan, Support.FAILS),
    ],
    ids=["wins", "loses only on clean data", "wins once", "loses", "diverges", "rival diverges"],
)
def test_hard_constraints_under_noise(error, status):
    assert networks.hard_wins_under_noise(evidence(error)).status == status


def test_the_evidence_quotes_the_poorest_data_and_names_the_losses():
    found = networks.hard_wins_under_noise(evidence(lambda r: 10 * r.noise if hard(r) else 1.5))
    assert "1 of 2 noisy cells, and on 2 of 4 single draws" in found.evidence
    assert "2.00% against Cheb-KAN's 1.50%. It is not ahead at σ = 0.2" in found.evidence


@pytest.mark.parametrize(
    ("claim", "design", "true", "untrue"),
    [
        (networks.gap_widens, {}, lambda r: 0 if hard(r) else r.noise, lambda r: r.noise * hard(r)),
        (networks.hard_beats_soft, {}, lambda r: 2 - hard(r), lambda r: 1 + hard(r)),
        (
            networks.hard_varies_less,
            {},
            lambda r: r.seed * (2 - hard(r)),
            lambda r: r.seed * hard(r),
        ),
        (
            partial(networks.ahead_on_clean_data, method="cheb-kan", snapshots=7),
            {},
            lambda r: hard(r) == (r.noise == 0),
            lambda r: hard(r) != (r.noise == 0),
        ),
        (
            networks.learned_exponent_fades,
            {"networks": (HARD, LEARNED)},
            lambda r: 1 if r.exponent == "1" else 0.5 + r.noise,
            lambda r: 1 if r.exponent == "1" else 1.1 - r.noise,
        ),
        (networks.shapes, {}, lambda r: 1 - hard(r), lambda r: 1),
        (networks.snapshots_help, {"counts": (7, 25)}, lambda r: 1 / r.snapshots, lambda r: 1),
        (
            networks.sparsity_is_harmless,
            {"counts": (7, 25)},
            lambda r: 1,
            lambda r: 1 / r.snapshots,
        ),
        (
            networks.dense_data_help,
            {"points": (32, 64)},
            lambda r: 1 / r.points,
            lambda r: r.points,
        ),
        (
            networks.power_law_helps,
            {"networks": (HARD, POWER)},
            lambda r: float(r.exponent),
            lambda r: 1 / float(r.exponent),
        ),
    ],
)
def test_each_comparison_can_hold_fail_or_lack_its_runs(claim, design, true, untrue):
    assert claim(evidence(true, **design)).status == Support.HOLDS
    assert claim(evidence(untrue, **design)).status == Support.FAILS
    assert claim(evidence(true, networks=[HARD])).status == Support.UNTESTED


def test_a_bound_applies_only_to_the_noise_that_the_paper_tried():
    results = evidence(lambda run: 100 * run.noise)
    assert networks.errors_under(results, "kernel_error", 13, 0.15).status == Support.HOLDS
    assert networks.errors_under(results, "kernel_error", 13, 0.2).status == Support.IN_PART


COUPLED = "exp(-(x/3)^0.4 - y^0.8 - 0.5*(x/3)^0.5*y^0.5)"


def formula_status(claim, kernel, columns, *arguments, **options):
    shared = {"runs": 2, "failed": 0, "noise": 0, "snapshots": 7, "mean": 3.0}
    cells = pd.DataFrame(shared | {"method": "mc-kan", "variant": "linear"} | columns)
    return claim(evidence(hard, cells=cells, kernel=kernel), *arguments, **options).status


@pytest.mark.parametrize(
    ("kernel", "found", "status"),
    [
        ("exp(-t)", ["K = 0.37**t", "K = exp(t*-0.96)"], Support.HOLDS),
        ("exp(-t)", ["K = 0.37**t", "K = exp(t*-0.9)"], Support.IN_PART),
        ("exp(-t)", ["K = 0.37**t", "K = 1/(1 + t)", ""], Support.FAILS),
        ("exp(-t)", ["K = 0.9*exp(-t)", "K = exp(-t**0.9)"], Support.FAILS),
        ("2000*exp(-50*t)", ["K = 2001*exp(-50.1*t)"], Support.HOLDS),
        ("1/(1 + t)", ["K = 0.37**t"], Support.UNTESTED),
    ],
)
def test_the_exponential_is_judged_by_its_form_and_rate(kernel, found, status):
    cells = {"quantity": "kernel_error", "formula": found}
    assert formula_status(formulas.exponential_found, kernel, cells, 5) == status


@pytest.mark.parametrize(
    ("kernel", "second", "status"),
    [
        ("exp(-(t/1.5)^0.5)", "; K = 0.443**t**0.5", Support.HOLDS),
        ("exp(-(t/2)^0.7)", "; K = 0.443**t**0.5", Support.FAILS),
        ("exp(-(t/1.5)^0.5)", "; K = (t + 1.2)**-1", Support.FAILS),
        ("exp(-(t/1.5)^0.5)", "; K = 0.56**t", Support.FAILS),
        ("exp(-(t/1.5)^0.5)", "", Support.FAILS),
    ],
)
def test_the_rods_constants_count_only_if_every_run_has_the_form(kernel, second, status):
    cells = {"quantity": ["tau0", "beta"], "mean": [1.51, 0.501]}
    cells["formula"] = f"K = exp(-0.81*t**0.5){second}"
    assert formula_status(formulas.constants_within, kernel, cells, 1) == status


@pytest.mark.parametrize(("kernel", "beta"), [("exp(-t/1.5)", 1), ("2*exp(-(t/1.5)^0.5)", 0.5)])
def test_the_true_form_is_never_held_against_a_run(kernel, beta):
    cells = {"quantity": ["tau0", "beta"], "mean": [1.5, beta], "runs": 1}
    cells["formula"] = f"K = {kernel}"
    assert formula_status(formulas.constants_within, kernel, cells, 1) == Support.HOLDS


@pytest.mark.parametrize(
    "kernel", ["exp(-x/2)*exp(-y)", "1/(1 + x + y)", "mittag_leffler(0.5, -x - y)", "exp(-x^0.5)"]
)
def test_the_slices_of_another_kernel_test_no_claim_about_their_form(kernel):
    cells = {"quantity": ["slice_x_error"], "formula": "K = exp(-x/2)"}
    assert formula_status(slices.have_form, kernel, cells, Form.STRETCHED) == Support.UNTESTED


@pytest.mark.parametrize(
    ("text", "form"),
    [  # the first seven as the paper prints and sorts them
        ("0.487^(x^0.393)", Form.STRETCHED),
        ("0.333^((y + 0.081)^0.759)", Form.STRETCHED),
        ("0.364^(y^0.823)*0.871 + 0.012", Form.STRETCHED),
        ("0.304^((y + 0.079)^0.756) + 0.019", Form.STRETCHED),
        ("(x + 1.416)^-0.763", Form.POWER_LAW),
        ("1.308^exp(0.512^y) - 1.279", Form.OTHER),
        ("0.287*exp(0.544^x)", Form.OTHER),
        ("0.3262^y", Form.EXPONENTIAL),
        ("0.46^(y + 0.36)", Form.EXPONENTIAL),
        ("2*(3*x + 1.5)^-0.4", Form.POWER_LAW),
        ("(x + 0.2)^-0.2 - 0.47", Form.OTHER),
        ("(x + 1)^-1*exp(-x)", Form.OTHER),
        ("exp(-(6 - x)^0.5)", Form.OTHER),
        ("0.4", Form.OTHER),
        ("", Form.NONE),
    ],
)
def test_slices_are_sorted_into_the_papers_forms(text, form):
    assert slice_form(text) == form


@pytest.mark.parametrize(
    ("found", "wanted", "status"),
    [
        (["K = 0.5**x**0.4", "K = 0.3**(y + 0.08)**0.8"], Form.STRETCHED, Support.HOLDS),
        (["K = 0.5**x**0.4", "K = 0.3**y"], Form.STRETCHED, Support.IN_PART),
        (["K = (x + 1.4)**-0.7", ""], Form.STRETCHED, Support.FAILS),
        (["K = (x + 1.4)**-0.7", "K = (y + 1.1)**-1.6"], Form.POWER_LAW, Support.HOLDS),
        (["K = 0.5**x**0.4", "K = 0.3**y"], Form.POWER_LAW, Support.FAILS),
    ],
)
def test_a_slices_form_is_judged_on_the_runs_that_the_claim_names(found, wanted, status):
    cells = {"quantity": ["slice_x_error", "slice_y_error"], "formula": found}
    assert formula_status(slices.have_form, COUPLED, cells, wanted, snapshots=7) == status
    assert formula_status(slices.have_form, COUPLED, cells, wanted, noise=0.08) == Support.UNTESTED


@pytest.mark.parametrize(
    ("claim", "options", "varied"),
    [
        (slices.slow_axis_is_better, {}, {"quantity": ["slice_x_error", "slice_y_error"]}),
        (slices.snapshots_improve, {"few": 7, "many": 25}, {"snapshots": [25, 7]}),
        (slices.noise_is_harmless, {"noise": 0.08}, {"noise": [0.08, 0]}),
    ],
)
def test_comparisons_between_slices_can_hold_or_fail(claim, options, varied):
    for order, status in ((1, Support.HOLDS), (-1, Support.FAILS)):
        cells = {"quantity": "slice_x_error", "mean": [3.0, 9.0][::order]}
        cells |= {"formula": ["K = 0.5**x**0.4", "K = 1/(1 + x)"][::order]} | varied
        assert formula_status(claim, COUPLED, cells, **options) == status


@pytest.mark.parametrize(
    ("kernel", "found", "error", "status"),
    [
        (COUPLED, "0.156*x**0.481*y", 20, Support.HOLDS),
        (COUPLED, "(0.07*x*y)**0.56", 10, Support.IN_PART),
        (COUPLED, "log(0.116*x*y + 1.11)", 13, Support.FAILS),
        (COUPLED, "0.2*x**0.5", 13, Support.FAILS),
        (COUPLED, "0.2*x*y", 30, Support.FAILS),
        (COUPLED, "", np.nan, Support.FAILS),
        ("exp(-x - y)", "0.2*x*y", np.nan, Support.UNTESTED),
    ],
)
def test_the_coupling_must_be_a_product_of_powers(kernel, found, error, status):
    cells = {"quantity": ["coupling_error"], "mean": error, "formula": found and f"C = {found}"}
    assert formula_status(slices.coupling_found, kernel, cells, 20) == status


def test_a_formula_of_another_form_is_not_shown_as_a_failed_run():
    cell = {"table": "mine_formulas", "method": "mc-kan", "variant": "linear", "noise": 0.0}
    cell |= {"snapshots": 11, "quantity": "beta", "protocol": "fast", "mean": 0.5, "sd": 0.01}
    cells = pd.DataFrame([cell | {"runs": 5, "failed": 3}])
    results = Evidence(
        {}, pd.DataFrame(), {"mine_formulas": cells.assign(unreduced=2, unsettled=1)}, None
    )
    comparison = cells.assign(published_mean=0.5, published_sd=np.nan)
    grid = grids.beside_published(grids.with_marks(comparison, [results]))
    assert grid.rows[0]["MC-KAN, ours"].endswith(
        "(1 of 5 failed, 2 of 5 not reduced, 1 of 5 unsettled)"
    )
    assert "%" not in grid.caption


def test_convergence_claims_follow_the_measured_orders():
    cusped, smooth = evidence(hard), evidence(hard, orders=[1.0, 9.0, 12.0])
    assert solvers.spectral_in_space(cusped).status == Support.IN_PART
    assert solvers.spectral_in_space(smooth).status == Support.HOLDS
    assert solvers.orders_near(cusped, time=2).status == Support.HOLDS
    assert solvers.orders_near(smooth, time=2).status == Support.FAILS


def test_claims_about_an_absent_equation_are_not_tested():
    absent = [each for each in judge([evidence(hard)]) if each.equation != "allen-cahn"]
    statuses = {finding.status for each in absent for finding in each.findings.values()}
    assert (len(absent), statuses) == (2, {Support.UNTESTED})


def test_shape_violations_are_measured_on_each_axis():
    x = np.linspace(0, 5, 101)
    falling = np.exp(-np.sqrt(x))
    assert shape_violation(falling) == shape_violation(np.outer(falling, falling)) == 0
    assert shape_violation((np.exp(-x) - 0.2) / 0.8) == pytest.approx(25, rel=0.05)  # negative
    assert shape_violation((x - 4) ** 2 / 16) == pytest.approx(100 / 16)  # rises again
    assert shape_violation(np.outer(falling, np.exp(-(x**2) / 4))) > 1  # concave near y = 0


def test_tables_are_read_back_from_their_markdown():
    rows = [{"seed": "", "formula": Mathematics("exp(-t)")}, {"seed": "1 ± 2", "formula": ""}]
    written = [
        CaptionedTable("First", rows),
        CaptionedTable("Empty", []),
        CaptionedTable("Last", rows[:1]),
    ]
    read = from_markdown("\n".join(map(as_markdown, written)))
    assert [grid for grid in read if grid.rows] == [written[0], written[2]]
