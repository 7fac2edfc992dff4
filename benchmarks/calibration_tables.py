"""The tables of docs/calibration.md, from a finished `./run calibration`.

    python benchmarks/calibration_tables.py [RESULTS]

They are the bands by equation, the bands by the kind of noise, the materials and the dynamics.
"""

import sys
from pathlib import Path

import pandas as pd
from measure import print_table

from memkern.calibration.dynamics.scoring import summarise_dynamics
from memkern.calibration.materials.scoring import summarise_materials
from memkern.calibration.summary import summarise

RESULTS = Path(__file__).resolve().parents[1] / "results"
# Each column's format. A column that has a `worst_` twin shows that in brackets.
BANDS = {"coverage": ".1%", "width": ".2f", "error": ".2%", "integral_held": ".0%"}
BANDS |= {"false_alarms": ".0%", "silent_failures": ".1%", "faults_noticed": ".0%"}
MATERIALS = {"shift_error": ".3f", "shifts_held": ".1%", "law_right": ".0%", "coverage": ".1%"}
MATERIALS |= {"error": ".1%", "determined": ".0%", "warned": ".0%"}
DYNAMICS = {"error": ".1%", "coverage": ".0%", "friction_held": "", "diffusion_held": ""}
DYNAMICS |= {"trapped": "", "record_too_short": "", "potential_error": ".2f"}
DYNAMICS |= {"crossing_ratio": ".2f", "seconds": ".1f"}


def cell(row, column, style):
    if pd.isna(row[column]) or row[column] == "–":
        return ""
    worst = row.get(f"worst_{column}")
    return format(row[column], style) + ("" if worst is None else f" ({worst:{style}})")


def show(summary, formats):
    """The first column of `summary` names its rows."""
    label = summary.columns[0]
    rows = (
        [
            f"`{row[label]}`",
            f"{row['problems']}" + f" ({row['failed']} failed)" * bool(row["failed"]),
            *(cell(row, column, style) for column, style in formats.items()),
        ]
        for row in summary.to_dict("records")
    )
    print_table([name.replace("_", " ") for name in (label, "problems", *formats)], rows)


def scores(results, name):
    path = Path(results) / "tables" / f"calibration_{name}.csv"
    if not path.exists():
        sys.exit(f"{path} is missing. Make it with ./run calibration.")
    return pd.read_csv(path, dtype={"warnings": str}).fillna({"warnings": ""})


def main(results=RESULTS):
    problems = scores(results, "problems")
    show(summarise(problems), BANDS)
    show(summarise(problems, "noise_kind").iloc[:-1], BANDS)  # the first table has the total
    show(summarise_materials(scores(results, "materials")), MATERIALS)
    show(summarise_dynamics(scores(results, "dynamics")), DYNAMICS)


if __name__ == "__main__":
    main(*sys.argv[1:])
