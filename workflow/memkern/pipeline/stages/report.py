"""The workflow's report.html and verdict.md. The artifact holds the verdict on each claim."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from memkern.io.artifacts import read_artifact
from memkern.io.atomic import write_text
from memkern.paper.verdict.claims import judge
from memkern.paper.verdict.evidence import Evidence
from memkern.paper.verdict.study_page import Review, as_text, page_with_verdict
from memkern.pipeline import layout
from memkern.pipeline.table_files import read_rows
from memkern.pipeline.task import LACKING, Task
from memkern.report.experiments.page import Contents, as_page, own_tables_as_text
from memkern.report.experiments.record import ExperimentRecord

MEASURES = ["s", "max_rss"]
CLAIM = ["equation", "experiment", "statement", "verdict", "evidence"]


def run(task: Task) -> xr.Dataset:
    root = task.output.parent.as_posix()
    experiments = [_record(entry) for entry in task.settings["experiments"]]
    published = [each for each in experiments if isinstance(each, Evidence)]
    own = [each.settings for each in experiments if not isinstance(each, Evidence)]
    contents = Contents(
        task.settings,
        task.fingerprint,
        experiments,
        {entry["name"]: [*map(_markdown, entry["tables"])] for entry in own},
        {
            entry["name"]: _captions(Path(entry["figures"]))
            for entry in task.settings["experiments"]
        },
        {key: jobs for record in experiments for key, jobs in _times(record).items()},
    )
    review = _review(task, root, published) if published else None
    texts = [as_text(review) if review else "", own_tables_as_text(contents)]
    page, text = layout.report_files(root)
    write_text(Path(page), page_with_verdict(review, contents) if review else as_page(contents))
    write_text(Path(text), "\n".join(filter(None, texts)))
    rows = [
        (judgement.equation, judgement.experiment, claim, str(finding.status), finding.evidence)
        for judgement in (review.judgements if review else ())
        for claim, finding in judgement.findings.items()
    ]
    return xr.Dataset.from_dataframe(pd.DataFrame(rows, columns=CLAIM).rename_axis("claim"))


def _record(entry: Mapping[str, Any]) -> ExperimentRecord:
    tables = {path.stem: read_rows(path) for path in map(Path, entry["tables"])}
    parts = entry, read_rows(entry["figures"]), tables
    studies = entry["convergence"]  # which only a published scheme has
    return Evidence(*parts, read_artifact(studies)) if studies else ExperimentRecord(*parts)


def _review(task: Task, root: str, experiments: list[Evidence]) -> Review:
    formula_tables = {
        name: layout.TABLE.format(root=root, table=f"{name}_formulas")
        for name in (each.settings["name"] for each in experiments)
    }
    listed = {name: path for name, path in formula_tables.items() if Path(path) in task.inputs}
    lacking = {name: read_artifact(Path(path)).attrs.get(LACKING) for name, path in listed.items()}
    comparison = pd.DataFrame()
    if (compared := Path(layout.COMPARISON.format(root=root))) in task.inputs:
        cells = read_rows(compared)
        comparison = cells[
            cells["table"].isin([name for each in experiments for name in each.tables])
        ]
    judged = [each.of_papers_networks() for each in experiments]
    return Review(
        task.settings,
        experiments,
        judge([each for each in judged if len(each.runs)]),
        comparison,
        {name: _markdown(path) for name, path in listed.items() if not lacking[name]},
        [_markdown(path) for path in task.settings["beyond"]],
        next(filter(None, lacking.values()), ""),
    )


def _markdown(table: str) -> str:
    return Path(table).with_suffix(".md").read_text(encoding="utf-8")


def _captions(figures: Path) -> dict[Path, str]:
    captions = json.loads(read_artifact(figures).attrs["captions"])
    return {figures.with_name(f"{name}.png"): caption for name, caption in captions.items()}


def _times(record: ExperimentRecord) -> dict[tuple[str, str], pd.DataFrame]:
    stages: dict[str, Iterable[str]] = {
        stage: [path] for stage, path in record.settings["timed"].items()
    }
    stages["training"] = record.runs["path"]
    return {
        (record.settings["name"], stage): pd.DataFrame(map(_benchmark, paths), columns=MEASURES)
        for stage, paths in stages.items()
    }


def _benchmark(artifact: str) -> list[float]:
    """Benchmarks are no inputs of the report, so one may be absent or cut short."""
    try:
        measured = pd.read_csv(layout.benchmark_of(artifact), sep="\t").iloc[0][MEASURES]
    except (OSError, LookupError, ValueError):
        return [np.nan] * len(MEASURES)
    return list(pd.to_numeric(measured, errors="coerce"))
