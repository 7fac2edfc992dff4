"""Which figures a config asks for, and what they depend on."""

from pathlib import Path

import netCDF4
import pytest

from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.figures import files_for_docs
from memkern.pipeline.plan.targets import make_plan
from project import ROOT

CONFIG = read_config(ROOT / "config.yaml")
BEYOND = "results/tables/beyond_rod.nc"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan_for(requested=(), **changes):
    return make_plan(checked(merged(CONFIG, {"experiments": changes})), requested)


def figures(plan, target="all", suffix=".png"):
    return {Path(path).stem for path in plan.files(target) if path.endswith(suffix)}


def test_the_default_target_has_all_sixteen_and_tables_has_none():
    plan = plan_for()
    assert len(figures(plan)) == 16
    assert figures(plan, suffix=".pdf") == figures(plan)
    assert "results/report.html" in plan.files("all")
    assert not [path for path in plan.files("tables") if "figures" in path or "converg" in path]


@pytest.mark.parametrize(("name", "count"), [("volterra", 5), ("rod", 4), ("allen_cahn", 7)])
def test_an_experiments_figures_need_nothing_of_the_others(name, count):
    plan = plan_for()
    assert len(figures(plan, f"experiment:{name}")) == count
    assert all(name in path for path in plan.files(f"experiment:{name}"))


def test_figures_come_and_go_with_their_sweeps():
    def missing(**sweeps):
        return figures(plan_for()) - figures(plan_for(allen_cahn={"sweeps": sweeps}))

    assert missing(allen_cahn_dense=None) == missing(allen_cahn_exponents=None) == set()
    assert missing(allen_cahn_dense=None, allen_cahn_exponents=None) == {
        "allen_cahn_normalisations"
    }
    assert missing(allen_cahn_errors_7=None) == {"allen_cahn_slices_7"}
    assert not any("rod" in name for name in figures(plan_for(rod=None)))


def test_convergence_depends_on_the_problem_and_not_on_training():
    def fingerprint(**changes):
        return plan_for(rod=changes).fingerprint("results/data/rod/convergence.nc")

    assert fingerprint(seeds=[7], penalty={"weight": 1}) == fingerprint()
    assert fingerprint(kernel="exp(-t)") != fingerprint()


def test_the_report_takes_beyond_only_when_it_is_current_or_requested():
    def store(fingerprint):
        with netCDF4.Dataset(BEYOND, "w") as table:
            table.fingerprint = fingerprint

    assert BEYOND not in plan_for().files("all")
    assert BEYOND in plan_for(["beyond"]).files("all")
    Path(BEYOND).parent.mkdir(parents=True)
    store(plan_for().fingerprint(BEYOND))
    assert "results/tables/beyond_rod.md" in files_for_docs(plan_for())
    assert BEYOND not in plan_for(rod={"seeds": [7]}).files("all")
