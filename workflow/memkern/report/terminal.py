"""A fit in a few lines of text. The formula, the residual and the warnings come last."""

import textwrap
from collections.abc import Iterator

from memkern.report.formula_words import by_term, law_name, place_of, shortened, verdict_sentence
from memkern.report.material_words import (
    LAWS,
    at_reference,
    constant_name,
    quantity_names,
    shown_derived,
    symbol,
    temperature,
    temperature_range,
)
from memkern.report.trajectory_words import trajectory_facts
from memkern.result import FOUND, RHEOLOGICAL, Estimate, FormulaDetails, Summary

_FEW_TERMS = 4  # a longer series would push a formula off the screen, and is left to the page
MANY_TERMS = 12  # half a screen, where there is no formula to show


def plain_name(key: str) -> str:
    return "K(0)" if key == "at_zero" else key


def _estimate(name: str, each: Estimate) -> str:
    lower, upper = each.lower, each.upper
    value = "not finite" if each.value is None else f"{each.value:.5g}"
    text = f"  {name} = {value} {each.unit or ''}".rstrip()
    if lower is None and upper is None:
        return text
    low, high = ("unbounded" if end is None else f"{end:.5g}" for end in (lower, upper))
    return f"{text} (95%: {low} to {high})"


def _percent(share: float | None) -> str:
    return "not finite" if share is None else f"{100 * share:.3g}%"


def _formula(summary: Summary) -> Iterator[str]:
    details = summary.formula_details or FormulaDetails()
    left = f"{symbol(summary)}({', '.join(summary.lag_range)})"
    if summary.formula:
        yield f"Formula ({law_name(details)}): {left} = {shortened(summary.formula)}"
        yield from (_estimate(*pair) for pair in details.constants.items())
    else:
        yield f"Formula: none. {details.reason or ''}".rstrip()
    if near := details.approximation:
        yield f"Approximation ({law_name(near)}): {left} = {shortened(near.formula)}"
    if sentence := verdict_sentence(details):
        yield f"  {sentence}"
    if details.rivals:
        names = (shortened(e.formula) if e.law == FOUND else e.law for e in details.rivals)
        wider = details.verdict == "singled_out"
        yield f"  {'a special case of' if wider else 'not excluded'}: {'; '.join(names)}"
    for each in details.offered or ():
        if each.law != details.law:
            yield f"Your law {each.law!r} {place_of(each, details)}: {shortened(each.formula)}"
    terms = by_term(details.terms or {})
    if not summary.formula and len(terms) > MANY_TERMS:
        yield "Fitted terms: with their intervals in report.html and summary.json."
    elif terms and (len(terms) <= _FEW_TERMS or not summary.formula):
        yield "Fitted terms, with intervals that assume their number is right:"
        for term in terms:
            yield "  " + ", ".join(_estimate(*pair).strip() for pair in term.items())


def _shifts(summary: Summary) -> Iterator[str]:
    if shifts := summary.shifts:
        line = f"Shifts: log a from {shifts[0].log_a:+.3g} to {shifts[-1].log_a:+.3g} over "
        yield f"{line}{len(shifts)} isotherm{'s' * (len(shifts) > 1)}, {temperature_range(summary)}"
        if factors := [each.vertical.value or 1.0 for each in shifts if each.vertical]:
            yield f"  vertical shifts from {min(factors):.3g} to {max(factors):.3g}"
    if law := summary.shift_law:
        reference = temperature(summary, law.reference_temperature)
        within = f"within {law.largest_error:.2g} decades"
        yield f"  {law.law}, {within}: {LAWS[law.law]}; Tr = {reference}"
        yield from (_estimate(constant_name(key), each) for key, each in law.constants.items())


def kernel_name(summary: Summary) -> str:
    terms = summary.terms
    return summary.kernel + (f", {terms} term{'s' * (terms != 1)}" if terms else "")


def weighted_residuals(summary: Summary) -> str:
    """Empty where they would only repeat the unweighted residual."""
    shares = summary.weighted_residual or {}
    if [*map(_percent, shares.values())] == [_percent(summary.relative_residual)]:
        return ""
    return ", ".join(f"{name} {_percent(share)}" for name, share in shares.items())


def describe_fit(summary: Summary) -> Iterator[str]:
    yield from summary.notes
    yield from (f"{title}: {text}" for title, text in trajectory_facts(summary))
    units = summary.units
    first, *others = (f"{low:.4g} to {high:.4g}" for low, high in summary.lag_range.values())
    ranges = ", ".join([f"{first} {units.lag}".rstrip(), *others])  # the unit is the first's
    unit = f" [{units.kernel}]" if units.kernel else ""
    if summary.equation in RHEOLOGICAL:
        name = f"Relaxation modulus {symbol(summary)}(t){at_reference(summary)}"
        yield f"{name}{unit}: {kernel_name(summary)}, at times {ranges}"
    else:
        yield f"Kernel{unit}: {kernel_name(summary)}, at lags {ranges}"
    names = quantity_names(summary)
    for key, each in {**shown_derived(summary), **summary.extras}.items():
        yield _estimate(names.get(key, key), each)
    yield from _shifts(summary)
    yield from _formula(summary)
    line = f"Residual: {_percent(summary.relative_residual)} ({summary.weights} weights"
    if summary.deviance_per_dof is not None:
        line += f", deviance {summary.deviance_per_dof:.3f} per degree of freedom"
    yield f"{line}; {summary.status})"
    if weighted := weighted_residuals(summary):
        yield f"  in those weights: {weighted}"
    if summary.holdout:
        yield f"Held-out residual: {_percent(summary.holdout.relative_residual)}"
    for warning in summary.warnings:
        text = f"Warning [{warning.code}]: {warning.message}"
        yield textwrap.fill(
            text, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
