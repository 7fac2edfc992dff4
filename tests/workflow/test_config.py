import csv
import inspect
import re
from collections import Counter

import pytest

from memkern.errors import InputError
from memkern.limits import MOST_GIVEN_TERMS
from memkern.pipeline.plan import needs
from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.targets import PUBLISHED, make_plan
from project import ROOT, copy_project, edit_config, workflow

PLANE = "experiments.allen_cahn"
NETWORK = "experiments.rod.sweeps.rod_errors.networks.mc-kan.linear"


def plan_with(key=None, value=None):
    config = read_config(ROOT / "config.yaml")
    if key:
        for part in reversed(key.split(".")):
            value = {part: value}
        config = merged(config, value)
    return make_plan(checked(config))


def full_runs(plan):
    return [
        job
        for job in plan.jobs.values()
        if job.stage.startswith("train") and "/quick/" not in job.artifact
    ]


def test_the_plan_has_the_papers_runs():
    assert Counter(job.settings["sweep"] for job in full_runs(plan_with())) == {
        "volterra_errors": 120,
        "rod_errors": 40,
        "allen_cahn_errors_7": 62,
        "allen_cahn_errors_25": 62,
        "allen_cahn_exponents": 62,
        "allen_cahn_dense": 1,
    }


def test_every_published_cell_has_its_runs(shared):
    assert PUBLISHED.read_text() == (shared / "paper" / "published.csv").read_text()
    keys = ("method", "variant", "noise", "snapshots")
    planned = {tuple(str(job.settings[key]) for key in keys) for job in full_runs(plan_with())}
    with PUBLISHED.open() as file:
        assert {tuple(row[key] for key in keys) for row in csv.DictReader(file)} <= planned


def test_training_never_sees_the_truth():
    plan = plan_with()
    for job in plan.jobs.values():
        if job.stage.startswith(("train", "pilot", "recover")):
            assert "kernel" not in job.settings
            assert "simulate" not in {plan.jobs[path].stage for path in job.inputs}


