"""What PySR found in one experiment, reduced to stretched exponentials and scored."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from memkern.formulas.expression import evaluate
from memkern.formulas.rewrite import substitute
from memkern.formulas.stretched import Stretched, as_stretched
from memkern.io.artifacts import read_artifact, settings_of
from memkern.kernels.lags import mesh
from memkern.paper.verdict.forms import NEGLIGIBLE_IN_SLICES, Form, slice_form
from memkern.pipeline.runs import MEAN, coupling_of
from memkern.pipeline.table_files import write_table
from memkern.pipeline.task import LACKING, Task
from memkern.report.experiments.scoring import relative_error, summarise
from memkern.report.experiments.tables import (
    CELL_COLUMNS,
    CaptionedTable,
    Mathematics,
    network_name,
    networks_side_by_side,
)

SLICE_VARIABLES = {"slice_t": "t", "slice_x": "x", "slice_y": "y", "slice_r": "r"}
COLUMNS = [*CELL_COLUMNS, "unreduced", "formula", "unsettled"]
# For formulas that were stored without these.
SEARCHED_ONCE: dict[Any, Any] = {"starts": 1, "unsettled": 0, "distance": np.nan}
Fit = dict[str, Any]


def run(task: Task) -> xr.Dataset:
    reference, stored = map(read_artifact, task.inputs)
    title = "{table}, protocol {protocol}".format(**task.settings)
    if cause := stored.attrs.get(LACKING):
        note = CaptionedTable(f"{title}: PySR is missing. {' '.join(cause.split())}", [])
        empty = write_table(task.output, pd.DataFrame(columns=COLUMNS), [note])
        return empty.assign_attrs({LACKING: cause})
    fits = stored.to_dataframe().assign(**task.settings)
    records: list[Any] = [SEARCHED_ONCE | fit for fit in fits.to_dict("records")]
    lags = reference["kernel"].attrs.get("lags")
    lone_lag = lags if lags in ("x", "r") else "t"
    for fit in records:
        fit["error"] = _error(fit, reference["kernel"]) if fit["formula"] else np.nan
        fit["stretched"] = _reduce(fit)
        fit["variable"] = SLICE_VARIABLES.get(fit["part"], lone_lag)
        if fit["formula"]:
            fit["formula"] = substitute(fit["formula"], {"t": fit["variable"]})
    listing = CaptionedTable(
        f"{title}: each formula selected from PySR's fronts, with its constants polished on the "
        "sampled kernel. Its distance from that curve and its error against the truth are relative "
        "L2, in %. A search that is unsettled has met the cap on starts. The CSV has every digit.",
        [_listed(fit) for fit in records],
    )
    if not settings_of(stored).get("each_run"):
        cells = pd.DataFrame([_error_cell(fit) for fit in records])[COLUMNS]
        return write_table(task.output, cells, [listing])
    cells = pd.DataFrame(_constant_cells([fit for fit in records if fit["seed"] != MEAN]))[COLUMNS]
    caption = (
        f"{title}: constants of the stretched exponential, as mean ± sample deviation over the "
        "runs whose formula reduces to one."
    )
    return write_table(task.output, cells, [networks_side_by_side(cells, caption), listing])


def _error(fit: Fit, truth: xr.DataArray) -> float:
    """Slices leave out lag 0, where the kernel cancels from the equation."""
    if fit["part"] == "coupling":
        lags = mesh([truth["lag_x"].values[1:], truth["lag_y"].values[1:]])
        found = evaluate(fit["formula"], lags)
        true = coupling_of(truth.values)[1:, 1:].ravel()
        # A separable kernel's coupling is rounding error, and no error is relative to that.
        return relative_error(found, true) if np.abs(true).max() > 1e-9 else np.nan
    if fit["part"] != "kernel":
        truth = (
            truth[1:, 0] if truth.dims[0] == fit["part"].replace("slice", "lag") else truth[0, 1:]
        )
        if not truth.any():  # no error is relative to zero
            return np.nan
    return relative_error(evaluate(fit["formula"], truth[truth.dims[0]].values), truth.values)


def _reduce(fit: Fit) -> Stretched | None:
    if not fit["formula"] or fit["part"] == "coupling":
        return None
    return as_stretched(fit["formula"], 0.0 if fit["part"] == "kernel" else NEGLIGIBLE_IN_SLICES)


def _error_cell(fit: Fit) -> Fit:
    unreduced = bool(fit["formula"]) and fit["part"] != "coupling" and not fit["stretched"]
    return fit | {
        "quantity": f"{fit['part']}_error",
        "mean": fit["error"],
        "sd": np.nan,
        "unreduced": int(unreduced),
        "formula": _equation(fit),
    }


def _constant_cells(fits: list[Fit]) -> list[Fit]:
    """`failed` counts the runs that give no constants; `unreduced` those of them with a formula."""
    groups: dict[tuple[Any, ...], list[Fit]] = {}
    for fit in fits:
        key = tuple(fit[name] for name in ("sweep", "method", "variant", "noise", "snapshots"))
        groups.setdefault(key, []).append(fit)
    cells = []
    for group in groups.values():
        laws = [fit["stretched"] for fit in group if fit["stretched"]]
        found = [_equation(fit) for fit in group if fit["formula"]]
        shared = group[0] | {"unreduced": len(found) - len(laws), "formula": "; ".join(found)}
        shared["unsettled"] = sum(fit["unsettled"] for fit in group)
        for quantity in ("tau0", "beta"):
            values = [getattr(law, quantity) for law in laws]
            cells.append(shared | {"quantity": quantity} | summarise(values, len(group)))
    return cells


def _equation(fit: Fit) -> str:
    """With a left side, so that a spreadsheet keeps a leading minus sign as text."""
    return (
        f"{'C' if fit['part'] == 'coupling' else 'K'} = {fit['formula']}" if fit["formula"] else ""
    )


def _listed(fit: Fit) -> dict[str, str | Mathematics]:
    source = (
        f"mean of {fit['runs'] - fit['failed']}" if fit["seed"] == MEAN else f"seed {fit['seed']}"
    )
    row: dict[str, str | Mathematics] = {
        "network": network_name(fit["method"], fit["variant"]),
        "noise": f"{fit['noise']:g}",
        "snapshots": str(fit["snapshots"]),
        "runs": source + (f" ({fit['failed']} failed)" if fit["failed"] else ""),
        "part": fit["part"].replace("_", " "),
        "formula": Mathematics(fit["formula"]) if fit["formula"] else "–",
        "starts": f"{fit['starts']}{' (unsettled)' * fit['unsettled']}",
    }
    for name in ("distance", "error"):
        row[name] = f"{fit[name]:.2f}" if np.isfinite(fit[name]) else "–"
    if fit["formula"] and fit["part"] != "coupling":
        row["stretched exponential"] = _as_stretched(fit)
    return row


def _as_stretched(fit: Fit) -> str | Mathematics:
    if law := fit["stretched"]:
        return Mathematics(law.text(fit["variable"]))
    shifted = fit["part"] != "kernel" and slice_form(fit["formula"]) == Form.STRETCHED
    return "with a shifted lag" if shifted else "does not reduce"
