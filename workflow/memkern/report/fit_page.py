"""`report.html`: one fit on one self-contained page, drawn from its result.nc alone."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from memkern.errors import Status
from memkern.report.fit_plots import fit_plots
from memkern.report.formula_words import by_term, law_name, place_of, verdict_sentence
from memkern.report.kernel_plots import Plot, kernel_plots
from memkern.report.material_plots import material_plots, shift_plots
from memkern.report.material_tests import entry_name
from memkern.report.material_words import (
    LAWS,
    at_reference,
    constant_name,
    meanings,
    quantity_names,
    shown_derived,
    symbol,
    temperature,
)
from memkern.report.mathml import typeset
from memkern.report.page import Html, document, join, picture, section, table, tag
from memkern.report.particle_plots import (
    correlation_plots,
    displacement_plots,
    friction_plot,
    potential_plots,
)
from memkern.report.state_plots import state_plot
from memkern.report.style import styled
from memkern.report.terminal import MANY_TERMS, kernel_name, weighted_residuals
from memkern.report.trajectory_words import trajectory_facts
from memkern.result import LANGEVIN, RHEOLOGICAL, Estimate, FitResult, FormulaDetails, Summary

_STATUS = {
    Status.CONVERGED: "converged",
    Status.MAX_STEPS: "stopped at the limit on steps, before converging",
    Status.FAILED: "failed",
}


def render(result: xr.Dataset) -> str:
    stored = FitResult.from_dataset(result)
    summary = stored.summary
    names = list(dict.fromkeys(PurePath(each.name).name for each in summary.data))
    title = ", ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"
    with styled():
        fitted = _figures(_data_plots(result, summary))
        has_kernel = np.isfinite(result["kernel"]).any()
        kernel = _figures(_kernel_plots(result, summary)) if has_kernel else None
        trajectory = _trajectory(result, summary) if summary.trajectory else None
        curves = list(material_plots(result, summary))
        material = section("Spectrum, compliance and tan δ", _figures(curves)) if curves else None
        shifts = section("Shift factors", _shifts(summary)) if summary.shifts else None
        others = []
        for name in stored.kernel_recipe.get("others", ()):
            own = stored.of_kernel(name)
            others.append(
                section(f"Kernel {name}", _figures(kernel_plots(own.arrays, own.summary)))
            )
        states = [state_plot(result, name) for name in stored.kernel_recipe.get("states", ())]
        start = section("Estimated initial state", _figures(states)) if states else None
    subject = "Relaxation modulus" if summary.equation in RHEOLOGICAL else "Kernel"
    subject = "Friction kernel" if summary.trajectory else subject
    return document(
        f"{subject} from {title}",
        _warnings(summary),
        _overview(summary),
        trajectory,
        section("Data and fit", fitted, _files(summary)),
        shifts,
        section(
            subject + at_reference(summary), kernel, _numbers(summary), _terms(result, summary)
        ),
        material,
        section("Formula", _formula(summary)),
        *others,
        *([start] if start else []),
        section("Repeat this fit", tag("pre", summary.command), _reading(summary)),
    )


def _data_plots(result: xr.Dataset, summary: Summary) -> Iterable[Plot]:
    if not summary.trajectory:
        return fit_plots(result, summary)
    return chain(displacement_plots(result, summary), correlation_plots(result, summary))


def _kernel_plots(result: xr.Dataset, summary: Summary) -> Iterator[Plot]:
    yield from kernel_plots(result, summary)
    if summary.equation in LANGEVIN:
        yield friction_plot(result, summary)


def _trajectory(result: xr.Dataset, summary: Summary) -> Html:
    free = result["potential"].attrs.get("free")
    shown = tag("p", "The particle is free.") if free else _figures(potential_plots(result))
    return section("Trajectory and potential", table((), trajectory_facts(summary)), shown)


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
    if summary.trajectory:  # the runs are pooled, so none has a residual of its own
        return _folded("Runs", ("file", "frames"), [(entry_name(e), e.rows) for e in summary.data])
    rows = [
        (entry_name(each), each.rows, _percent(each.relative_residual)) for each in summary.data
    ]
    if not summary.shifts:
        return table(("file", "rows", "residual"), rows)
    at = [temperature(summary, each.isotherm or 0.0) for each in summary.data]
    tests = [(name, own, *rest) for (name, *rest), own in zip(rows, at, strict=True)]
    return _folded("Tests", ("test", "temperature", "rows", "residual"), tests)


def _folded(title: str, headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> Html:
    shown = {"open": ""} if len(rows) <= 8 else {}
    return tag("details", tag("summary", title), table(headers, rows), **shown)


def _shifts(summary: Summary) -> Html:
    headers, rows = ["temperature", "log₁₀ a", "95% interval"], []
    for each in summary.shifts or ():
        shift = _value_and_interval(Estimate(each.log_a, each.lower, each.upper))
        vertical = _value_and_interval(each.vertical) if each.vertical else ()
        rows.append([temperature(summary, each.temperature), *shift, *vertical])
    headers += ["vertical shift b", "95% interval"] * (len(rows[0]) > len(headers))
    parts = [_figures(shift_plots(summary))]
    if law := summary.shift_law:
        reference = temperature(summary, law.reference_temperature)
        statement = (
            f"{law.law}: {LAWS[law.law]}, with Tr = {reference}. It misses the fitted shifts by at "
            f"most {law.largest_error:.2g} decades."
        )
        constants = {constant_name(key): each for key, each in law.constants.items()}
        parts.append(join(tag("p", statement), _estimates(constants)))
    return join(parts, table(headers, rows))


def _estimates(estimates: Mapping[str, Estimate]) -> Html | None:
    rows = [(name, *_value_and_interval(each)) for name, each in estimates.items()]
    return table(("quantity", "value", "95% interval"), rows) if rows else None


def _value_and_interval(each: Estimate) -> tuple[Html, Html]:
    value, lower, upper = each.value, each.lower, each.upper
    digits, interval = 4, join("–")
    if lower is not None and upper is not None and value and upper > lower:
        # Enough digits that the ends of a narrow interval differ.
        digits = int(np.clip(2 + np.log10(abs(value) / (upper - lower)), 3, 9)) + 1
    if lower is not None or upper is not None:
        ends = ("unbounded" if end is None else _number(end, digits) for end in (lower, upper))
        low, high = (tag("span", end, class_="whole") for end in ends)
        interval = join(low, " to ", high)
    return join(tag("span", _number(value, digits), class_="whole"), " ", each.unit), interval


def _numbers(summary: Summary) -> Html:
    estimates = {**shown_derived(summary), **summary.extras}
    if summary.plateau and "plateau" not in estimates:
        estimates["plateau"] = Estimate(summary.plateau, unit=summary.units.kernel)
    aside = " ".join(text for name, text in meanings(summary).items() if name in estimates)
    names = quantity_names(summary)
    named = {names.get(key, key): each for key, each in estimates.items()}
    return join(_estimates(named), tag("p", aside, class_="aside") if aside else None)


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
    return _folded(f"Terms {law}", list(columns), rows)


def _formula(summary: Summary) -> Html:
    details = summary.formula_details or FormulaDetails()
    left = f"{symbol(summary)}({', '.join(summary.lag_range)})"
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
        terms = [_estimates(rows), tag("p", aside, class_="aside")]
        if len(by_term(details.terms)) > MANY_TERMS:
            terms = [tag("details", tag("summary", f"All {summary.terms}"), terms)]
        parts += [tag("h3", "Fitted terms"), terms]
    return join(*parts)


def _units(summary: Summary) -> str:
    units = {
        next(iter(summary.lag_range)): summary.units.lag,
        symbol(summary): summary.units.kernel,
    }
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
