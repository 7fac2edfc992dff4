"""The scores of many problems, by equation or by any other label."""

import pandas as pd


def summarise(scores: pd.DataFrame, by: str = "equation") -> pd.DataFrame:
    """A row for each value of the label `by`, and a last one for all. Rates are shares of 1."""
    groups = sorted(
        scores.groupby(by), key=lambda group: (str(group[0]).startswith("paper"), group[0])
    )
    groups.append(("all", scores))
    return pd.DataFrame([{by: name, **_figures(group)} for name, group in groups])


def _figures(scores: pd.DataFrame) -> dict[str, float]:
    right, wrong = scores[scores["fault"] == "none"], scores[scores["fault"] != "none"]
    easy = right[right["well_sampled"].astype(bool)]
    return {
        "problems": len(scores),
        "right": len(right),
        "well_sampled": len(easy),
        "failed": int(scores["failed"].sum()),
        "coverage": right["coverage"].mean(),
        "width": right["width"].median(),
        "error": right["error"].median(),
        "integral_held": right["integral_held"].mean(),
        "false_alarms": easy["alarm"].mean(),
        "false_misfits": easy["misfit"].mean(),
        "silent_failures": scores["silent_failure"].mean(),
        "faults_noticed": wrong["misfit"].mean(),
    }
