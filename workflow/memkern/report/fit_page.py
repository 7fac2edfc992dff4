"""`report.html`: one fit on one self-contained page, drawn from its result.nc alone."""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from memkern.errors import Status
from memkern.report.fit_plots import fit_plots
from memkern.report.formula_words import by_term, law_name, place_of, verdict_sentence
from memkern.report.kernel_plots import Plot, kernel_plots
from memkern.report.mathml import typeset
from memkern.report.page import Html, document, join, picture, section, table, tag
from memkern.report.state_plots import state_plot
from memkern.report.style import styled
from memkern.report.terminal import kernel_name, plain_name, weighted_residuals
from memkern.result import Estimate, FitResult, FormulaDetails, Summary

_STATUS = {
    Status.CONVERGED: "converged",
    Status.MAX_STEPS: "stopped at the limit on steps, before converging",
    Status.FAILED: "failed",
}
_MEANINGS = {
    "integral": "The integral is that of K less its plateau, up to the last lag, plus any "
    "instantaneous term: the viscosity of a modulus, or the friction of a memory kernel.",
    "mean_lag": "In time, mean_lag is the mean relaxation time.",
    "at_zero": "K(0) is the kernel at lag 0, such as the instantaneous modulus.",
}


def render(result: xr.Dataset) -> str:
    stored = FitResult.from_dataset(result)
    summary = stored.summary
    names = [PurePath(each.name).name for each in summary.data]
    title = ", ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"
    with styled():
        fitted = _figures(fit_plots(result, summary))
        has_kernel = np.isfinite(result["kernel"]).any()
        kernel = _figures(kernel_plots(result, summary)) if has_kernel else None
        others = []
        for name in stored.kernel_recipe.get("others", ()):
            own = stored.of_kernel(name)
            others.append(
                section(f"Kernel {name}", _figures(kernel_plots(own.arrays, own.summary)))
            )
        states = [state_plot(result, name) for name in stored.kernel_recipe.get("states", ())]
        start = section("Estimated initial state", _figures(states)) if states else None
    return document(
        f"Kernel from {title}",
        _warnings(summary),
        _overview(summary),
        section("Data and fit", fitted, _files(summary)),
        section("Kernel", kernel, _numbers(summary), _terms(result, summary)),
        section("Formula", _formula(summary)),
        *others,
        *([start] if start else []),
        section("Repeat this fit", tag("pre", summary.command), _reading(summary)),
    )


def _figures(plots: Iterable[Plot]) -> Html:
    return tag("div", [picture(figure, text, text) for figure, text in plots], class_="figures")


def _number(value: Any, digits: int = 4) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return "–" if value is None else str(value)


def _percent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{100 * fraction:.3g}%"


def _warnings(summary: Summary) -> Html:
    boxes = [
        tag("p", each.message, " ", tag("code", f"[{each.code}]"), class_="warning")
        for each in summary.warnings
    ]
    if summary.status is Status.FAILED:
        boxes.insert(0, tag("p", "The fit failed. Do not use its kernel.", class_="warning"))
    return section("Warnings", boxes) if boxes else tag("p", "No warnings.", class_="good")


def _overview(summary: Summary) -> Html:
    rows = [
        ("Equation", f"{PurePath(summary.equation).name}: {summary.statement}"),
        ("Kernel", kernel_name(summary)),
        ("Status", _STATUS[summary.status]),
        ("Residual", f"{_percent(summary.relative_residual)} of the data (unweighted L2)"),
        ("Weights", summary.weights),
    ]
    if weighted := weighted_residuals(summary):
        rows.append(("Weighted residual", weighted))
    if holdout := summary.holdout:
        rows.append(("Held out", f"residual {_percent(holdout.relative_residual)}"))
    return section("Summary", table((), rows))


def _files(summary: Summary) -> Html | None:
    if len(summary.data) == 1:
        return None
    rows = [
        (PurePath(each.name).name, each.rows, _percent(each.relative_residual))
        for each in summary.data
    ]
    return table(("file", "rows", "residual"), rows)


def _estimates(estimates: Mapping[str, Estimate]) -> Html | None:
    rows = []
    for name, each in estimates.items():
        value, lower, upper = each.value, each.lower, each.upper
        digits, interval = 4, join("–")
        if lower is not None and upper is not None and value and upper > lower:
            # Enough digits that the ends of a narrow interval differ.
            digits = int(np.clip(2 + np.log10(abs(value) / (upper - lower)), 3, 9)) + 1
        if lower is not None or upper is not None:
            ends = ("unbounded" if end is None else _number(end, digits) for end in (lower, upper))
            low, high = (tag("span", end, class_="whole") for end in ends)
            interval = join(low, " to ", high)
        shown = join(tag("span", _number(value, digits), class_="whole"), " ", each.unit)
        rows.append((plain_name(name), shown, interval))
    return table(("quantity", "value", "95% interval"), rows) if rows else None


