"""The tables of the report, apart from any markup."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from memkern.paper.verdict.claims import Judgement
from memkern.paper.verdict.evidence import Evidence, count
from memkern.report.experiments.tables import (
    CELL_KEYS,
    METHOD_NAMES,
    CaptionedTable,
    Mathematics,
    cell_text,
    network_name,
)

Row = dict[str, str | Mathematics]


def verdict(judgement: Judgement) -> CaptionedTable:
    rows: list[Row] = [
        {"claim": claim, "verdict": str(finding.status), "evidence": finding.evidence}
        for claim, finding in judgement.findings.items()
    ]
    return CaptionedTable(judgement.title, rows)


def beside_published(cells: pd.DataFrame) -> CaptionedTable:
    """One table's cells of comparison.csv. What they all share is said once, in the caption."""
    words = pd.DataFrame(
        {
            "quantity": cells["quantity"].str.replace("_", " "),
            "noise": cells["noise"].map("σ = {:g}".format),
            "snapshots": cells["snapshots"].map("{} snapshots".format),
            "variant": cells["variant"],
        }
    )
    # Where each method has one variant, they share a line whatever their names.
    if not cells.duplicated(["quantity", "noise", "snapshots", "method"]).any():
        lines = words.groupby(["quantity", "noise", "snapshots"])["variant"]
        words["variant"] = lines.transform(lambda variants: " / ".join(variants.unique()))
    shared = [column for column in words.columns[1:] if words[column].nunique() == 1]
    cells = cells.assign(case=words.drop(columns=shared).agg(", ".join, axis=1))
    rows: dict[str, Row] = {}
    for _, own in cells.groupby("quantity", sort=False):
        for cell in own.to_dict("records"):
            row = rows.setdefault(cell["case"], {"case": cell["case"]})
            row[f"{METHOD_NAMES[cell['method']]}, ours"] = cell_text(cell)
            row[f"{METHOD_NAMES[cell['method']]}, paper"] = _as_published(cell)
    first = cells.iloc[0]
    title = ", ".join([first["table"], f"protocol {first['protocol']}", *words.iloc[0][shared]])
    notes = ["mean ± sample deviation over the seeds"] if cells["sd"].notna().any() else []
    notes += ["errors in %"] if cells["quantity"].str.endswith("_error").any() else []
    return CaptionedTable(
        ": ".join(filter(None, [title, "; ".join(notes)])) + ".", [*rows.values()]
    )


def with_marks(comparison: pd.DataFrame, experiments: Sequence[Evidence]) -> pd.DataFrame:
    """comparison.csv counts a formula of another form as failed, and marks no unsettled search."""
    own = {
        tuple(cell[key] for key in CELL_KEYS): cell
        for evidence in experiments
        for cells in evidence.tables.values()
        if "unreduced" in cells
        for cell in cells.to_dict("records")
    }
    keys = comparison[CELL_KEYS].itertuples(index=False, name=None)
    cells = [own.get(key, {}) for key in keys]
    marked = comparison.assign(
        **{mark: [cell.get(mark, 0) for cell in cells] for mark in ("unreduced", "unsettled")}
    )
    # A slice's error counts whatever its form.
    return marked.assign(unreduced=marked["unreduced"] * marked["quantity"].isin(["tau0", "beta"]))


def _as_published(cell: Mapping[Any, Any]) -> str:
    """With no digit that the paper does not give."""
    numbers = cell["published_mean"], cell["published_sd"]
    return " ± ".join(f"{number:g}" for number in numbers if np.isfinite(number)) or "–"


def kernel_error_ratios(comparison: pd.DataFrame) -> CaptionedTable:
    cells = comparison[comparison["quantity"] == "kernel_error"].dropna(subset="published_mean")
    rows: list[Row] = []
    for (table, method), own in cells.groupby(["table", "method"], sort=False):
        ratio = np.exp(np.log(own["mean"] / own["published_mean"]).mean())
        near = own["mean"] <= own["published_mean"] + own["published_sd"].fillna(0)
        rows.append(
            {
                "table": str(table),
                "network": METHOD_NAMES[str(method)],
                "ours / paper": f"{ratio:.2f}" if np.isfinite(ratio) else "–",
                "lower than the paper": count(list(own["mean"] < own["published_mean"])),
                "at most one deviation higher": count(list(near)),
            }
        )
    return CaptionedTable(
        "Kernel errors: the geometric mean of ours over the published, and cell counts.", rows
    )


