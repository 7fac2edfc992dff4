"""The formulas that the observations support, scored beside the networks that they came from."""

import json
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from memkern.formulas.expression import evaluate
from memkern.io.artifacts import read_artifact, settings_of
from memkern.kernels.lags import mesh
from memkern.pipeline.runs import Cell
from memkern.pipeline.table_files import write_table
from memkern.pipeline.task import Task
from memkern.report.experiments.scoring import kernel_error, lag_counts, relative_error, summarise
from memkern.report.experiments.tables import (
    CELL_COLUMNS,
    CaptionedTable,
    Mathematics,
    mean_and_deviation,
)

Row = dict[str, Any]


def run(task: Task) -> xr.Dataset:
    reference = read_artifact(task.inputs[0])
    cells, overview, constants, listing = [], [], [], []
    for stored in map(read_artifact, task.inputs[1:]):
        cell = {key: stored.attrs[key] for key in Cell._fields}
        labels = {"noise": f"{cell['noise']:g}", "snapshots": str(cell["snapshots"])}
        seeds = [_scored(stored.sel(seed=seed), reference) for seed in stored["seed"].values]
        errors, fitted = _error_cells(seeds), _constant_cells(seeds)
        cells += [{**task.settings, **cell, **row} for row in errors + fitted]
        overview.append(labels | _overview(errors))
        constants += [labels | _constant_row(row) for row in fitted]
        listing += [labels | _listed(seed) for seed in seeds]
    title = "{table}, protocol {protocol}".format(**task.settings)
    truth = Mathematics(settings_of(reference)["kernel"])
    grids = [
        CaptionedTable(
            f"{title}: the laws that won on the observations, with their counts, and relative L2 "
            "kernel errors in %, as mean ± sample deviation over the seeds.",
            overview,
        ),
        CaptionedTable(
            f"{title}: constants of the law that won most often, over its seeds.", constants
        ),
        CaptionedTable(
            f"{title}: each winner, and the rivals that the data cannot exclude.",
            [*listing, {"seed": "truth", "formula": truth}],
        ),
    ]
    columns = [*CELL_COLUMNS, "median", "half_width", "law"]
    return write_table(task.output, pd.DataFrame(cells).reindex(columns=columns), grids)


def _scored(stored: xr.Dataset, reference: xr.Dataset) -> Row:
    seed = json.loads(stored["verdict"].item()) | {"seed": int(stored["seed"])}
    if not stored["failed"]:
        seed["network_error"] = kernel_error(stored, reference)
    if seed["formula"]:
        truth = reference["kernel"]
        lags = mesh([truth[axis].values for axis in truth.dims])
        values = evaluate(seed["formula"], lags).reshape(truth.shape)
        seed["formula_error"] = relative_error(values, truth.values, lag_counts(reference))
    return seed


def _summary(quantity: str, values: list[float], runs: int, law: str) -> Row:
    median = float(np.median(values)) if values else np.nan
    return {"quantity": quantity, **summarise(values, runs), "median": median, "law": law}


def _error_cells(seeds: list[Row]) -> list[Row]:
    laws = Counter(seed["law"] or "none" for seed in seeds)
    counted = "; ".join(f"{law}: {count}" for law, count in laws.most_common())
    return [
        _summary(key, [seed[key] for seed in seeds if key in seed], len(seeds), counted)
        for key in ("network_error", "formula_error")
    ]


def _constant_cells(seeds: list[Row]) -> list[Row]:
    """Of the commonest law. `failed` counts the seeds where another law won, or none."""
    forms: dict[tuple[str, ...], list[Row]] = {}
    for seed in seeds:
        if seed["law"]:
            forms.setdefault((seed["law"], *seed["constants"]), []).append(seed["constants"])
    if not forms:
        return []
    (law, *names), found = max(forms.items(), key=lambda form: len(form[1]))
    cells = []
    for name in names:
        ends = [[each[name][key] for key in ("value", "lower", "upper")] for each in found]
        values, lower, upper = np.array(ends, dtype=float).T  # an absent bound becomes NaN
        width = {"half_width": np.mean(upper - lower) / 2}
        cells.append(_summary(name, list(values), len(seeds), law) | width)
    return cells


def _error_text(mean: float, sd: float = np.nan) -> str:
    return "under 0.001" if mean < 1e-3 else mean_and_deviation(mean, sd)


def _overview(errors: list[Row]) -> Row:
    network, formula = errors
    return {
        "laws": formula["law"],
        "network error": _error_text(network["mean"], network["sd"]),
        "formula error": _error_text(formula["mean"], formula["sd"]),
        "its median": _error_text(formula["median"]),
    }


def _constant_row(cell: Row) -> Row:
    spreads = {"deviation": cell["sd"], "half the 95% interval": cell["half_width"]}
    return {
        "law": cell["law"],
        "constant": cell["quantity"],
        "mean": f"{cell['mean']:#.6g}",
        **{name: f"{size:.2g}" if np.isfinite(size) else "–" for name, size in spreads.items()},
    }


def _listed(seed: Row) -> Row:
    row = {"seed": str(seed["seed"]), "formula": seed.get("reason")}
    if seed["formula"]:
        rivals = Counter(rival["law"] for rival in seed["rivals"])
        row["formula"] = Mathematics(seed["formula"])
        row["error"] = _error_text(seed["formula_error"])
        row["rivals"] = "; ".join(law + f" ({n})" * (n > 1) for law, n in rivals.items())
    return row
