"""The calibration's tables, to be read."""

from collections.abc import Mapping
from math import isfinite

import pandas as pd

from memkern.calibration.summary import summarise
from memkern.report.experiments.tables import CaptionedTable

_FORMATS = {
    **{"coverage": ".1%", "error": ".2%"},
    **dict.fromkeys(("integral_held", "false_alarms", "false_misfits"), ".0%"),
    **{"silent_failures": ".1%", "faults_noticed": ".0%", "width": ".2f", "noise": ".1%"},
}
_OF_A_PROBLEM = ["seed", "equation", "shape", "noise_kind", "noise", "fault", "family"]


def captioned(
    caption: str, table: pd.DataFrame, formats: Mapping[str, str] = _FORMATS
) -> CaptionedTable:
    def text(column: str, value: float) -> str:
        if column not in formats:
            return " ".join(str(value).replace("|", "/").split())
        return format(value, formats[column]) if isfinite(value) else "–"

    return CaptionedTable(
        caption,
        [
            {column.replace("_", " "): text(column, value) for column, value in row.items()}
            for row in table.to_dict("records")
        ],
    )


def grouped(scores: pd.DataFrame, label: str) -> CaptionedTable:
    caption = f"The 95% band and the warnings, by {label.replace('_', ' ')}."
    return captioned(caption, summarise(scores, label))


def mishaps(scores: pd.DataFrame) -> CaptionedTable:
    right, warned = scores["fault"] == "none", scores["alarm"] | scores["misfit"]
    kinds = {
        "failed": scores["failed"],
        "silent failure": scores["silent_failure"],
        "false alarm": right & scores["well_sampled"] & warned,
        "fault missed": ~right & ~scores["misfit"],
    }
    mishap = pd.DataFrame(kinds).apply(lambda row: ", ".join(row.index[row]), axis=1)
    shown = scores[[*_OF_A_PROBLEM, "coverage", "error", "status", "warnings"]].assign(
        mishap=mishap
    )
    shown = shown[mishap != ""]
    return captioned(f"Something went wrong in {len(shown)} of {len(scores)} problems.", shown)