def from_markdown(text: str) -> list[CaptionedTable]:
    """The grids that `as_markdown` wrote."""

    def entries(line: str) -> list[Any]:
        parts = line[2:-2].split(" | ")
        return [Mathematics(part[1:-1]) if part.startswith("`") else part for part in parts]

    grids = []
    for caption, table in re.findall(r"^(.+)\n\n((?:\|.*\n)+)", text, re.MULTILINE):
        headings, _, *lines = map(entries, table.splitlines())
        grids.append(
            CaptionedTable(caption, [dict(zip(headings, line, strict=True)) for line in lines])
        )
    return grids


def endings(experiments: Sequence[Evidence]) -> CaptionedTable:
    names = {"converged": "converged", "max_steps": "used every step", "failed": "failed"}
    rows: list[dict[str, Any]] = [
        {"sweep": str(sweep), "network": METHOD_NAMES[str(method)], "runs": str(len(runs))}
        | {name: str((runs["status"] == status).sum()) for status, name in names.items()}
        for evidence in experiments
        for (sweep, method), runs in evidence.runs.groupby(["sweep", "method"], sort=False)
    ]
    return CaptionedTable("How the runs ended. The paper's protocol always uses every step.", rows)


def failures(experiments: Sequence[Evidence]) -> CaptionedTable:
    rows: list[Row] = [
        {
            "network": network_name(run["method"], run["variant"]),
            "noise": f"{run['noise']:g}",
            **{key: str(run[key]) for key in ("snapshots", "seed")},
            "file": run["path"],
        }
        for evidence in experiments
        for run in evidence.runs[evidence.runs["status"] == "failed"].to_dict("records")
    ]
    return CaptionedTable(
        "These runs diverged. Means and figures leave them out, and count them.", rows
    )


def run_times(measured: Mapping[tuple[str, str], pd.DataFrame]) -> CaptionedTable:
    """For each experiment and stage, a row for each job: `s` and `max_rss`, NaN if unknown."""
    rows: list[Row] = []
    for (experiment, stage), jobs in measured.items():
        seconds, megabytes = jobs["s"].dropna(), jobs["max_rss"].max()
        if not seconds.empty:
            rows.append(
                {
                    "experiment": experiment,
                    "stage": stage,
                    "jobs timed": f"{len(seconds)} of {len(jobs)}",
                    "total [s]": f"{seconds.sum():.0f}",
                    "median [s]": f"{seconds.median():.1f}",
                    "longest [s]": f"{seconds.max():.1f}",
                    "memory [MB]": f"{megabytes:.0f}" if np.isfinite(megabytes) else "–",
                }
            )
    return CaptionedTable(
        "Wall time and peak memory of each job. Local training jobs share their imports, which "
        "in a process of their own add about two seconds and 150 MB. Other work on the machine "
        "lengthens these times. The jobs that make observations, tables and figures, and those "
        "of the beyond target, are not counted.",
        rows,
    )


def settings(experiments: Sequence[Evidence]) -> CaptionedTable:
    rows: list[Row] = [
        {
            "experiment": each.settings["name"],
            "true kernel": Mathematics(each.settings["kernel"]),
            "seeds": ", ".join(map(str, each.settings["seeds"])),
            "problem": json.dumps(each.settings["problem"])[1:-1].replace('"', ""),
        }
        for each in experiments
    ]
    return CaptionedTable(
        "The experiments as they were run. Each artifact holds all its settings.", rows
    )


def versions(experiments: Sequence[Evidence]) -> CaptionedTable:
    runs = pd.concat([evidence.runs for evidence in experiments])
    rows: list[Row] = [
        {"runs": str(len(own)), "device": str(device), **json.loads(str(packages))}
        for (device, packages), own in runs.groupby(["device", "versions"])
    ]
    return CaptionedTable("Where and with what the networks were trained.", rows)
