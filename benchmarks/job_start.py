"""A short training job as the workflow runs it: in a Python of its own, and forked."""

import os
import subprocess
import sys
import time

from experiments import MACHINE, temporary_experiments
from measure import print_table

from memkern.pipeline import layout
from memkern.pipeline.runtime.forking import JobServer
from memkern.pipeline.runtime.job_shell import job_variables


def wall_seconds(folder, job):
    """The least of four runs."""
    files = ["job.log", job.artifact, *job.inputs]
    command = [sys.executable, "-m", "memkern.pipeline", job.describe(MACHINE), *files]
    (folder / job.artifact).parent.mkdir(parents=True, exist_ok=True)
    times = []
    for _ in range(4):
        started = time.monotonic()
        subprocess.run(command, cwd=folder, check=True)
        times.append(time.monotonic() - started)
    return min(times)


def main():
    variables = job_variables(layout.PACKAGE.parent)
    os.environ.update(variables)
    with temporary_experiments() as experiments:
        training = experiments.runs("volterra", variant="medium", noise=0.15)[0]
        observing = experiments.plan.jobs[training.inputs[0]]
        jobs = [experiments.plan.jobs[observing.inputs[0]], observing, training]
        separate = [wall_seconds(experiments.folder, job) for job in jobs]
        server = JobServer(variables)
        forked = [wall_seconds(experiments.folder, job) for job in jobs]
        server.stop()
    print_table(
        ["job", "own Python, s", "forked, s", "ratio"],
        (
            [job.stage, f"{own:.2f}", f"{fork:.2f}", f"{own / fork:.0f}×"]
            for job, own, fork in zip(jobs, separate, forked, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
