"""The rows of many trials, by group and noise, or by law. Rates are shares of 1."""

import numpy as np
import pandas as pd

from memkern.calibration.formulas.trials import GROUPS

_HELD_OUT = ("outside", "pysr")


def by_group(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each group at each noise, and a last one for all."""
    total = {"group": "all", "noise": np.nan, **_figures(rows)}
    return pd.DataFrame([*_grouped(rows, ["group", "noise"]), total])


def by_law(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(_grouped(rows, ["group", "truth", "noise"]))


def _grouped(rows: pd.DataFrame, labels: list[str]) -> list[dict]:
    cells = [
        dict(zip(labels, key, strict=True)) | _figures(part) for key, part in rows.groupby(labels)
    ]
    return sorted(cells, key=lambda cell: GROUPS.index(cell["group"]))


def _figures(rows: pd.DataFrame) -> dict[str, float]:
    """A failed trial counts against each rate of success. Intervals count if the law is named."""
    known = rows[~rows["group"].isin(_HELD_OUT)]
    wins, rival = known["truth_wins"].astype(bool), known["truth_is_rival"].astype(bool)
    return {
        "trials": len(rows),
        "failed": int(rows["failed"].sum()),
        "wins_or_rival": (wins | rival).mean(),
        "wins": wins.mean(),
        "singled_out": (wins & (known["verdict"] == "singled_out")).mean(),
        "constants_held": known["constants_held"].mean(),
        "wrong_singled_out": rows["wrong_singled_out"].mean(),
        "equivalent": rows["equivalent"].mean(),
        "error": rows["error"].dropna().median(),
        "worst_error": rows["error"].max(),
        "search_seconds": rows["search_seconds"].mean(),
        "longest_search": rows["search_seconds"].max(),
    }
