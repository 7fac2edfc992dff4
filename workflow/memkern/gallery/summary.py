"""The gallery's table: each problem's fits, summed up and set against its limits."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from memkern.report.experiments.tables import CaptionedTable

# What every problem aims for, beside its own limit on the error.
LEAST_COVERAGE, MOST_SECONDS, MOST_MEGABYTES = 0.85, 60, 2000


def summarise(fits: pd.DataFrame, limits: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """A failed fit counts, with an infinite error and no lag held. Costs are the highest."""
    errors = fits.groupby("problem")["error"].median()
    rows = []
    for name, own in fits.groupby("problem", sort=False):
        stated = limits[name]
        limit = stated.get("limit", np.nan)
        if isinstance(limit, Mapping):
            limit = limit["times"] * errors[limit["error_of"]]
        worst = own.loc[own["error"].idxmax()]
        row = {
            "problem": name,
            "seeds": len(own),
            "failed": int(np.isinf(own["error"]).sum()),
            "error": errors[name],
            "limit": limit,
            "worst_error": worst["error"],
            "worst_seed": worst["seed"],
            "worst_limit": stated.get("worst_limit", np.nan),
            "coverage": own["coverage"].median(),
            "least_coverage": own["coverage"].min(),
            "seconds": own["cpu_seconds"].max(),
            "seconds_limit": stated.get("seconds_limit", MOST_SECONDS),
            "megabytes": own["peak_megabytes"].max(),
            "families": _counted(own["family"]),
            "warnings": _counted(own["warnings"].str.split().explode()),
        }
        missed = _missed(row)
        rows.append(row | {"met": not missed, "missed": ", ".join(missed)})
    return pd.DataFrame(rows)


def _missed(row: Mapping[str, Any]) -> list[str]:
    """A limit of NaN is none. An infinite one comes from failed fits, and cannot be met."""
    faults = {
        "failed": row["failed"] > 0,
        "error": row["error"] > row["limit"] or np.isinf(row["limit"]),
        "worst seed": row["worst_error"] > row["worst_limit"],
        "band": row["coverage"] < LEAST_COVERAGE,
        "time": row["seconds"] > row["seconds_limit"],
        "memory": row["megabytes"] > MOST_MEGABYTES,
    }
    return [name for name, found in faults.items() if found]


def _counted(names: pd.Series) -> str:
    counts = names[names != ""].value_counts()
    return ", ".join(f"{name} ({count})" for name, count in counts.items())


def percent(share: float) -> str:
    if isfinite(share):
        return f"{100 * share:.{2 if share < 0.1 else 3}g}%"
    return "failed" if np.isinf(share) else "–"


def readable(summary: pd.DataFrame, fits: pd.DataFrame) -> list[CaptionedTable]:
    caption = (
        "Error and band are medians over the seeds, on the lags where the true kernel is above 2% "
        "of its peak. Processor seconds and megabytes are the most that a seed took."
    )
    rows: list[dict[str, Any]] = [
        {
            "problem": row["problem"],
            "error": percent(row["error"]),
            "limit": percent(row["limit"]),
            "worst seed": percent(row["worst_error"]),
            "band holds": f"{row['coverage']:.0%}",
            "seconds": f"{row['seconds']:.0f}",
            "MB": f"{row['megabytes']:.0f}",
            "kernel": row["families"],
            "warnings": row["warnings"],
            "met": "yes" if row["met"] else f"no: {row['missed']}",
        }
        for row in summary.to_dict("records")
    ]
    failed = fits.loc[np.isinf(fits["error"]), ["problem", "seed", "status"]]
    # An error's own words may hold anything, and its log has them whole.
    causes = failed.assign(status=failed["status"].str.split(":").str[0]).astype(str)
    failures = CaptionedTable("Fits that failed. Their logs say why.", causes.to_dict("records"))
    return [CaptionedTable(caption, rows), *[failures] * bool(len(failed))]
