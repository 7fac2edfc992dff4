"""What the terminal and the page say of a formula."""

import re
from collections.abc import Mapping
from math import ceil, floor, log10

from memkern.result import Estimate, FormulaDetails, RivalFormula


def law_name(each: FormulaDetails | RivalFormula) -> str:
    return f"{each.law}, or {each.known_as}" if each.known_as else str(each.law)


def shortened(formula: str) -> str:
    return re.sub(r"\d*\.\d+(e[-+]?\d+)?", lambda m: f"{float(m[0]):.5g}", formula)


def verdict_sentence(details: FormulaDetails) -> str:
    """Empty for a stored fit that has no verdict."""
    if details.verdict == "singled_out":
        return "The data single this law out."
    if details.verdict == "one_of_several":
        return "This is one of several formulas that fit."
    if details.verdict != "approximation":
        return ""
    within = (
        f", within {_percent_up(details.within)} of the fitted kernel" if details.within else ""
    )
    why = f": {details.reason}" if details.formula and details.reason else ""
    return f"Take this only as a compact approximation{within}{why}."


def _percent_up(share: float) -> str:
    """To two digits, and never less than it is."""
    unit = 10.0 ** (floor(log10(100 * share)) - 1)
    return f"{ceil(100 * share / unit) * unit:g}%"


def place_of(offered: RivalFormula, details: FormulaDetails) -> str:
    """How a user's law fared, where it is not the winner."""
    if offered.residual_over_network is None:
        return "is not finite at every lag that the solver needs"
    residual = f"leaves {offered.residual_over_network:.3g} times a flexible curve's residual"
    if any(each.law == offered.law for each in details.rivals):
        return f"is not excluded, and {residual}"
    if offered.behind is not None and offered.behind > 0:
        return f"is {offered.behind:,.1f} behind in the criterion, and {residual}"
    return residual


def by_term(terms: Mapping[str, Estimate]) -> list[dict[str, Estimate]]:
    """The constants that end in one number, with the time first."""
    groups: dict[str, dict[str, Estimate]] = {}
    for name in sorted(terms, key=lambda name: not name.startswith("tau")):
        number = name if name == "plateau" else name.lstrip("abcdefghijklmnopqrstuvwxyz_")
        groups.setdefault(number, {})[name] = terms[name]
    return [*groups.values()]
