"""`snakemake --cores 2` for every table and figure, in a fresh copy, after set-up.

    python benchmarks/whole_workflow.py [NEW_FOLDER]

Run it on an idle machine. It also compares each cell with docs/results/comparison.csv, so run it
after a change and before `./run docs`.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from measure import print_table

from memkern.formulas.pysr.environment import build_environment
from memkern.formulas.pysr.native import compiled_julia
from memkern.pipeline import layout
from memkern.pipeline.plan.config import checked, read_config
from memkern.pipeline.plan.targets import make_plan
from memkern.report.experiments.tables import CELL_KEYS

CORES = 2


def run_in_copy(folder):
    """Wall and processor seconds."""
    for name in ("workflow", "envs"):
        compiled = shutil.ignore_patterns("__pycache__")
        shutil.copytree(layout.HOME / name, folder / name, ignore=compiled)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(layout.HOME / name, folder)
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", "--cores", str(CORES)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder / "workflow")},
        capture_output=True,
        text=True,
    )
    wall, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(done.stderr[-5000:])
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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
    compiled_julia(build_environment())
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(chosen or temporary).absolute()
        wall, processor = run_in_copy(folder)
        figures = f"{wall / 60:.1f}", f"{processor / 60:.1f}", f"{processor / wall / CORES:.0%}"
        print_table(["minutes", "processor-minutes", "cores busy"], [figures])
        print_jobs(folder)
        print_worse_cells(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
