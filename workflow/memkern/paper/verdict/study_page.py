"""The verdict on the paper, as sections of the workflow's report and as Markdown."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from memkern.paper.verdict import grids
from memkern.paper.verdict.claims import Judgement
from memkern.paper.verdict.evidence import RULE, Evidence, Support
from memkern.report.experiments.grids import from_markdown
from memkern.report.experiments.page import Contents, as_page, folded, table_of
from memkern.report.experiments.tables import CaptionedTable, as_markdown
from memkern.report.page import Html, join, tag

TITLE = "Kernels from sparse, noisy data: the paper's claims, tested"
PAPER = (
    "Tleubek and Faroughi, “Neural Discovery of Memory and Nonlocal Kernels in "
    "Integro-Differential Equations with Constrained Kolmogorov-Arnold Networks”, preprint, 2026"
)
PROTOCOLS = {
    "fast": "The protocol is fast: the paper's networks and losses, with quicker optimisers and a "
    "stopping rule of our own.",
    "paper": "The protocol is paper: Adam and L-BFGS, for the epochs that the config gives.",
}
QUICK = (
    "This is the quick suite. Its grids, seeds and searches are far smaller than the paper's, so "
    "it shows that the workflow runs, and neither confirms nor refutes the paper."
)
COMPARING = (
    "The shipped config gives the Volterra equation the paper's own noise. Its other noise and all "
    "its starting weights are not known, so there cells can agree only statistically. "
    "Cells are matched by name: if you have changed an experiment, the published values no longer "
    "apply to it. A dash marks a cell that the paper does not have."
)
BOXES = {Support.HOLDS: "good", Support.IN_PART: "warning", Support.FAILS: "warning"}


@dataclass(frozen=True)
class Review:
    """`experiments` are those on a published scheme. `listings` and `beyond` are Markdown.

    `lacking` says why PySR is missing, if it is.
    """

    settings: Mapping[str, Any]
    experiments: Sequence[Evidence]
    judgements: Sequence[Judgement]
    comparison: pd.DataFrame
    listings: Mapping[str, str]
    beyond: Sequence[str]
    lacking: str = ""


def page_with_verdict(review: Review, contents: Contents) -> str:
    return as_page(
        contents,
        TITLE,
        tag("p", f"The paper: {PAPER}.", class_="aside"),
        {"Verdict": _verdict(review), "Tables": _tables(review)},
        {"Beyond the paper": _beyond(review.beyond)},
    )


def as_text(review: Review) -> str:
    """The verdict, and our cells beside the published ones."""
    parts = ["# Verdict\n", *(f"{warning}\n" for warning in _warnings(review))]
    parts += [f"{_tally(review)} {RULE}\n"]
    parts += [f"## {as_markdown(grids.verdict(each))}" for each in review.judgements]
    if compared := _compared(review):
        parts += ["## Ours beside the published\n", f"{COMPARING}\n", *map(as_markdown, compared)]
    return "\n".join(parts)


def _warnings(review: Review) -> list[str]:
    missing = (
        "PySR was missing, so there are no tables of its formulas, the figures show none, and the "
        f"claims about them are not tested. {review.lacking}"
    )
    return [QUICK] * review.settings["quick"] + [missing] * bool(review.lacking)


def _tally(review: Review) -> str:
    found = Counter(f.status for each in review.judgements for f in each.findings.values())
    counts = "; ".join(f"{status}: {found[status]}" for status in Support if found[status])
    runs = pd.concat([each.of_papers_networks().runs["status"] for each in review.experiments])
    return (
        f"{found.total()} claims ({counts}), judged on {len(runs)} training runs, of which "
        f"{(runs == 'failed').sum()} failed. {PROTOCOLS[review.settings['protocol']]}"
    )


def _verdict(review: Review) -> Html:
    parts = [tag("p", warning, class_="warning") for warning in _warnings(review)]
    parts += [tag("p", _tally(review)), tag("p", RULE, class_="aside")]
    for judgement in review.judgements:
        parts.append(tag("h3", judgement.title))
        for claim, finding in judgement.findings.items():
            status = finding.status
            heading = tag("div", claim, " ", tag("strong", f"{status.capitalize()}."))
            evidence = tag("div", finding.evidence, class_="aside")
            box = (
                {"class_": BOXES[status]} if status in BOXES else {"style": "padding: .5rem 1.1rem"}
            )
            parts.append(tag("div", heading, evidence, **box))
    return join(parts)


def _compared(review: Review) -> list[CaptionedTable]:
    if review.comparison.empty:
        return []
    comparison = grids.with_marks(review.comparison, review.experiments)
    tables = [grids.beside_published(cells) for _, cells in comparison.groupby("table", sort=False)]
    return [grid for grid in (grids.kernel_error_ratios(comparison), *tables) if grid.rows]


def _tables(review: Review) -> Html:
    compared = _compared(review)
    if not compared and not review.listings:
        return tag("p", "The config asks for no table.")
    return join(
        tag("p", "Ours beside the published. ", COMPARING),
        map(table_of, compared),
        (
            folded(f"Every formula of {name}", from_markdown(text)[-1:])
            for name, text in review.listings.items()
        ),
    )


def _beyond(texts: Sequence[str]) -> Html:
    if not texts:
        return tag(
            "p",
            "No current results. ",
            tag("code", "./run beyond all"),
            " refits whole formulas to the observations, and adds them here.",
        )
    return join(
        tag(
            "p", "Whole formulas, refitted to the observations through the solver and ranked there."
        ),
        (
            (table_of(overview), folded("Constants and formulas", details))
            for overview, *details in map(from_markdown, texts)
        ),
    )
