"""The workflow's report as one self-contained page, and its verdict as Markdown."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from memkern.paper.verdict import grids
from memkern.paper.verdict.claims import Judgement
from memkern.paper.verdict.evidence import RULE, Evidence, Support
from memkern.report.experiments.tables import CaptionedTable, Mathematics, as_markdown
from memkern.report.mathml import typeset
from memkern.report.page import Html, document, join, picture, section, table, tag
from memkern.report.pictures import small_png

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
LONGEST_PHRASE = 24
PICTURE_PIXELS = 1600
# CSS pixels for each stored pixel: text stays legible at the least, and does not shout at the most.
LEAST_SCALE, MOST_SCALE = 0.3, 0.5


@dataclass(frozen=True)
class Contents:
    """`listings` and `beyond` hold tables as Markdown, `figures` each PNG file's caption.

    `lacking` says why PySR is missing, if it is.
    """

    settings: Mapping[str, Any]
    fingerprint: str
    experiments: Sequence[Evidence]
    judgements: Sequence[Judgement]
    comparison: pd.DataFrame
    listings: Mapping[str, str]
    beyond: Sequence[str]
    figures: Mapping[str, Mapping[Path, str]]
    times: Mapping[tuple[str, str], pd.DataFrame]
    lacking: str = ""


def as_page(contents: Contents) -> str:
    sections = {
        "Verdict": _verdict(contents),
        "Tables": _tables(contents),
        "Figures": [
            (tag("h3", experiment), [_figure(*each) for each in figures.items()])
            for experiment, figures in contents.figures.items()
        ],
        "Beyond the paper": _beyond(contents.beyond),
        "Failed runs": _failures(contents.experiments),
        "Run times": _grid(grids.run_times(contents.times))
        or tag("p", "The benchmark files of these jobs are absent."),
        "Provenance": _provenance(contents),
    }
    places = {title: title.lower().replace(" ", "-") for title in sections}
    links = (
        (tag("a", title, href=f"#{place}"), "\N{EM SPACE} ") for title, place in places.items()
    )
    return document(
        TITLE,
        tag("p", f"The paper: {PAPER}.", class_="aside"),
        tag("nav", links),
        (tag("div", section(title, sections[title]), id=place) for title, place in places.items()),
    )


def as_text(contents: Contents) -> str:
    """The verdict, and our cells beside the published ones."""
    parts = ["# Verdict\n", *(f"{warning}\n" for warning in _warnings(contents))]
    parts += [f"{_tally(contents)} {RULE}\n"]
    parts += [f"## {as_markdown(grids.verdict(each))}" for each in contents.judgements]
    if compared := _compared(contents):
        parts += ["## Ours beside the published\n", f"{COMPARING}\n", *map(as_markdown, compared)]
    return "\n".join(parts)


def _warnings(contents: Contents) -> list[str]:
    missing = (
        "PySR was missing, so there are no tables of its formulas, the figures show none, and the "
        f"claims about them are not tested. {contents.lacking}"
    )
    return [QUICK] * contents.settings["quick"] + [missing] * bool(contents.lacking)


def _tally(contents: Contents) -> str:
    found = Counter(f.status for each in contents.judgements for f in each.findings.values())
    counts = "; ".join(f"{status}: {found[status]}" for status in Support if found[status])
    runs = pd.concat([evidence.runs["status"] for evidence in contents.experiments])
    return (
        f"{found.total()} claims ({counts}), judged on {len(runs)} training runs, of which "
        f"{(runs == 'failed').sum()} failed. {PROTOCOLS[contents.settings['protocol']]}"
    )


def _verdict(contents: Contents) -> Html:
    parts = [tag("p", warning, class_="warning") for warning in _warnings(contents)]
    parts += [tag("p", _tally(contents)), tag("p", RULE, class_="aside")]
    for judgement in contents.judgements:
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


def _compared(contents: Contents) -> list[CaptionedTable]:
    if contents.comparison.empty:
        return []
    comparison = grids.with_marks(contents.comparison, contents.experiments)
    tables = [grids.beside_published(cells) for _, cells in comparison.groupby("table", sort=False)]
    return [grid for grid in (grids.kernel_error_ratios(comparison), *tables) if grid.rows]


def _tables(contents: Contents) -> Html:
    compared = _compared(contents)
    if not compared and not contents.listings:
        return tag("p", "The config asks for no table.")
    return join(
        tag("p", "Ours beside the published. ", COMPARING),
        map(_grid, compared),
        (
            _folded(f"Every formula of {name}", grids.from_markdown(text)[-1:])
            for name, text in contents.listings.items()
        ),
    )


def _grid(grid: CaptionedTable) -> Html:
    def entry(value: str | Mathematics) -> Html:
        if isinstance(value, Mathematics):
            return tag("div", typeset(value.text), style="min-width: 15rem")
        # On a phone a line breaks between phrases, and never inside a number or "σ = 0.1".
        phrases = re.split(r"(?<=,) | (?=\()", value)
        if max(map(len, phrases)) > LONGEST_PHRASE:
            return join(value)
        return join((tag("span", phrase, class_="whole"), " ") for phrase in phrases)

    if not grid.rows:
        return Html()
    rows = ([entry(row.get(heading, "")) for heading in grid.headings] for row in grid.rows)
    return join(
        tag("p", grid.caption, class_="aside", style="margin: 1.6rem 0 0"),
        table(grid.headings, rows),
    )


def _folded(title: str, tables: Sequence[CaptionedTable]) -> Html:
    return tag("details", tag("summary", title), map(_grid, tables))


def _figure(path: Path, caption: str) -> Html:
    """On a phone a wide figure scrolls, where shrinking would make it unreadable."""
    image, width = small_png(path, PICTURE_PIXELS)
    widths = f"min-width: {LEAST_SCALE * width:.0f}px; max-width: {MOST_SCALE * width:.0f}px"
    framed = tag("div", picture(image, path.stem.replace("_", " ")), style=widths)
    text = tag("p", tag("code", path.stem), ": ", caption, class_="aside")
    return tag("div", tag("div", framed, class_="scroll"), text, style="margin-bottom: 2rem")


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
            (_grid(overview), _folded("Constants and formulas", details))
            for overview, *details in map(grids.from_markdown, texts)
        ),
    )


def _failures(experiments: Sequence[Evidence]) -> Html:
    failed = _grid(grids.failures(experiments)) or tag("p", "No run failed.")
    return join(failed, _grid(grids.endings(experiments)))


def _provenance(contents: Contents) -> Html:
    protocol, precision = contents.settings["protocol"], contents.settings["precision"]
    return join(
        tag(
            "p",
            f"Protocol {protocol}, trained in {precision}. The hash of all the code and settings "
            "behind this page is ",
            tag("code", contents.fingerprint),
            ". The published values are from the paper's tables.",
        ),
        _grid(grids.settings(contents.experiments)),
        _grid(grids.versions(contents.experiments)),
    )
