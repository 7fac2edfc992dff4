import pandas as pd
import pytest

from memkern.errors import InputError
from memkern.pipeline.plan.beyond import beyond_files
from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.targets import make_plan
from project import ROOT


def planned(**changes):
    config = checked(merged(read_config(ROOT / "config.yaml"), changes))
    return make_plan(config), config


def table(quick_run, name):
    return pd.read_csv(quick_run / f"results/quick/tables/beyond_{name}.csv", index_col="quantity")


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("volterra", "exponential"),
        ("rod", "stretched exponential"),
        ("allen_cahn", "coupled (x + y + xy)"),
    ],
)
def test_the_quick_run_finds_each_law_and_beats_its_network(quick_run, name, law):
    cells = table(quick_run, name)
    formula = cells.loc["formula_error"]
    assert formula["law"] == f"{law}: {formula['runs']}"
    assert formula["mean"] < cells.loc["network_error", "mean"]


def test_the_rods_constants_come_back(quick_run):
    found = table(quick_run, "rod").loc[["tau", "beta"], "mean"]
    assert list(found) == pytest.approx([1.5, 0.5], rel=5e-4)


@pytest.mark.parametrize("protocol", ["fast", "paper"])
def test_the_search_never_reads_the_truth_and_stays_out_of_the_papers_tables(protocol):
    plan, config = planned(protocol=protocol)
    searches = [job for job in plan.jobs.values() if job.stage == "beyond"]
    assert searches
    assert all(plan.jobs[path].stage != "simulate" for job in searches for path in job.inputs)
    assert "results/tables/beyond_rod.md" in beyond_files(plan, config)
    assert not any("beyond" in path for path in plan.files("tables"))


def test_an_entry_can_be_narrowed():
    files = beyond_files(
        *planned(beyond={"volterra": None, "allen_cahn": None, "rod": {"snapshots": [11]}})
    )
    assert [path for path in files if "/beyond/" in path] == [
        "results/beyond/fast/rod/linear_snapshots11_noise0.nc"
    ]


def test_an_entry_without_runs_blocks_only_its_own_target():
    plan, config = planned(beyond={"rod": {"variant": "liner"}})
    with pytest.raises(InputError, match=r"beyond\.rod matches no run"):
        beyond_files(plan, config)
