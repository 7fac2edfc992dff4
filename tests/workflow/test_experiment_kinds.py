"""Experiments on systems, inputs, histories, unknown starts and each geometry of kernel."""

import json
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memkern.equations.equation import Request
from memkern.errors import InputError
from memkern.gallery.problems import GalleryProblem, shipped_problems
from memkern.io.artifacts import read_artifact
from memkern.pipeline.measured import as_given, as_stored
from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.targets import make_plan
from memkern.pipeline.runtime.job_runner import run_job
from memkern.pipeline.runtime.launch import init_folder
from memkern.pipeline.scenario import read_scenario

MINE = """
class Pair:
    space, boundary, lags = "x", "periodic", "t"
    unknowns, inputs = "u, v", "heat"

    def rhs(self, u, v, heat, K):
        return heat - K(u), -v

    def observe(self, u, v, mean):
        return u, mean(v)

class Two:
    order, kernels, inputs = 0, "K, L", "rain, evap"

    def rhs(self, rain, evap, K, L):
        return K(rain) - L(evap)
"""
RANDOM = {"deviation": 0.3, "wavelength": 2}
RING = {"duration": 1, "length": 8, "initial": RANDOM}
ENTRIES = {
    "prey": {
        "equation": "equations/prey.py:Prey",
        "problem": {"duration": 2, "initial_u": 2, "initial_v": 0.5},
        "observed": ["u"],
        "withheld": ["initial_v"],
        "kernel": "0.3*exp(-t)",
    },
    "crowding": {
        "equation": "equations/crowding.py:Crowding",
        "problem": {"duration": 2, "initial": 0.5, "history": 0.5},
        "kernel": "0.5*exp(-t/2)",
    },
    "pair": {
        "equation": "mine.py:Pair",
        "problem": {"duration": 2, "initial_u": "sin(2*pi*x)", "initial_v": 3, "heat": "exp(-t)"},
        "kernel": "1",
        "points": 6,
    },
    "two": {
        "equation": "mine.py:Two",
        "problem": {"duration": 12, "rain": "sin(t^2/8)", "evap": "cos(3*t - t^2/10)"},
        "kernel": "exp(-t)",
        "other_kernels": {"L": "0.5*exp(-t/2)"},
    },
    "drift": {
        "equation": "equations/dispersal.py:Dispersal",
        "problem": RING,
        "withheld": ["initial"],
        "kernel": "exp(-(x - 0.5)^2)",
    },
    "swarm": {
        "equation": "equations/aggregation.py:Aggregation",
        "problem": merged(RING, {"initial": {"mean": 1}}),
        "kernel": "1 + 0.3*exp(-x)",
    },
    "round": {"equation": "equations/isotropic.py:Isotropic", "problem": RING, "kernel": "exp(-r)"},
    "three": {
        "equation": "equations/inhibition.py:Inhibition",
        "problem": RING,
        "kernel": "exp(-t - x - y)",
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    init_folder(folder := tmp_path_factory.mktemp("kinds"))
    (folder / "mine.py").write_text(MINE)
    return folder


@pytest.fixture(autouse=True)
def _in_the_study(study):
    with chdir(study):
        yield


def plan_of(name, snapshots=9, noise=0, **changes):
    family, options = ("mc-kan", {}) if name == "three" else ("prony", {"terms": 1})
    sweep = {"snapshots": [snapshots], "networks": {family: {"a": options}}}
    entry = ENTRIES[name] | {"noise": [noise], "seeds": [0], "sweeps": {f"{name}_errors": sweep}}
    return make_plan(checked({"experiments": {name: merged(entry, changes)}}))


def job_of(plan, stage):
    return next(job for job in plan.jobs.values() if job.stage == stage)


def made(plan, artifact):
    """The artifact, after its job and all that this needs."""
    job = plan.jobs[artifact]
    if not Path(artifact).exists():
        for source in job.inputs:
            made(plan, source)
        Path(artifact).parent.mkdir(parents=True, exist_ok=True)
        run_job(json.loads(job.describe({})), Path(artifact), [*map(Path, job.inputs)])
    return read_artifact(Path(artifact))


def errors(plan):
    table = job_of(plan, "error_table").artifact
    made(plan, table)
    return pd.read_csv(table.replace(".nc", ".csv")).set_index("quantity")["mean"]


@pytest.mark.parametrize("name", ["prey", "crowding"])
def test_a_hidden_unknown_and_a_history_give_the_gallerys_data(name):
    shorter = {"problem": {"duration": 2}, "snapshots": 9}
    problem = GalleryProblem(name, merged(shipped_problems()[name].entry, shorter))
    independent, plan = problem.data(0, noisy=False), plan_of(name)
    observed = made(plan, job_of(plan, "observe").artifact)
    assert observed["u"].values == pytest.approx(independent["u"].values, abs=1e-4)


def test_a_fit_is_told_nothing_that_is_withheld():
    told = job_of(plan_of("prey"), "train_equation").settings["told"]
    assert told == {"initial_u": 2, "initial_v": "fitted"}
    plan = plan_of("drift")
    job = job_of(plan, "observe")
    assert set(made(plan, job.artifact).data_vars) == {"u"}
    assert made(plan, job.inputs[0])["initial"].std() == pytest.approx(0.3)
    assert made(plan, job.inputs[0])["lag"][[0, -1]].values.tolist() == [-4, 4]


def test_a_field_takes_an_input_and_may_be_seen_through_its_mean():
    plan = plan_of("pair")
    observed = made(plan, job_of(plan, "observe").artifact)
    scenario = read_scenario(ENTRIES["pair"])
    data = as_given(observed, scenario.equation)
    t, x = data["t"], data["x"]
    # With K = 1, u″ + u = −exp(−t).
    expected = np.cos(t) * np.sin(2 * np.pi * x) + (np.cos(t) + np.sin(t) - np.exp(-t)) / 2
    assert data["u"].values == pytest.approx(expected.values, abs=1e-4)
    assert data["v"].values == pytest.approx(3 * np.exp(-t.values), abs=1e-4)

    fitted = scenario.equation.measure(data, Request(scenario.told)).observed
    stored = as_stored(fitted.values, fitted, observed["u"])
    assert stored.count() == 9 * (6 + 1)
    assert abs(stored - observed["u"]).max() == 0


@pytest.mark.parametrize(("name", "lags"), [("round", ["r"]), ("three", ["t", "x", "y"])])
def test_a_kernel_is_scored_on_its_own_lags(name, lags):
    axes = job_of(plan_of(name), "train_equation").settings["lags"]
    assert [(axis["name"], axis["last"]) for axis in axes] == [
        (x, 4 - 3 * (x == "t")) for x in lags
    ]


def test_a_constant_that_the_equation_cannot_see_is_no_error():
    assert errors(plan_of("swarm", snapshots=4, noise=0.003))["kernel_error"] < 10


def test_each_kernel_has_its_error():
    found = errors(plan_of("two", snapshots=121, noise=0.002))
    assert max(found["kernel_error"], found["kernel_L_error"]) < 10


FORMULAS = {"binary": ["+"], "unary": [], "max_size": 9, "fast": {"iterations": 1, "points": 9}}


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("prey", {"observed": ["w"]}, "observed: Prey has no w. Choose from u, v"),
        ("prey", {"problem": {"initial_v": None}}, "initial_v: nothing says where v starts"),
        ("prey", {"problem": {"initial_v": RANDOM}}, "only a field can start at random"),
        ("prey", {"withheld": ["duration"]}, "withheld: Prey cannot fit duration"),
        ("prey", {"other_kernels": {"L": "t"}}, "It has none, so remove the key"),
        ("two", {"other_kernels": None}, "Write { L: FORMULA }"),
        ("two", {"other_kernels": {"L": "x"}}, "other_kernels.L: A formula cannot hold 'x'"),
        ("two", {"kernel": {"K": "t"}}, "any others under `other_kernels`"),
        ("pair", {"problem": {"heat": "x"}}, "problem.heat: A formula cannot hold 'x'"),
        ("drift", {"problem": {"initial": "fitted"}}, "list it under `withheld`"),
        ("drift", {"problem": {"initial": {"wavelength": None}}}, "'wavelength' is a required"),
        ("drift", {"kernel": "sqrt(x)"}, "not finite at x = -4"),
        ("drift", {"formulas": FORMULAS}, "PySR searches even kernels"),
        ("round", {"kernel": "exp(-x)"}, "A formula cannot hold 'x'"),
        ("three", {"lags": {"points": 101}}, "its cube is over the limit"),
    ],
)
def test_a_mistake_is_refused_before_any_job(name, change, words):
    with pytest.raises(InputError, match=rf"experiments\.{name}") as refusal:
        plan_of(name, **change)
    assert words in str(refusal.value)


def test_a_study_takes_dates_and_depends_on_the_files_of_its_inputs(study):
    names = {"head.csv", "rain.csv", "evap.csv", "equations/groundwater.py"}
    for name in names - {"equations/groundwater.py"}:
        (study / name).touch()
    (study / "well.yaml").write_text(
        "experiments: {}\nstudies:\n  well:\n    equation: equations/groundwater.py:Groundwater\n"
        "    data: head.csv\n    window: [1990-01-01, 2000-01-01]\n"
        "    settings: { rain: rain.csv, evap: evap.csv, start: 1985-01-01 }\n"
    )
    job = job_of(make_plan(checked(read_config("well.yaml"))), "study_fit")
    assert set(job.files) == names
    assert json.loads(job.describe({}))["settings"]["window"] == ["1990-01-01", "2000-01-01"]
