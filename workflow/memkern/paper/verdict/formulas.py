"""Claims about the formulas that PySR finds for kernels in time."""

from collections.abc import Iterable
from math import isclose

from memkern.formulas.stretched import Stretched, as_stretched
from memkern.paper.verdict.evidence import Evidence, Finding, count, percent, right_side, untested


def _laws_like(truth: Stretched, equations: Iterable[str]) -> list[Stretched]:
    """Those with no factor in front that the truth lacks, and stretched if the truth is."""
    laws = (as_stretched(right_side(equation)) for equation in equations if equation)
    return [
        law
        for law in laws
        if law
        and (isclose(law.amplitude, 1) or not isclose(truth.amplitude, 1))
        and (_exponential(truth) or not _exponential(law))
    ]


def _exponential(law: Stretched) -> bool:
    return isclose(law.beta, 1)


def exponential_found(evidence: Evidence, bound: float) -> Finding:
    cells, truth = evidence.formulas("kernel_error"), as_stretched(evidence.settings["kernel"])
    if cells.empty or truth is None or not _exponential(truth):
        return untested("PySR on the mean kernels, and an exponential as the true kernel")
    rates = [law.rate for law in _laws_like(truth, cells["formula"]) if _exponential(law)]
    cases = [100 * abs(rate / truth.rate - 1) <= bound for rate in rates]
    text = f"PySR selects the true form for {len(rates)} of {len(cells)} mean kernels"
    if rates:
        text += f", with rates from {min(rates):.3f} to {max(rates):.3f} (true: {truth.rate:.4g})"
    return Finding(cases + [False] * (len(cells) - len(rates)), f"{text}.")


def constants_within(evidence: Evidence, bound: float) -> Finding:
    """The paper averages five fits of that form, so a cell with another among them is untrue."""
    cells, truth = evidence.formulas("tau0", "beta"), as_stretched(evidence.settings["kernel"])
    if cells.empty or truth is None:
        return untested("PySR on each run, and a stretched exponential as the true kernel")
    cases = []
    misses: dict[str, list[float]] = {"tau0": [], "beta": []}
    for cell in cells.to_dict("records"):
        name, true = cell["quantity"], getattr(truth, cell["quantity"])
        laws = _laws_like(truth, cell["formula"].split("; "))
        misses[name] += [100 * abs(getattr(law, name) / true - 1) for law in laws]
        cases.append(len(laws) == cell["runs"] and 100 * abs(cell["mean"] / true - 1) < bound)
    runs = cells[cells["quantity"] == "beta"]["runs"].sum()
    text = f"True in {count(cases)} cells. {len(misses['beta'])} of {runs} runs give that form"
    if misses["beta"]:
        tau0, beta = (percent(max(each)) for each in misses.values())
        text += f", and the largest miss of a single one is {tau0} for τ₀ and {beta} for β"
    return Finding(cases, f"{text}.")
