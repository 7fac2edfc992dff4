"""Kernel errors at σ = 0.15 as means over many seeds, and what Cheb-KAN's penalty weight costs it.

    python benchmarks/many_seeds.py [SEEDS]

Five seeds say little where the paper's noise draws are unknown. Seeds count from 0.
"""

import sys

import numpy as np
from experiments import temporary_experiments
from measure import print_table
from protocols import published_error

from memkern.paper.shape import shape_violation
from memkern.pipeline.runs import read_cells
from memkern.report.experiments.scoring import kernel_error
from memkern.report.experiments.tables import network_name

NOISE, SEEDS = 0.15, 20
PAPERS_WEIGHT = 0.01
OTHER_WEIGHTS = (0.1, 1, 10, 100)
HEADER = ["network", "snapshots", "penalty weight", "kernel error ± its standard error, %"]
HEADER += ["sd", "worst fault in shape, %", "failed", "published, mean ± sd of 5"]


def rows(seeds, weight, **chosen):
    changes = {"seeds": list(range(seeds)), "noise": [NOISE], "penalty": {"weight": weight}}
    changes["formulas"] = None
    with temporary_experiments({"experiments": {"allen_cahn": changes}}) as experiments:
        jobs = [
            job
            for sweep in ("allen_cahn_errors_7", "allen_cahn_errors_25")
            for job in experiments.runs("allen_cahn", sweep=sweep, **chosen)
        ]
        reference = experiments.reference(jobs[0])
        for cell, runs in read_cells(experiments.make(job.artifact) for job in jobs).items():
            finished = [run.data for run in runs if not run.failed]
            errors = [kernel_error(data, reference) for data in finished]
            sd = np.std(errors, ddof=1)
            yield [
                network_name(cell.method, cell.variant),
                cell.snapshots,
                weight if cell.method == "cheb-kan" else "",
                f"{np.mean(errors):.2f} ± {sd / np.sqrt(len(errors)):.2f}",
                f"{sd:.2f}",
                f"{max(shape_violation(data['kernel'].values) for data in finished):.1f}",
                f"{len(runs) - len(finished)} of {len(runs)}",
                published_error(tuple(cell)) if weight == PAPERS_WEIGHT else "",
            ]


def all_rows(seeds):
    yield from rows(seeds, PAPERS_WEIGHT)
    for weight in OTHER_WEIGHTS:
        yield from rows(seeds, weight, method="cheb-kan")


if __name__ == "__main__":
    print_table(HEADER, all_rows(int(sys.argv[1]) if sys.argv[1:] else SEEDS))
