"""Kernel errors and final losses of both protocols, beside the published errors.

    python benchmarks/protocols.py [--cores N] [--folder FOLDER] [--formulas] [EXPERIMENT ...]

Every run of experiments I and II, and one cell of III for each network on a reduced grid, all with
the published epochs. A FOLDER keeps finished runs, so that an interrupted call can carry on.
--formulas adds the table of formulas of I or II, with PySR at each protocol's budget.
"""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from experiments import Experiments
from measure import print_table

from memkern.pipeline import layout
from memkern.pipeline.plan.targets import PUBLISHED
from memkern.pipeline.runs import read_cells
from memkern.report.experiments.scoring import kernel_error

NODES = 32
REDUCED = {"problem": {"nodes": [NODES, NODES]}, "sweeps": {"allen_cahn_dense": None}}
CHOSEN = {"volterra": {}, "rod": {}, "allen_cahn": {"sweep": "allen_cahn_errors_25", "noise": 0.08}}
HEADER = ["network", "σ", "snapshots", "published", "`paper`", "`fast`"]
HEADER += ["loss, `paper`", "loss, `fast`", "runs within 1 + 1/N", "worst ratio"]


def with_protocol(folder, protocol):
    return Experiments(folder, {"protocol": protocol, "experiments": {"allen_cahn": REDUCED}})


def train(experiments, jobs, cores):
    """Each cell's stored runs."""
    for job in jobs:  # first, since runs share them
        for source in job.inputs:
            experiments.make(source)
    with ProcessPoolExecutor(cores) as pool:
        return read_cells(pool.map(experiments.make, [job.artifact for job in jobs]))


def published_error(cell):
    table = pd.read_csv(PUBLISHED).set_index(["table", "method", "variant", "noise", "snapshots"])
    mean, sd = table[table["quantity"] == "kernel_error"].sort_index().loc[cell, ["mean", "sd"]]
    return f"{mean:.2f} ± {sd:.2f}"


def error_text(runs, reference):
    errors = [kernel_error(run.data, reference) for run in runs if not run.failed]
    failed = f" ({len(runs) - len(errors)} failed)" if len(errors) < len(runs) else ""
    return f"{np.mean(errors):.2f} ± {np.std(errors, ddof=1):.2f}{failed}"


def row(cell, paper, fast, reference):
    losses = np.array([[float(run.data["loss"][-1]) for run in runs] for runs in (paper, fast)])
    ratios = losses[1] / losses[0]
    within = np.sum(ratios <= 1 + 1 / fast[0].data["prediction"].size)
    digits = 4 if cell.noise else 1
    return [
        f"{cell.method} {cell.variant}",
        cell.noise,
        cell.snapshots,
        published_error(tuple(cell)),
        *(error_text(runs, reference) for runs in (paper, fast)),
        *(f"{mean:.{digits}e}" for mean in losses.mean(axis=1)),
        f"{within} of {len(ratios)}",
        f"{ratios.max():.5f}" if cell.noise else f"{ratios.max():.2g}",
    ]


def compare(name, folder, cores):
    cells = []
    for protocol in ("paper", "fast"):
        experiments = with_protocol(folder, protocol)
        jobs = experiments.runs(name, **CHOSEN[name])
        cells.append(train(experiments, jobs, cores))
    reference, (paper, fast) = experiments.reference(jobs[0]), cells
    print(f"\n{name}" + (f", on {NODES}² nodes" if name == "allen_cahn" else ""))
    order = sorted(paper, key=lambda cell: cell.method, reverse=True)
    print_table(HEADER, (row(cell, paper[cell], fast[cell], reference) for cell in order))


def print_formulas(name, folder):
    for protocol in ("paper", "fast"):
        experiments = with_protocol(folder, protocol)
        table = layout.TABLE.format(root=layout.FULL, table=f"{name}_formulas")
        experiments.run(experiments.plan.jobs[table])
        print("\n" + Path(folder, table).with_suffix(".md").read_text("utf-8"), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", default=list(CHOSEN))
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--formulas", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for name in options.experiments:
            compare(name, options.folder or temporary, options.cores)
            if options.formulas and not CHOSEN[name]:
                print_formulas(name, options.folder or temporary)


if __name__ == "__main__":
    main()