def _numbers(summary: Summary) -> Html:
    estimates = {**summary.derived, **summary.extras}
    if summary.plateau and "plateau" not in estimates:
        estimates["plateau"] = Estimate(summary.plateau, unit=summary.units.kernel)
    meanings = " ".join(text for name, text in _MEANINGS.items() if name in estimates)
    return join(_estimates(estimates), tag("p", meanings, class_="aside") if meanings else None)


def _terms(result: xr.Dataset, summary: Summary) -> Html | None:
    if "amplitude" not in result or not result.sizes["term"]:
        return None
    lag, kernel = (
        f" [{unit}]" if unit else "" for unit in (summary.units.lag, summary.units.kernel)
    )
    with np.errstate(divide="ignore"):
        columns = {
            f"τ{lag}": 1 / result["rate"].values,
            f"a{kernel}": result["amplitude"].values,
        }
    law = "a·exp(−t/τ)"
    if result["angular_frequency"].values.any():
        law = "exp(−t/τ)·(a·cos ωt + b·sin ωt)"
        columns[f"b{kernel}"] = result["sine_amplitude"].values
        columns[f"ω{lag.replace('[', '[rad/')}"] = result["angular_frequency"].values
    rows = [
        [_number(float(each), 5) for each in row]
        for row in sorted(zip(*columns.values(), strict=True))
    ]
    shown = {"open": ""} if len(rows) <= 8 else {}
    return tag("details", tag("summary", f"Terms {law}"), table(list(columns), rows), **shown)


def _formula(summary: Summary) -> Html:
    details, left = (
        summary.formula_details or FormulaDetails(),
        f"K({', '.join(summary.lag_range)})",
    )
    shown, sentence = (
        details if summary.formula else details.approximation,
        verdict_sentence(details),
    )
    parts: list[Any] = []
    if not summary.formula:
        parts.append(tag("p", details.reason or "No formula was found for this kernel."))
    if shown:
        text, tone = summary.formula or str(shown.formula), details.verdict == "singled_out"
        assumed = "The intervals assume that this law is right." * bool(summary.formula)
        parts += [
            tag("p", _capitalised(law_name(shown))),
            typeset(text, left),
            tag("p", sentence, class_="good" if tone else "warning") if sentence else None,
            _estimates(details.constants),
            tag("p", _units(summary), assumed, class_="aside"),
            tag("pre", text),
        ]
    if summary.formula:
        rivals = [
            (tag("p", _capitalised(law_name(each))), typeset(each.formula, left))
            for each in details.rivals
        ]
        wider = rivals and details.verdict == "singled_out"
        title = "Wider laws that contain it" if wider else "Rivals that the data cannot exclude"
        none = "None of the other formulas that were tried fits as well."
        parts += [tag("h3", title), rivals or tag("p", none)]
    for each in details.offered or ():
        if each.law != details.law:
            parts += [
                tag("h3", f"Your law: {each.law}"),
                tag("p", f"It {place_of(each, details)}."),
                typeset(each.formula, left),
                _estimates(each.constants),
            ]
    if details.terms:
        rows = {name: each for term in by_term(details.terms) for name, each in term.items()}
        aside = "The intervals assume that the number of terms is right."
        parts += [tag("h3", "Fitted terms"), _estimates(rows), tag("p", aside, class_="aside")]
    return join(*parts)


def _units(summary: Summary) -> str:
    units = {next(iter(summary.lag_range)): summary.units.lag, "K": summary.units.kernel}
    return "".join(f"{name} is in {unit}. " for name, unit in units.items() if unit)


def _capitalised(text: str | None) -> str | None:
    return text and text[0].upper() + text[1:]


def _reading(summary: Summary) -> Html:
    settings = [
        (key, _number(each, 10)) for key, each in summary.settings.items() if each is not None
    ]
    return join(
        tag("h3", "What was read") if summary.notes else None,
        tag("pre", "\n".join(summary.notes)) if summary.notes else None,
        tag("h3", "Settings"),
        table((), [*settings, ("seed", summary.seed)]),
    )
