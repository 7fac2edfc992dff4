"""The tables that every report has, apart from any markup."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from memkern.report.experiments.record import ExperimentRecord
from memkern.report.experiments.tables import CaptionedTable, Mathematics, method_name, network_name

Row = dict[str, str | Mathematics]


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


def endings(experiments: Sequence[ExperimentRecord]) -> CaptionedTable:
    names = {"converged": "converged", "max_steps": "used every step", "failed": "failed"}
    rows: list[dict[str, Any]] = [
        {"sweep": str(sweep), "network": method_name(str(method)), "runs": str(len(runs))}
        | {name: str((runs["status"] == status).sum()) for status, name in names.items()}
        for record in experiments
        for (sweep, method), runs in record.runs.groupby(["sweep", "method"], sort=False)
    ]
    return CaptionedTable("How the runs ended. The paper's protocol always uses every step.", rows)


def failures(experiments: Sequence[ExperimentRecord]) -> CaptionedTable:
    rows: list[Row] = [
        {
            "network": network_name(run["method"], run["variant"]),
            "noise": f"{run['noise']:g}",
            **{key: str(run[key]) for key in ("snapshots", "seed")},
            "file": run["path"],
        }
        | ({"cause": run["cause"]} if run.get("cause") else {})
        for record in experiments
        for run in record.runs[record.runs["status"] == "failed"].to_dict("records")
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


def settings(experiments: Sequence[ExperimentRecord]) -> CaptionedTable:
    rows: list[Row] = [
        {
            "experiment": each.settings["name"],
            "equation": each.settings["equation"],
            "true kernel": Mathematics(each.settings["kernel"]),
            "seeds": ", ".join(map(str, each.settings["seeds"])),
            "problem": json.dumps(each.settings["problem"])[1:-1].replace('"', ""),
        }
        for each in experiments
    ]
    return CaptionedTable(
        "The experiments as they were run. Each artifact holds all its settings.", rows
    )


def versions(experiments: Sequence[ExperimentRecord]) -> CaptionedTable:
    runs = pd.concat([record.runs for record in experiments])
    rows: list[Row] = [
        {"runs": str(len(own)), "device": str(device), **json.loads(str(packages))}
        for (device, packages), own in runs.groupby(["device", "versions"])
    ]
    return CaptionedTable("Where and with what the networks were trained.", rows)