def test_the_paper_protocol_has_the_published_schedules_and_its_own_folder():
    runs = full_runs(plan_with("protocol", "paper"))
    assert all(job.artifact.startswith("results/paper/") for job in runs)
    planar = {
        (job.settings["method"], job.settings["noise"] > 0): job.settings["optimiser"]
        for job in runs
        if job.settings["equation"] == "allen-cahn"
    }
    steps = {"decay_every": 20000, "decay_factor": 0.7}
    assert planar["mc-kan", False] == {"adam_epochs": 120000, "adam_rate": 0.1, **steps}
    assert planar["cheb-kan", True] == {"adam_epochs": 30000, "adam_rate": 0.001, **steps}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("experiments.rod.network.smallest_lag", "1e-3"),  # as PyYAML reads it
        ("experiments.rod.problem.steps", 1000.0),
        ("experiments.rod.noise", ["0.0"]),  # as --config passes it
        ("experiments.rod.network.normalised", "True"),
        ("experiments.rod.paper.adam_epochs", 7),  # the other protocol's
        ("device", "cuda"),
        ("threads", 4),
        ("quick", "null"),
        ("slurm.account", "lab"),
    ],
)
def test_edits_that_change_no_result_change_no_fingerprint(key, value):
    table = "results/tables/comparison.nc"
    assert plan_with(key, value).fingerprint(table) == plan_with().fingerprint(table)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("protocl", "fast", "protocl is not a known key. Did you mean `protocol`"),
        ("protocol", "slow", "'fast', 'paper'"),
        ("device", "gpu", "cpu, cuda or cuda:N"),
        ("experiments.rod.problem.decay", 1, "experiments.rod.problem.decay is not a known key"),
        ("experiments.rod.problem.density", None, "'density' is a required"),
        ("experiments.rod.noise", [-1], "experiments.rod.noise.0"),
        ("experiments.rod.noise", [float("nan")], "finite"),
        ("experiments.rod.seeds", [1, 1], "non-unique"),
        ("experiments.rod.seeds", 5, "not of type 'array'"),
        ("experiments.rod.points", 500, "the grid has 200 nodes"),
        ("experiments.rod.kernel", "exp(-tau)", "cannot hold 'tau'"),
        ("experiments.rod.kernel", "sqrt(1 - t)", "not finite at 1.25"),
        (
            "experiments.rod.sweeps.again",
            {"snapshots": [11], "networks": {"mc-kan": {"linear": {"hidden": [2]}}}},
            "Rename one",
        ),
        ("experiments.rod.kernel", "t^-0.5", "not finite at 0"),
        ("experiments.rod.kernel", "__import__('os').getcwd()", "cannot hold"),
        ("experiments.rod.sweeps.rod_errors.snapshots", [2000], "the solver has 1001 times"),
        ("experiments.rod.sweeps.rod_errors.networks.mc-kan.linear.exponent", 2, "learned"),
        ("experiments.rod.sweeps.rod_errors.networks.cheb-kan.linear.exponent", 1, "known key"),
        ("experiments.rod.sweeps.rod_errors.networks.mc-kan.a b", {"hidden": [2]}, "letters"),
        ("experiments.rod.formulas.unary", ["run(`ls`)"], "not one of"),
        ("experiments.allen_cahn.formulas.coupling.sweep", "other", "no such sweep"),
        ("quick.rod.seed", [0], "quick.rod.seed is not a known key. Did you mean `seeds`"),
        ("quick.rods", {"seeds": [0]}, "not one of the experiments"),
        ("pysr.python", "/no/such/python", "pysr.python"),
        ("pysr.python", "~nosuchuser/python", "pysr.python: ~nosuchuser/python is not a program"),
        ("pysr.python", "a\0b", "pysr.python"),
        ("studies.gel", {"equation": "gle", "data": "~nosuchuser/x.csv"}, "there is no file ~nos"),
        ("studies.gel", {"equation": "gle", "data": "x" * 300}, "Use a shorter name"),
        ("studies.gel", {"equation": "~$a.py:Law", "data": __file__}, "there is no file ~$a.py"),
        ("studies." + "x" * 300, {"equation": "gle", "data": __file__}, "at most 100 letters"),
        (f"{PLANE}.problem.nodes", [10**5] * 2, "nodes.0: 100000 is over the limit of 8,192"),
        (f"{PLANE}.problem.nodes", [8192] * 2, "steps 120 = 8,053,063,680, and the limit is 2,0"),
        (f"{PLANE}.penalty.points", 2000, "2000² = 4,000,000, and the limit is 1,000,000"),
        (f"{PLANE}.fast.pilot.nodes", 64, "64⁴ × steps 120"),
        ("quick.rod.problem.steps", 1e30, "quick.rod.problem.steps: 1e+30 is over the limit"),
        ("experiments.rod.problem.length", 10**400, "length is too large"),
        ("experiments.rod.seeds", [*range(5000)], "seeds: 5,000 entries, and the limit is 1,000"),
        (f"{NETWORK}.hidden", [500, 500], "251,000 edges of hidden [500, 500] × (degree 6 + 1)"),
        (f"{NETWORK}.hidden", [2] * 50, "over the limit of 20 entries"),
        (
            "experiments.volterra",
            {"seeds": [*range(1000)], "noise": [*range(100)]},
            "600,000 of them in experiments.volterra, and the limit is 100,000",
        ),
        (
            "studies.gel",
            {"equation": "gle", "data": "x", "terms": 10**5},
            f"studies.gel.terms: 100000 is over the limit of {MOST_GIVEN_TERMS}.",
        ),
        ("studies.gel", {"equation": "gle", "data": "absent.csv"}, "studies.gel: there is no file"),
        ("studies.gel", {"equation": "glee", "data": "absent.csv"}, "no equation 'glee'"),
        ("studies.gel", {"equation": "gle", "data": "x", "window": 150}, "START:END"),
    ],
)
def test_a_bad_setting_is_refused_by_name(key, value, words):
    with pytest.raises(InputError) as refusal:
        plan_with(key, value)
    assert words in str(refusal.value)


