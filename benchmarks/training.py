"""Training runs of each experiment against the baseline, imports aside, for each of the seeds.

The baseline's time is extrapolated from its quickest of a few Adam epochs to the published number,
with one solve for each L-BFGS epoch. Its final loss in I and II comes from the same epochs through
our own solver. In III those would take hours: protocols.py compares the losses on a smaller grid.
One run of I is also timed in full, to check the extrapolation.
"""

import tempfile
from dataclasses import replace

import numpy as np
from baseline import adam_epoch, run_epoch_seconds
from experiments import Experiments
from measure import cpu_seconds, peak_megabytes, print_table

from memkern.report.experiments.tables import METHOD_NAMES

CASES = [
    ("I", "volterra", {"variant": "medium", "noise": 0.15}),
    ("I", "volterra", {"variant": "medium", "noise": 0.05}),
    ("I", "volterra", {"variant": "medium", "noise": 0}),
    ("II", "rod", {"snapshots": 101}),
    ("II", "rod", {"snapshots": 11}),
    ("III", "allen_cahn", {"sweep": "allen_cahn_errors_25", "noise": 0.08}),
    ("III", "allen_cahn", {"sweep": "allen_cahn_errors_25", "noise": 0}),
]
HEADER = ["runs", "baseline's epoch, ms", "baseline, s", "ours, s", "ratio"]
HEADER += ["ratio at its loss", "seeds that reach it"]


def timed(experiments, job):
    """The result, and the lesser time of two runs, with their reading and writing of files."""
    seconds = []
    for _ in range(2):
        result = experiments.run(job)
        seconds.append(experiments.seconds[job.artifact])
    return result, min(seconds)


def seconds_to_reach(fast, job, result, published_loss):
    """Ours cut off at the first step with a loss within 1 + 1/N of the baseline's, if any is."""
    losses = result["loss"].values
    reached = np.flatnonzero(losses <= published_loss * (1 + 1 / result["prediction"].size))
    if not len(reached):
        return None
    settings = job.settings | {"optimiser": {"max_steps": int(reached[0])}}
    return timed(fast, replace(job, settings=settings))[1]


def ratios(baseline, seconds):
    """The median over the seeds, and the range."""
    least, median, most = (
        f"{x:,.0f}" for x in np.quantile(baseline / np.array(seconds), [0, 0.5, 1])
    )
    return f"{median}×" + f" ({least} to {most})" * (len(seconds) > 1)


def rows(fast, paper):
    cells = [
        (label, name, *(side.runs(name, method=method, **cell) for side in (fast, paper)))
        for label, name, cell in CASES
        for method in METHOD_NAMES
    ]
    # The baseline needs more memory, so ours goes first.
    ours = [[timed(fast, job) for job in jobs] for _, _, jobs, _ in cells]
    our_memory = peak_megabytes()
    for (label, name, jobs, published), runs in zip(cells, ours, strict=True):
        first, schedule = jobs[0], published[0].settings["optimiser"]
        epoch = run_epoch_seconds(fast, first)
        baseline = epoch * (schedule["adam_epochs"] + schedule.get("lbfgs_epochs", 0))
        seconds = np.array([each for _, each in runs])
        if first.stage == "train_rounds":
            seconds += fast.seconds[first.inputs[1]] / len(fast.runs(name))
            at_its_loss = "not run", "not run"
        else:
            reached = [
                cut
                for job, twin, (result, _) in zip(jobs, published, runs, strict=True)
                if (cut := seconds_to_reach(fast, job, result, float(paper.run(twin)["loss"][-1])))
            ]
            at_its_loss = (
                ratios(baseline, reached) if reached else "",
                f"{len(reached)} of {len(jobs)}",
            )
        title = "{}, {method}, σ = {noise}, {snapshots} snapshots".format(label, **first.settings)
        times = f"{1000 * epoch:.0f}", f"{baseline:.0f}", f"{np.median(seconds):.2f}"
        yield title, *times, ratios(baseline, seconds), *at_its_loss
    print(f"\nPeak memory: ours {our_memory} MB, with the baseline {peak_megabytes()} MB.")


def check_extrapolation(paper):
    job = paper.runs("volterra", method="mc-kan", variant="medium", noise=0.15)[0]
    epochs = job.settings["optimiser"]["adam_epochs"]
    expected, epoch = epochs * run_epoch_seconds(paper, job), adam_epoch(paper, job)
    whole = cpu_seconds(lambda: [epoch() for _ in range(epochs)])
    print(
        f"The baseline's {epochs} Adam epochs of I: {whole:.0f} s; extrapolated, {expected:.0f} s."
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        fast, paper = (Experiments(folder, {"protocol": name}) for name in ("fast", "paper"))
        print_table(HEADER, rows(fast, paper))
        check_extrapolation(paper)


if __name__ == "__main__":
    main()
