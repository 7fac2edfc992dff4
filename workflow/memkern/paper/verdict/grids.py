"""The tables of the report, apart from any markup."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from memkern.paper.verdict.claims import Judgement
from memkern.paper.verdict.evidence import Evidence, count
from memkern.report.experiments.grids import Row
from memkern.report.experiments.tables import (
    CELL_KEYS,
    METHOD_NAMES,
    CaptionedTable,
    cell_text,
    method_name,
)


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
            row[f"{method_name(cell['method'])}, ours"] = cell_text(cell)
            if cell["method"] in METHOD_NAMES:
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
