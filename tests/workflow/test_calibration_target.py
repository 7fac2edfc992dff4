"""The `calibration` target: its plan. test_targets_on_request.py runs it."""

import pytest

from memkern.calibration.fixed import FIXED
from memkern.calibration.formulas.trials import GROUPS
from memkern.errors import InputError
from memkern.pipeline import layout
from memkern.pipeline.fingerprint import imported_modules
from memkern.pipeline.plan.calibration import calibration_files
from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.targets import make_plan
from project import ROOT

SHIPPED = read_config(ROOT / "config.yaml")


def plan_of(**changes):
    return make_plan(checked(merged(SHIPPED, changes), needs_quick=False), ["calibration"])


def batches(plan):
    return [job for job in plan.jobs.values() if job.stage == "calibration_fits"]


def test_a_config_without_the_keys_plans_the_shipped_problems_outside_the_default_target():
    plan = plan_of(calibration=None)
    assert batches(plan) == batches(plan_of()) == batches(plan_of(calibration={"paper": None}))
    drawn = [job.settings for job in batches(plan) if "paper" not in job.settings]
    assert len({seed for settings in drawn for seed in settings["seeds"]}) >= 200
    paper = [name for name in FIXED if name.startswith("paper")]
    assert {job.settings.get("paper") for job in batches(plan)} == {None, *paper}
    assert not any(
        "calibration" in path for target in ("all", "tables") for path in plan.files(target)
    )


def test_fits_depend_on_the_code_loaded_by_name_but_not_on_tables_or_figures():
    code = imported_modules(batches(plan_of())[0].code)
    loaded = "equations.rod equations.own.equation kernels.families.free calibration.ring"
    assert {f"memkern.{name}" for name in [*loaded.split(), "examples.equations.delay"]} <= {*code}
    assert not {f"memkern.calibration.{name}" for name in ("summary", "figure")} & {*code}


@pytest.mark.parametrize("wrong", [{"problems": 0}, {"first_seed": -1}, {"problem": 5}])
def test_a_mistake_is_refused_by_its_key(wrong):
    with pytest.raises(InputError, match=f"calibration.{next(iter(wrong))}"):
        plan_of(calibration=wrong)


def test_a_users_own_table_keeps_the_name():
    sweep = SHIPPED["experiments"]["rod"]["sweeps"]["rod_errors"]
    plan = plan_of(experiments={"rod": {"sweeps": {"calibration": sweep, "rod_errors": None}}})
    assert plan.jobs["results/tables/calibration.nc"].stage == "error_table"
    with pytest.raises(InputError, match="Rename the sweep"):
        calibration_files(plan)


def formula_batches(plan):
    return [job for job in plan.jobs.values() if job.stage == "calibration_formula_fits"]


def test_a_config_without_formula_trials_plans_the_shipped_ones_and_no_pysr():
    jobs = formula_batches(plan_of(calibration={"formulas": None}))
    assert jobs == formula_batches(plan_of(calibration={"formulas": {"known": None}}))
    assert jobs == formula_batches(plan_of())
    assert tuple(SHIPPED["calibration"]["formulas"]) == GROUPS
    assert {job.settings["group"] for job in jobs} == {*GROUPS} - {"pysr"}
    assert min(seed for job in jobs for seed in job.settings["seeds"]) == 10000
    assert not any(job.files for job in jobs)


def test_each_pysr_trial_is_a_job_that_waits_for_the_environment():
    counts = dict.fromkeys(GROUPS, 0) | {"pysr": 2}
    jobs = formula_batches(plan_of(calibration={"formulas": counts}))
    assert [job.settings["seeds"] for job in jobs] == [[10000], [10001]]
    assert all(str(layout.PYSR_SPEC) in job.files for job in jobs)


def test_counts_of_zero_leave_out_the_formula_tables():
    plan = plan_of(calibration={"formulas": dict.fromkeys(GROUPS, 0)})
    assert not any("formula" in path for path in calibration_files(plan))


@pytest.mark.parametrize("wrong", [{"known": -1}, {"unknown": 5}])
def test_a_mistake_in_the_formula_trials_is_refused_by_its_key(wrong):
    with pytest.raises(InputError, match=f"calibration.formulas.{next(iter(wrong))}"):
        plan_of(calibration={"formulas": wrong})


def test_a_users_table_named_as_a_formula_table_costs_only_the_trials():
    sweep = SHIPPED["experiments"]["rod"]["sweeps"]["rod_errors"]
    sweeps = {"calibration_formulas": sweep, "rod_errors": None}
    plan = plan_of(experiments={"rod": {"sweeps": sweeps}})
    assert batches(plan)
    assert not formula_batches(plan)
    assert any("Rename the sweep" in notice for notice in plan.notices)
