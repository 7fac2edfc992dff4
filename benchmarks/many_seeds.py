"""Kernel errors at σ = 0.15 as means over many seeds, and what Cheb-KAN's penalty weight costs it.

    python benchmarks/many_seeds.py [SEEDS]

Five seeds say little where the paper's noise draws are unknown. Seeds count from 0. The first table
has the details, and the second is that of docs/results.md.
"""

import sys

import numpy as np
from experiments import temporary_experiments
from measure import print_table
from protocols import published_error

from memkern.paper.shape import shape_violation
from memkern.pipeline.runs import read_cells
from memkern.report.experiments.scoring import kernel_error
from memkern.report.experiments.tables import method_name, network_name

NOISE, SEEDS = 0.15, 20
PAPERS_WEIGHT = 0.01
OTHER_WEIGHTS = (0.1, 1, 10, 100)
PAPERS_DRAWS = 5
HEADER = ["network", "snapshots", "penalty weight", "kernel error ± its standard error, %"]
HEADER += ["sd", "worst fault in shape, %", "failed", "published, mean ± sd of 5"]


def rows(seeds, weight, summary, **chosen):
    """Each row also adds two cells to its network's row of `summary`."""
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
            mean, standard_error = np.mean(errors), sd / np.sqrt(len(errors))
            failed = len(runs) - len(finished)
            penalty = weight if cell.method == "cheb-kan" else ""
            published = published_error(tuple(cell)) if weight == PAPERS_WEIGHT else ""
            summary.setdefault((method_name(cell.method), penalty), {})[cell.snapshots] = [
                f"{mean:.1f} ± {standard_error:.1f}" + f" ({failed} failed)" * bool(failed),
                published and with_standard_error(published),
            ]
            yield [
                network_name(cell.method, cell.variant),
                cell.snapshots,
                penalty,
                f"{mean:.2f} ± {standard_error:.2f}",
                f"{sd:.2f}",
                f"{max(shape_violation(data['kernel'].values) for data in finished):.1f}",
                f"{failed} of {len(runs)}",
                published,
            ]


def with_standard_error(published):
    mean, sd = map(float, published.split("±"))
    return f"{mean:.1f} ± {sd / np.sqrt(PAPERS_DRAWS):.1f}"


def all_rows(seeds, summary):
    yield from rows(seeds, PAPERS_WEIGHT, summary)
    for weight in OTHER_WEIGHTS:
        yield from rows(seeds, weight, summary, method="cheb-kan")


def main(seeds=SEEDS):
    summary = {}
    print_table(HEADER, all_rows(int(seeds), summary))
    header = ["network", "penalty weight", "7 snapshots", "published", "25 snapshots", "published"]
    print_table(header, ([*labels, *cells[7], *cells[25]] for labels, cells in summary.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
