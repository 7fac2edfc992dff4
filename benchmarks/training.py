"""One training run of each experiment against the baseline, imports aside.

The baseline's time is extrapolated from its quickest of a few Adam epochs to the published number,
with one solve for each L-BFGS epoch. Its final loss in I and II comes from the same epochs through
our own solver. In III those would take hours: protocols.py compares the losses on a smaller grid.
"""

import tempfile
from dataclasses import replace

import numpy as np
from baseline import run_epoch_seconds
from experiments import Experiments
from measure import peak_megabytes, print_table

CASES = [
    ("I", "volterra", {"variant": "medium", "noise": 0.15}),
    ("I", "volterra", {"variant": "medium", "noise": 0.05}),
    ("I", "volterra", {"variant": "medium", "noise": 0}),
    ("II", "rod", {"snapshots": 101}),
    ("II", "rod", {"snapshots": 11}),
    ("III", "allen_cahn", {"sweep": "allen_cahn_errors_25", "noise": 0.08}),
    ("III", "allen_cahn", {"sweep": "allen_cahn_errors_25", "noise": 0}),
]
HEADER = ["run (seed 0)", "baseline's epoch, ms", "baseline, s", "ours, s", "ratio"]
HEADER += ["our loss over its", "ratio at its loss"]


def timed(experiments, job):
    """The result, and the lesser time of two runs, with their reading and writing of files."""
    seconds = []
    for _ in range(2):
        result = experiments.run(job)
        seconds.append(experiments.seconds[job.artifact])
    return result, min(seconds)


def at_equal_loss(fast, job, result, published_loss, baseline):
    """Ours cut off at the first step with a loss within 1 + 1/N of the baseline's."""
    losses = result["loss"].values
    reached = np.flatnonzero(losses <= published_loss * (1 + 1 / result["prediction"].size))
    ratio = "not reached"
    if len(reached):
        settings = job.settings | {"optimiser": {"max_steps": int(reached[0])}}
        ratio = f"{baseline / timed(fast, replace(job, settings=settings))[1]:.0f}×"
    return f"{losses[-1] / published_loss:.5g}", ratio


def rows(fast, paper):
    # The baseline needs more memory, so ours goes first.
    pairs = [
        (label, name, *jobs)
        for label, name, cell in CASES
        for jobs in zip(*(side.runs(name, seed=0, **cell) for side in (fast, paper)), strict=True)
    ]
    ours = [timed(fast, job) for _, _, job, _ in pairs]
    our_memory = peak_megabytes()
    for (label, name, job, published), (result, seconds) in zip(pairs, ours, strict=True):
        schedule, epoch = published.settings["optimiser"], run_epoch_seconds(fast, job)
        baseline = epoch * (schedule["adam_epochs"] + schedule.get("lbfgs_epochs", 0))
        if job.stage == "train_rounds":
            seconds += fast.seconds[job.inputs[1]] / len(fast.runs(name))
            losses = "not run", "not run"
        else:
            loss = float(paper.run(published)["loss"][-1])
            losses = at_equal_loss(fast, job, result, loss, baseline)
        run = "{}, {method}, σ = {noise}, {snapshots} snapshots".format(label, **job.settings)
        times = f"{1000 * epoch:.0f}", f"{baseline:.0f}", f"{seconds:.2f}"
        yield run, *times, f"{baseline / seconds:.0f}×", *losses
    print(f"\nPeak memory: ours {our_memory} MB, with the baseline {peak_megabytes()} MB.")


def main():
    with tempfile.TemporaryDirectory() as folder:
        fast, paper = (Experiments(folder, {"protocol": name}) for name in ("fast", "paper"))
        print_table(HEADER, rows(fast, paper))


if __name__ == "__main__":
    main()
