"""Experiment I on the paper's own noise, and other configs on theirs."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from memkern.io.artifacts import read_artifact, write_artifact
from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.targets import PUBLISHED, make_plan
from memkern.pipeline.task import Task
from memkern.report.experiments.scoring import solution_error
from project import ROOT

REFERENCE = "results/data/volterra/reference.nc"
SAMPLE = "snapshots501_noise0.15_seed{}.nc"


def maker(folder, **changes):
    config = merged(read_config(ROOT / "config.yaml"), {"experiments": {"volterra": changes}})
    plan = make_plan(checked(config))

    def make(artifact):
        job, path = plan.jobs[artifact], folder / artifact
        if not path.exists():
            for source in job.inputs:
                make(source)
            inputs = [folder / source for source in job.inputs]
            machine = {"device": "cpu", "checkpoint_seconds": 60}
            made = import_module(job.code[0]).run(Task(job.settings, inputs, path, machine, ""))
            write_artifact(made, path, settings=job.settings)
        return read_artifact(path)

    return make


def test_the_shipped_draws_give_the_published_solution_error(tmp_path):
    make, folder = maker(tmp_path), "results/fast/volterra/volterra_errors/mc-kan_medium"
    runs = [make(f"{folder}/{SAMPLE.format(seed)}") for seed in range(1, 6)]
    errors = [solution_error(run, make(REFERENCE)) for run in runs]
    cell = "method == 'mc-kan' and variant == 'medium' and noise == 0.15"
    published = pd.read_csv(PUBLISHED).query(f"{cell} and quantity == 'solution_error'")
    # The mean of five other draws would scatter by 0.2 points.
    assert np.mean(errors) == pytest.approx(published["mean"].item(), abs=0.06)
    assert np.std(errors) == pytest.approx(published["sd"].item(), abs=0.06)


def test_a_config_without_the_key_keeps_numpys_draws(tmp_path):
    make = maker(tmp_path, noise_generator=None)
    observed = make(f"results/data/volterra/observed/{SAMPLE.format(3)}")
    noise = 0.15 * np.random.default_rng(3).standard_normal(501)
    np.testing.assert_allclose(observed["u"] - make(REFERENCE)["u"][::2], noise, atol=1e-15)
