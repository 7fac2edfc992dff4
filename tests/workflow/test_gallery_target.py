"""The `gallery` target: its plan and its refusals."""

import pytest

from memkern.errors import InputError
from memkern.pipeline.fingerprint import imported_modules
from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.gallery import gallery_files
from memkern.pipeline.plan.targets import make_plan
from project import ROOT

SHIPPED = read_config(ROOT / "config.yaml")
BARE = {"experiments": {}, "gallery": SHIPPED["gallery"]}
TABLE, PREY = "results/tables/gallery.nc", "results/gallery/fits/prey_seed1000.nc"


def plan_of(config=BARE, **changes):
    config = checked(merged(config, changes), needs_quick=False)
    plan = make_plan(config, ["gallery"])
    gallery_files(plan, config)
    return plan


def changed(name, **changes):
    return plan_of(gallery={"problems": {name: changes}})


def test_a_config_without_the_keys_plans_the_shipped_problems_outside_the_default_target():
    plan = plan_of(SHIPPED, gallery=None)
    assert plan.fingerprint(TABLE) == plan_of().fingerprint(TABLE)
    assert len(plan.jobs[TABLE].inputs) == len(SHIPPED["gallery"]["problems"])
    assert not any("gallery" in path for name in ("all", "tables") for path in plan.files(name))


def test_the_full_size_adds_seeds_and_keeps_the_fits_of_the_default_size():
    default, full = plan_of(SHIPPED), plan_of(SHIPPED, **read_config(ROOT / "full-size.yaml"))
    assert len(full.jobs[TABLE].inputs) == 5 * len(default.jobs[TABLE].inputs)
    assert full.fingerprint(PREY) == default.fingerprint(PREY)


def test_a_fit_reruns_for_its_own_problem_and_file_but_not_for_a_limit(tmp_path, monkeypatch):
    before = plan_of().fingerprint(PREY)
    assert changed("prey", limit=0.5).fingerprint(PREY) == before
    assert changed("prey", limit=0.5).fingerprint(TABLE) != plan_of().fingerprint(TABLE)
    assert changed("crowding", sd=0.1).fingerprint(PREY) == before
    assert changed("prey", sd=0.1).fingerprint(PREY) != before
    code = imported_modules(plan_of().jobs[PREY].code)
    assert {"memkern.equations.own.equation", "memkern.kernels.families.free"} <= {*code}
    assert not {"memkern.gallery.summary", "memkern.gallery.figure"} & {*code}

    monkeypatch.chdir(tmp_path)
    (tmp_path / "equations").mkdir()
    (tmp_path / "equations" / "prey.py").write_text("class Prey: ...")
    assert plan_of().fingerprint(PREY) != before


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("prey", {"equation": "equations/delay.py:Delay"}, "equation: .* under `experiments`"),
        ("prey", {"equation": "pray"}, "equation: There is no equation"),
        ("prey", {"kernel": "exp(-x)"}, "kernel: A formula cannot hold 'x'"),
        ("prey", {"kernel": "1/t"}, "kernel: 1/t must be finite"),
        ("prey", {"observed": ["w"]}, "observed: .* Choose from: u, v"),
        ("prey", {"problem": {"initial_v": None}}, "problem.initial_v: it is required"),
        ("prey", {"points": 8}, "points: "),
        ("phases", {"problem": {"difusion": 1}}, "problem.difusion: .* `diffusion`"),
        ("phases", {"problem": {"initial": 1}}, "problem.initial: a field starts at random"),
        ("phases", {"withheld": ["diffusion"]}, "withheld: it cannot hold diffusion"),
        ("phases", {"sd": "poisson"}, "sd: only a table holds counts"),
        ("phases", {"limit": {"times": 2, "error_of": "none"}}, "limit: there is no problem"),
    ],
)
def test_a_mistake_is_refused_by_its_key(name, change, words):
    with pytest.raises(InputError, match=f"gallery.problems.{name}.{words}"):
        changed(name, **change)


def test_a_users_own_table_keeps_the_name():
    sweeps = {"gallery": SHIPPED["experiments"]["rod"]["sweeps"]["rod_errors"], "rod_errors": None}
    with pytest.raises(InputError, match="Rename the sweep"):
        plan_of(SHIPPED, experiments={"rod": {"sweeps": sweeps}})
