"""Tables of results as Markdown and LaTeX."""

import re
from dataclasses import dataclass
from math import floor, isfinite, log10
from typing import Any

import pandas as pd

from memkern.formulas.typeset import latex, rounded

CELL_KEYS = ["table", "method", "variant", "noise", "snapshots", "quantity"]
CELL_COLUMNS = [*CELL_KEYS, "protocol", "mean", "sd", "runs", "failed"]
METHOD_NAMES = {"mc-kan": "MC-KAN", "cheb-kan": "Cheb-KAN"}  # the paper's networks
LATEX_SYMBOLS = {"±": r"$\pm$", "%": r"\%", "_": r"\_", "–": "--", "~": r"\~{}"}


@dataclass(frozen=True)
class Mathematics:
    """A table entry that is typeset as mathematics."""

    text: str


@dataclass(frozen=True)
class CaptionedTable:
    """A caption, and rows that map each column's heading to its entry."""

    caption: str
    rows: list[dict[str, str | Mathematics]]

    @property
    def headings(self) -> list[str]:
        return list(dict.fromkeys(heading for row in self.rows for heading in row))


def method_name(method: str) -> str:
    return METHOD_NAMES.get(method, method)


def network_name(method: str, variant: str) -> str:
    return f"{method_name(method)} {variant}"


def mean_and_deviation(mean: float, sd: float) -> str:
    """The mean to three digits, or to more where two digits of the deviation need them."""
    if not isfinite(mean):
        return "–"
    places = 2 - floor(log10(abs(mean))) if mean else 0
    if sd > 0:
        places = min(max(places, 1 - floor(log10(sd))), places + 2)
    places = max(places, 0)
    return f"{mean:.{places}f}" + (f" ± {sd:.{places}f}" if isfinite(sd) else "")


def cell_text(cell: Any) -> str:
    text = mean_and_deviation(cell["mean"], cell["sd"])
    unreduced = cell.get("unreduced", 0)
    counts = {"failed": cell["failed"] - unreduced, "not reduced": unreduced}
    counts["unsettled"] = cell.get("unsettled", 0)
    notes = [f"{count} of {cell['runs']} {what}" for what, count in counts.items() if count]
    return f"{text} ({', '.join(notes)})" if notes else text


def networks_side_by_side(cells: pd.DataFrame, caption: str) -> CaptionedTable:
    """A row for each noise level, number of snapshots and quantity; a column for each network."""
    rows: dict[tuple[Any, ...], dict[str, str | Mathematics]] = {}
    for cell in cells.to_dict("records"):
        labels: dict[str, str | Mathematics] = {
            "noise": f"{cell['noise']:g}",
            "snapshots": str(cell["snapshots"]),
            "quantity": cell["quantity"].replace("_", " "),
        }
        row = rows.setdefault(tuple(labels.values()), labels)
        row[network_name(cell["method"], cell["variant"])] = cell_text(cell)
    return CaptionedTable(caption, list(rows.values()))


def as_markdown(grid: CaptionedTable) -> str:
    def line(entries: list[Any]) -> str:
        texts = (f"`{rounded(e.text)}`" if isinstance(e, Mathematics) else e for e in entries)
        return f"| {' | '.join(texts)} |\n"

    if not grid.rows:
        return f"{grid.caption}\n"
    body: list[list[Any]] = [
        [row.get(heading, "") for heading in grid.headings] for row in grid.rows
    ]
    rule = ["---"] * len(grid.headings)
    return f"{grid.caption}\n\n" + "".join(map(line, [grid.headings, rule, *body]))


def as_latex(grid: CaptionedTable) -> str:
    """A float that needs no package."""

    def line(entries: list[Any]) -> str:
        texts = (
            f"${latex(e.text)}$" if isinstance(e, Mathematics) else _escaped(e) for e in entries
        )
        return " & ".join(texts) + r" \\"

    if not grid.rows:
        return f"% {grid.caption}\n"
    lines = [
        r"\begin{table}\centering\small",
        rf"\caption{{{_escaped(grid.caption)}}}",
        rf"\begin{{tabular}}{{{'l' * len(grid.headings)}}}\hline",
        line(grid.headings) + r" \hline",
        *(line([row.get(heading, "") for heading in grid.headings]) for row in grid.rows),
        r"\hline\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    """Enough for our own words and for names that the config's schema allows."""
    return re.sub("|".join(LATEX_SYMBOLS), lambda match: LATEX_SYMBOLS[match[0]], text)
