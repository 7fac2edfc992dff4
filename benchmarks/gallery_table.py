"""The table of docs/gallery.md, from a finished `./run gallery`.

    python benchmarks/gallery_table.py [RESULTS]

It also copies the run's figure to docs/results/.
"""

import sys
from pathlib import Path

import pandas as pd
from measure import print_table

from memkern.gallery.summary import percent
from memkern.pipeline.runtime.docs_copies import PICTURE_PIXELS
from memkern.report.pictures import small_png

ROOT = Path(__file__).resolve().parents[1]
HEADER = ["problem", "seeds", "error", "limit", "worst seed", "band holds (least)", "CPU-s", "MB"]
HEADER += ["kernel", "warnings", "met"]
TEXTS = ("families", "warnings", "missed")


def row(problem):
    return [
        f"`{problem.problem}`",
        f"{problem.seeds}" + f" ({problem.failed} failed)" * bool(problem.failed),
        *map(percent, (problem.error, problem.limit, problem.worst_error)),
        f"{problem.coverage:.0%} ({problem.least_coverage:.0%})",
        f"{problem.seconds:.0f}",
        f"{problem.megabytes:.0f}",
        problem.families,
        problem.warnings,
        "yes" if problem.met else f"no: {problem.missed}",
    ]


def main(results=ROOT / "results"):
    table, figure = (Path(results) / name for name in ("tables/gallery.csv", "figures/gallery.png"))
    if not (table.exists() and figure.exists()):
        sys.exit(f"{results} has no gallery. Make it with ./run gallery.")
    problems = pd.read_csv(table, dtype=dict.fromkeys(TEXTS, str)).fillna(dict.fromkeys(TEXTS, ""))
    print_table(HEADER, map(row, problems.itertuples()))
    (ROOT / "docs/results/gallery.png").write_bytes(small_png(figure, PICTURE_PIXELS)[0])


if __name__ == "__main__":
    main(*sys.argv[1:])