def whole_numbers(value, key=""):
    """The dotted keys that hold an integer, or a list of them."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from whole_numbers(item, f"{key}.{name}")
    elif all(type(item) is int for item in (value if isinstance(value, list) else [value])):
        yield key[1:], value


def test_every_size_of_the_shipped_config_has_a_limit():
    config = read_config(ROOT / "config.yaml")
    del config["quick"]
    quantities = re.compile(
        r"decay$|strength|initial$|duration|density|length|first|noise$|checkpoint_seconds"
        r"|initial_u$|history$|mean$|wavelength$|sd$|times$|seconds_limit$"
    )
    sizes, in_gallery = (
        {key.split(".")[-1]: (key, value) for key, value in whole_numbers(part)}
        for part in (config, {"gallery": config.pop("gallery")})
    )
    assert {"threads", "hidden", "snapshots", "iterations", "adam_epochs"} < sizes.keys()
    for name, (key, value) in [*sizes.items(), *in_gallery.items()]:
        if not quantities.match(name):
            with pytest.raises(InputError, match=f"{name}.*over the limit of"):
                plan_with(key, [10**10] * len(value) if isinstance(value, list) else 10**10)


def test_the_limit_on_weights_counts_the_degrees_that_the_networks_default_to():
    from memkern.kernels.cheb_kan import ChebKAN
    from memkern.kernels.mc_kan import MCKAN

    for method, network in {"mc-kan": MCKAN, "cheb-kan": ChebKAN}.items():
        degree = inspect.signature(network).parameters["degree"].default
        with pytest.raises(InputError, match=f"degree {degree} "):
            plan_with(NETWORK.replace("mc-kan", method), {"hidden": [500, 500]})


def test_a_thousand_seeds_pass_in_every_experiment():
    config = read_config(ROOT / "config.yaml")
    for experiment in config["experiments"].values():
        experiment["seeds"] = list(range(1000))
    assert len(checked(config)["experiments"]["rod"]["seeds"]) == 1000


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: 1\nb: [1\nc: 2\n", "line 3"),
        ("a: 1\nb: 2\na: 3\n", "line 3: the key `a`"),
        ("", "no"),
        ("a: 2026-13-45", "cannot be read"),
        ("a: &a [*a, *a]", "aliases"),
        pytest.param("#" * 300_000, "300,000 bytes, and the limit is 200,000", id="long"),
    ],
)
def test_bad_yaml_is_refused_by_line(tmp_path, text, words):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_config(tmp_path / "config.yaml")


def test_the_workflow_refuses_a_bad_config_before_any_job(tmp_path):
    edit_config(copy_project(tmp_path), "experiments.rod.seed", [0])
    printed = workflow(tmp_path, "quick", succeeds=False)
    assert "Did you mean `seeds`?" in printed
    assert "Traceback" not in printed
    assert not (tmp_path / "results").exists()


def test_requests_follow_the_work_and_grow_on_retry():
    fast, paper = (full_runs(plan_with("protocol", name))[-1] for name in ("fast", "paper"))
    larger = full_runs(plan_with("experiments.allen_cahn.problem.nodes", [1024, 1024]))[-1]
    assert needs.minutes(paper, 1) > 50 * needs.minutes(fast, 1)
    assert needs.megabytes(larger, 1) > 3 * needs.megabytes(fast, 1)
    assert needs.megabytes(fast, 3) == 4 * needs.megabytes(fast, 1)
    assert needs.minutes(fast, 2) == 2 * needs.minutes(fast, 1)
