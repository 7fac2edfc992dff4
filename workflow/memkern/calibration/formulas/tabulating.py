"""The tables of the formula trials, to be read."""

import pandas as pd

from memkern.calibration.formulas.summary import by_group, by_law
from memkern.calibration.tabulating import captioned
from memkern.report.experiments.tables import CaptionedTable

_FORMATS = {
    **dict.fromkeys(("wins_or_rival", "wins", "singled_out", "equivalent"), ".0%"),
    **dict.fromkeys(("noise", "constants_held", "wrong_singled_out"), ".1%"),
    **dict.fromkeys(("error", "worst_error"), ".2%"),
    **dict.fromkeys(("search_seconds", "longest_search"), ".1f"),
}
_OF_A_TRIAL = ["group", "seed", "truth", "equation", "noise", "winner", "verdict", "error"]


def summaries(rows: pd.DataFrame) -> list[CaptionedTable]:
    caption = (
        "How often the search names the true law, by group and noise. The error is a median, and "
        "the search's processor seconds are a mean."
    )
    return [
        captioned(caption, by_group(rows), _FORMATS),
        captioned("The same by law.", by_law(rows), _FORMATS),
    ]


def missed_trials(rows: pd.DataFrame) -> CaptionedTable:
    findable = rows["group"] != "outside"
    kinds = {
        "failed": rows["failed"],
        "wrong claim": rows["wrong_singled_out"],
        "only a rival": rows["truth_is_rival"],
        "missed": findable & ~(rows["truth_wins"] | rows["truth_is_rival"] | rows["failed"]),
    }
    mishap = pd.DataFrame(kinds).apply(lambda row: ", ".join(row.index[row]), axis=1)
    shown = rows[[*_OF_A_TRIAL, "status", "warnings"]].assign(mishap=mishap)[mishap != ""]
    caption = f"Something went wrong in {len(shown)} of {len(rows)} trials."
    return captioned(caption, shown, _FORMATS)
