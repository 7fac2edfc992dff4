"""The report on a workflow's experiments: one self-contained page."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from memkern.report.experiments import grids
from memkern.report.experiments.record import ExperimentRecord
from memkern.report.experiments.tables import CaptionedTable, Mathematics
from memkern.report.mathml import typeset
from memkern.report.page import Html, document, join, picture, section, table, tag
from memkern.report.pictures import small_png

TITLE = "Kernels from simulated data"
LONGEST_PHRASE = 24
PICTURE_PIXELS = 1600
# CSS pixels for each stored pixel: text stays legible at the least, and does not shout at the most.
LEAST_SCALE, MOST_SCALE = 0.3, 0.5


@dataclass(frozen=True)
class Contents:
    """`own_tables` holds, as Markdown, the tables of each experiment that the paper does not have.

    `figures` holds each PNG file's caption.
    """

    settings: Mapping[str, Any]
    fingerprint: str
    experiments: Sequence[ExperimentRecord]
    own_tables: Mapping[str, Sequence[str]]
    figures: Mapping[str, Mapping[Path, str]]
    times: Mapping[tuple[str, str], pd.DataFrame]


def as_page(
    contents: Contents,
    title: str = TITLE,
    preface: Html | None = None,
    opening: Mapping[str, Html] | None = None,
    after_figures: Mapping[str, Html] | None = None,
) -> str:
    """`opening` and `after_figures` are further sections, by their titles."""
    own = {"Your experiments": _own_tables(contents)} if contents.own_tables else {}
    figures = [
        (tag("h3", experiment), [_figure(*each) for each in captions.items()])
        for experiment, captions in contents.figures.items()
    ]
    sections: dict[str, Any] = {
        **(opening or {}),
        **own,
        "Figures": figures,
        **(after_figures or {}),
        "Failed runs": _failures(contents.experiments),
        "Run times": table_of(grids.run_times(contents.times))
        or tag("p", "The benchmark files of these jobs are absent."),
        "Provenance": _provenance(contents),
    }
    places = {name: name.lower().replace(" ", "-") for name in sections}
    links = ((tag("a", name, href=f"#{place}"), "\N{EM SPACE} ") for name, place in places.items())
    return document(
        title,
        preface,
        tag("nav", links),
        (tag("div", section(name, sections[name]), id=place) for name, place in places.items()),
    )


def own_tables_as_text(contents: Contents) -> str:
    parts = [
        part for name, texts in contents.own_tables.items() for part in (f"## {name}\n", *texts)
    ]
    return "\n".join(["# Your experiments\n", *parts]) if parts else ""


def _own_tables(contents: Contents) -> Html:
    parts: list[Any] = []
    for record in contents.experiments:
        settings, status = record.settings, record.runs["status"]
        if (texts := contents.own_tables.get(settings["name"])) is not None:
            counts = f"Runs: {len(status)}, of which {(status == 'failed').sum()} failed."
            parts += [
                tag("h3", settings["name"]),
                tag("p", tag("code", settings["equation"]), ". ", counts, " The true kernel:"),
                tag("div", typeset(settings["kernel"])),
                # A table without rows is a note, such as that PySR is missing.
                [[*map(table_of, grids.from_markdown(text))] or tag("p", text) for text in texts],
            ]
    return join(parts)


def table_of(grid: CaptionedTable) -> Html:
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


def folded(title: str, tables: Sequence[CaptionedTable]) -> Html:
    return tag("details", tag("summary", title), map(table_of, tables))


def _figure(path: Path, caption: str) -> Html:
    """On a phone a wide figure scrolls, where shrinking would make it unreadable."""
    image, width = small_png(path, PICTURE_PIXELS)
    widths = f"min-width: {LEAST_SCALE * width:.0f}px; max-width: {MOST_SCALE * width:.0f}px"
    framed = tag("div", picture(image, path.stem.replace("_", " ")), style=widths)
    text = tag("p", tag("code", path.stem), ": ", caption, class_="aside")
    return tag("div", tag("div", framed, class_="scroll"), text, style="margin-bottom: 2rem")


def _failures(experiments: Sequence[ExperimentRecord]) -> Html:
    failed = table_of(grids.failures(experiments)) or tag("p", "No run failed.")
    return join(failed, table_of(grids.endings(experiments)))


def _provenance(contents: Contents) -> Html:
    protocol, precision = contents.settings["protocol"], contents.settings["precision"]
    own = "Your experiments were fitted in float64, as by memkern fit. " * bool(contents.own_tables)
    published = len(contents.own_tables) < len(contents.experiments)
    return join(
        tag(
            "p",
            f"Protocol {protocol}{f', trained in {precision}' * published}. {own}The hash of all "
            "the code and settings behind this page is ",
            tag("code", contents.fingerprint),
            "." + " The published values are from the paper's tables." * published,
        ),
        table_of(grids.settings(contents.experiments)),
        table_of(grids.versions(contents.experiments)),
    )
