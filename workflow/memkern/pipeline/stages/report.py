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
from memkern.paper.verdict.study_page import Contents, as_page, as_text
from memkern.pipeline import layout
from memkern.pipeline.table_files import read_rows
from memkern.pipeline.task import LACKING, Task

MEASURES = ["s", "max_rss"]


def run(task: Task) -> xr.Dataset:
    described, root = task.settings["experiments"], task.output.parent.as_posix()
    experiments = [_evidence(entry) for entry in described]
    comparison = Path(layout.COMPARISON.format(root=root))
    formula_tables = {
        entry["name"]: layout.TABLE.format(root=root, table=f"{entry['name']}_formulas")
        for entry in described
    }
    listed = {name: path for name, path in formula_tables.items() if Path(path) in task.inputs}
    lacking = {name: read_artifact(Path(path)).attrs.get(LACKING) for name, path in listed.items()}
    contents = Contents(
        task.settings,
        task.fingerprint,
        experiments,
        judge(experiments),
        read_rows(comparison) if comparison in task.inputs else pd.DataFrame(),
        {name: _markdown(path) for name, path in listed.items() if not lacking[name]},
        [_markdown(path) for path in task.settings["beyond"]],
        {entry["name"]: _captions(Path(entry["figures"])) for entry in described},
        {key: jobs for evidence in experiments for key, jobs in _times(evidence).items()},
        next(filter(None, lacking.values()), ""),
    )
    page, text = layout.report_files(root)
    write_text(Path(page), as_page(contents))
    write_text(Path(text), as_text(contents))
    rows = [
        {"equation": judgement.equation, "experiment": judgement.experiment, "statement": claim}
        | {"verdict": str(finding.status), "evidence": finding.evidence}
        for judgement in contents.judgements
        for claim, finding in judgement.findings.items()
    ]
    return xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("claim"))


def _evidence(entry: Mapping[str, Any]) -> Evidence:
    tables = {path.stem: read_rows(path) for path in map(Path, entry["tables"])}
    return Evidence(entry, read_rows(entry["figures"]), tables, read_artifact(entry["convergence"]))


def _markdown(table: str) -> str:
    return Path(table).with_suffix(".md").read_text(encoding="utf-8")


def _captions(figures: Path) -> dict[Path, str]:
    captions = json.loads(read_artifact(figures).attrs["captions"])
    return {figures.with_name(f"{name}.png"): caption for name, caption in captions.items()}


def _times(evidence: Evidence) -> dict[tuple[str, str], pd.DataFrame]:
    stages: dict[str, Iterable[str]] = {
        stage: [path] for stage, path in evidence.settings["timed"].items()
    }
    stages["training"] = evidence.runs["path"]
    return {
        (evidence.settings["name"], stage): pd.DataFrame(map(_benchmark, paths), columns=MEASURES)
        for stage, paths in stages.items()
    }


def _benchmark(artifact: str) -> list[float]:
    """Benchmarks are no inputs of the report, so one may be absent or cut short."""
    try:
        measured = pd.read_csv(layout.benchmark_of(artifact), sep="\t").iloc[0][MEASURES]
    except (OSError, LookupError, ValueError):
        return [np.nan] * len(MEASURES)
    return list(pd.to_numeric(measured, errors="coerce"))
