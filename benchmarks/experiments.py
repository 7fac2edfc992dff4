"""The workflow's own jobs, run in this process and a folder of their own."""

import tempfile
import time
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from memkern.io.artifacts import read_artifact, write_artifact
from memkern.kernels.registry import find_family
from memkern.pipeline import layout
from memkern.pipeline.fingerprint import fingerprint, stored_fingerprint
from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.targets import make_plan
from memkern.pipeline.task import Task
from memkern.pipeline.training import build_scheme, first_network, observed_places, observed_problem

MACHINE = {"device": "cpu", "threads": 1, "checkpoint_seconds": float("inf")}


class Experiments:
    """The packaged config with `changes`. `seconds` holds the processor time of each job made."""

    def __init__(self, folder, changes=None):
        config = merged(read_config(layout.HOME / "config.yaml"), changes or {})
        self.plan, self.folder = make_plan(checked(config, needs_quick=False)), Path(folder)
        self.seconds = {}

    def runs(self, experiment, **settings):
        """The training jobs of an experiment that have the given settings."""
        return [
            job
            for job in self.plan.jobs.values()
            if job.stage.startswith("train")
            and job.artifact.split("/")[2] == experiment
            and settings.items() <= job.settings.items()
        ]

    def make(self, artifact):
        """The path of an artifact, made first unless it is current."""
        if stored_fingerprint(self.folder / artifact) != self.plan.fingerprint(artifact):
            self.run(self.plan.jobs[artifact])
        return self.folder / artifact

    def run(self, job):
        """Run a job, whether or not its artifact exists, and return what it stored."""
        inputs, path = [self.make(source) for source in job.inputs], self.folder / job.artifact
        stage = import_module(job.code[0])
        path.parent.mkdir(parents=True, exist_ok=True)
        upstream = map(self.plan.fingerprint, job.inputs)
        own = fingerprint(job.code, job.settings, job.files, upstream)
        started = time.process_time()
        machine = MACHINE | {"pysr_cache": self.folder / layout.PYSR_CACHE}
        result = stage.run(Task(job.settings, inputs, path, machine, own))
        write_artifact(result.assign_attrs(fingerprint=own), path, settings=job.settings)
        self.seconds[job.artifact] = time.process_time() - started
        return result

    def start(self, job):
        """A run's problem, its network at the first weights, and its penalty."""
        data = read_artifact(self.make(job.inputs[0]))
        scheme, family = build_scheme(job.settings, data), find_family(job.settings["method"])
        return observed_problem(scheme, data), *first_network(family, job.settings, scheme.lags)

    def places(self, job):
        """The observed steps and nodes of a run."""
        return observed_places(read_artifact(self.make(job.inputs[0])))

    def reference(self, job):
        return read_artifact(self.make(self.plan.jobs[job.inputs[0]].inputs[0]))


@contextmanager
def temporary_experiments(changes=None):
    with tempfile.TemporaryDirectory() as folder:
        yield Experiments(folder, changes)
