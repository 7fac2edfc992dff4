"""Claims about the formulas that PySR finds in 2D: on the kernel's slices, and for its coupling."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from memkern.formulas.algebra import symbolic
from memkern.formulas.typeset import rounded
from memkern.paper.verdict.evidence import (
    LITTLE_EFFECT,
    Evidence,
    Finding,
    count,
    percent,
    right_side,
    untested,
)
from memkern.paper.verdict.forms import (
    Form,
    coupling_in,
    has_stretched_slices,
    product_powers,
    slice_form,
)
from memkern.report.experiments.tables import METHOD_NAMES

AXES = {"slice_x_error": "x", "slice_y_error": "y"}
# The paper calls 0.481 a reproduction of 0.5.
EXPONENT_TOLERANCE = 0.05


def _slices(evidence: Evidence, **chosen: Any) -> pd.DataFrame:
    """The cells that have the chosen values, each with its `axis` and the `form` of its formula."""
    if (cells := evidence.formulas(*AXES)).empty:
        return cells
    forms = [slice_form(right_side(text)) for text in cells["formula"]]
    cells = cells.assign(axis=cells["quantity"].map(AXES), form=forms)
    for column, value in chosen.items():
        cells = cells[cells[column] == value]
    return cells


def _readable(cell: Mapping[Any, Any]) -> str:
    text = rounded(right_side(cell["formula"]), 3).replace(" ** ", "^").replace(" * ", "·")
    return text + " (unsettled)" * bool(cell.get("unsettled"))


def have_form(evidence: Evidence, wanted: Form, **chosen: Any) -> Finding:
    cells = _slices(evidence, **chosen)
    if cells.empty or not has_stretched_slices(evidence.settings["kernel"]):
        return untested("PySR on those runs, and stretched exponentials as the true slices")
    cases = list(cells["form"] == wanted)
    listing = "; ".join(
        f"{METHOD_NAMES[cell['method']]} along {cell['axis']}, {cell['form']}"
        + (f", {_readable(cell)}" if cell["formula"] else "")
        for cell in cells.to_dict("records")
    )
    return Finding(
        cases, f"True for {count(cases)} slices. {listing}. As in the paper, a lag may be shifted."
    )


def slow_axis_is_better(evidence: Evidence) -> Finding:
    if (cells := _slices(evidence)).empty:
        return untested("PySR on the slices")
    errors = cells.pivot(
        index=["method", "variant", "noise", "snapshots"], columns="axis", values="mean"
    )
    cases = list(errors["x"] < errors["y"])
    ranges = " and ".join(
        f"from {percent(errors[axis].min())} to {percent(errors[axis].max())} along {axis}"
        for axis in AXES.values()
    )
    return Finding(cases, f"True for {count(cases)} mean kernels. The errors run {ranges}.")


def snapshots_improve(evidence: Evidence, few: int, many: int) -> Finding:
    sides = [_slices(evidence, snapshots=snapshots) for snapshots in (few, many)]
    if any(side.empty for side in sides):
        return untested(f"PySR on the slices from {few} and from {many} snapshots")
    exponential = [side["form"].isin([Form.STRETCHED, Form.EXPONENTIAL]) for side in sides]
    errors = [side["mean"].mean(skipna=False) for side in sides]
    return Finding(
        [exponential[1].mean() > exponential[0].mean(), errors[1] < errors[0]],
        f"With {many} snapshots, {count(list(exponential[1]))} formulas are exponentials, plain or "
        f"stretched, and the mean error is {percent(errors[1])}. With {few}: "
        f"{count(list(exponential[0]))}, and {percent(errors[0])}.",
    )


def noise_is_harmless(evidence: Evidence, noise: float, **chosen: Any) -> Finding:
    sides = [_slices(evidence, noise=level, **chosen) for level in (0, noise)]
    if any(side.empty for side in sides):
        return untested(f"PySR on those slices at σ = 0 and σ = {noise:g}")
    clean, noisy = (side["mean"].mean(skipna=False) for side in sides)
    return Finding(
        [noisy <= LITTLE_EFFECT * clean],
        f"Its error goes from {percent(clean)} to {percent(noisy)}. We take a rise of up to "
        f"{LITTLE_EFFECT - 1:.0%} as little.",
    )


def coupling_found(evidence: Evidence, bound: float) -> Finding:
    cells = evidence.formulas("coupling_error")
    true = product_powers(coupling_in(evidence.settings["kernel"]))
    if cells.empty or true is None:
        return untested("PySR on the coupling, and a product of powers as the true one")
    cases, sentences = [], []
    for cell in cells.to_dict("records"):
        if not cell["formula"]:
            return Finding([False], "The learned kernel is not positive, so it has no coupling.")
        powers = product_powers(symbolic(right_side(cell["formula"])))
        near = powers is not None and abs(powers[0] / true[0] - 1) <= EXPONENT_TOLERANCE
        cases += [powers is not None, near, cell["mean"] <= bound]
        form = (
            f"a product with the power {powers[0]:.3g} of x (true: {true[0]:.3g}; we allow "
            f"± {EXPONENT_TOLERANCE:.0%})"
            if powers
            else "no product of powers"
        )
        sentences.append(
            f"At σ = {cell['noise']:g} with {cell['snapshots']} snapshots it finds "
            f"{_readable(cell)}, which is {form}, with an error of "
            f"{percent(cell['mean'])}."
        )
    return Finding(cases, " ".join(sentences))
