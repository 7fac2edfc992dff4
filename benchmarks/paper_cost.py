"""Extrapolate the processor time of `protocol: paper` from a few Adam epochs of each experiment.

After Adam, an L-BFGS epoch nearly always ends at its first solve, so it counts as one more epoch.
"""

from functools import partial

import numpy as np
from experiments import temporary_experiments
from measure import cpu_seconds, print_table

from memkern.inference.solve import solve
from memkern.paper.adam_lbfgs import Schedule
from memkern.solvers.compiled.switch import compiled_loops

TIMED_EPOCHS = {"volterra": 100, "rod": 100, "allen_cahn": 8}


@compiled_loops()
def row(experiments, name):
    jobs, hours = experiments.runs(name), []
    for method in ("mc-kan", "cheb-kan"):
        own = experiments.runs(name, method=method)
        short = Schedule(TIMED_EPOCHS[name], own[0].settings["optimiser"]["adam_rate"])
        problem, network, penalty = experiments.start(own[0])
        train = partial(solve, problem, network, short, penalty=penalty)
        epoch = cpu_seconds(train, 2) / short.adam_epochs
        for schedule in (Schedule(**job.settings["optimiser"]) for job in own):
            hours.append(epoch * (schedule.adam_epochs + schedule.lbfgs_epochs) / 3600)
    return name, len(jobs), f"{np.sum(hours):.3g}", f"{60 * max(hours):.2f}"


if __name__ == "__main__":
    with temporary_experiments({"protocol": "paper"}) as experiments:
        rows = (row(experiments, name) for name in TIMED_EPOCHS)
        print_table(["experiment", "runs", "core-hours", "longest run, minutes"], rows)
