"""The first `./run quick`, and then `snakemake --cores 2`, here and in the release.

    python benchmarks/whole_workflow.py [NEW_FOLDER]

Each starts from a fresh copy and an empty cache, so it needs the network and 10 GB. Run it on an
idle machine. NEW_FOLDER keeps the new results. They are compared cell by cell with
docs/results/comparison.csv, so run this after a change and before `./run docs`.
"""

import os
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measure import print_table
from release import CORES, HERE, RELEASE, SPEED_COLUMNS, released, speed_row, timed_in, working_copy

from memkern.pipeline import layout
from memkern.pipeline.plan.config import checked, read_config
from memkern.pipeline.plan.targets import make_plan
from memkern.report.experiments.tables import CELL_KEYS


def both_runs(checkout, folder):
    """Wall and processor minutes of each. The second has only .venv and PySR from the first."""
    with tempfile.TemporaryDirectory() as name:
        first = working_copy(checkout, Path(name) / "memkern")
        variables = {key: value for key, value in os.environ.items() if "MEMKERN" not in key}
        variables |= {"XDG_CACHE_HOME": f"{name}/cache"}
        quick = timed_in(first, ["./run", "quick"], variables)
        command = [first / ".venv/bin/python", "-m", "snakemake", "--cores", str(CORES)]
        whole = timed_in(working_copy(checkout, folder), command, variables)
    print(f"{checkout}: quick {quick}, everything {whole}", file=sys.stderr)
    return quick, whole


def print_jobs(folder):
    plan = make_plan(checked(read_config(folder / "config.yaml")))
    jobs = pd.concat(
        pd.read_table(path).assign(stage=job.stage)
        for job in plan.jobs.values()
        if (path := folder / layout.benchmark_of(job.artifact)).exists()
    )
    stages = jobs.groupby("stage").agg(
        jobs=("s", "size"), total=("s", "sum"), longest=("s", "max"), memory=("max_rss", "max")
    )
    rows = stages.sort_values("total", ascending=False).round().astype(int).itertuples()
    print_table(["stage", "jobs", "seconds in all", "longest, s", "peak MB"], rows)


def print_worse_cells(folder):
    """A cell of one run has no spread: there, a change in its third digit counts."""
    paths = layout.HOME / "docs" / "results", folder / "results" / "tables"
    old, new = (pd.read_csv(path / "comparison.csv").set_index(CELL_KEYS) for path in paths)
    new = new.reindex(old.index)
    # The constants of the rod's law are no errors, so a change either way counts.
    is_error = old.index.get_level_values("quantity").str.endswith("error")
    rise = (new["mean"] - old["mean"]).where(is_error, (new["mean"] - old["mean"]).abs())
    allowed = old["sd"].fillna(1e-3 * old["mean"].abs())
    worse = (rise > allowed) | (new["failed"] > old["failed"]) | (new["runs"] != old["runs"])
    print(f"\n{worse.sum()} of {len(old)} cells are worse than in docs/results by their spread.")
    if worse.any():
        both = pd.concat({"before": old, "now": new}, axis=1)
        print(both.loc[worse, (slice(None), ["mean", "sd"])].to_string())


def main(chosen=None):
    with tempfile.TemporaryDirectory() as temporary, released() as release:
        folder = Path(chosen or Path(temporary) / "new").absolute()
        quick, whole = both_runs(HERE, folder)
        old_quick, old_whole = both_runs(release, Path(temporary) / "old")
        everything = f"`snakemake --cores {CORES}`, every table and figure"
        shares = f"{RELEASE}: {old_whole.busy:.0%}", f"{whole.busy:.0%}"
        rows = [
            speed_row(everything, RELEASE, old_whole.processor, whole.processor, 0.65, "CPU-min"),
            ["its use of the cores", *shares, "", "90%", "yes" if whole.busy >= 0.9 else "**no**"],
            speed_row("the first `./run quick`", RELEASE, old_quick.wall, quick.wall, 0.6, "min"),
        ]
        print_table(SPEED_COLUMNS, rows)
        print_jobs(folder)
        print_worse_cells(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
