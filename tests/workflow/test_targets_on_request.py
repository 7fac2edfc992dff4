"""One run of `calibration` and `gallery` in a study's folder, since starting it costs the most."""

import pandas as pd
import pytest

from memkern.calibration.dynamics.problems import dynamics_problem
from memkern.calibration.dynamics.scoring import attempt_dynamics
from memkern.gallery.entries import shipped_gallery
from memkern.pipeline.runtime.launch import init_folder
from project import ROOT, edit_config, workflow, would_run

pytestmark = pytest.mark.xdist_group("on request")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    init_folder(folder := tmp_path_factory.mktemp("study"))
    small = {"first_seed": 2, "problems": 2, "problems_per_job": 2, "paper": False, "materials": 1}
    small["dynamics"] = 1
    small["formulas"] = {"known": 2, "coupled": 0, "gamma_delay": 0, "outside": 0}
    edit_config(folder, "calibration", small)
    (folder / "equations" / "prey.py").write_text("class Prey: order = 7")
    problems = {name: shipped_gallery()["problems"][name] for name in ("crowding", "prey")}
    edit_config(folder, "gallery", {"seeds": [0], "problems": problems})
    workflow(folder, "calibration", "gallery", package=ROOT / "workflow")
    return folder / "results"


def test_the_calibration_gives_its_tables_and_its_figure(results):
    single = pd.read_csv(results / "tables" / "calibration_problems.csv")
    table = pd.read_csv(results / "tables" / "calibration.csv", index_col="equation")
    assert single["seed"].tolist() == [2, 3]
    assert table.index.tolist() == ["creep", "ramp", "all"]
    assert table.loc["all", "coverage"] == pytest.approx(single["coverage"].mean())
    assert table.loc["all", "error"] < 0.05
    assert (results / "figures" / "calibration.png").stat().st_size > 10_000


def test_the_calibration_gives_the_table_of_its_materials(results):
    (row,) = pd.read_csv(results / "tables" / "calibration_materials.csv").to_dict("records")
    assert (row["kind"], row["failed"], row["warned"]) == ("wlf", False, False)
    assert row["shift_error"] < 0.05
    assert "shifts held" in (results / "tables" / "calibration_materials.md").read_text("utf-8")


def test_the_calibration_gives_the_table_of_its_dynamics(results):
    (row,) = pd.read_csv(results / "tables" / "calibration_dynamics.csv").to_dict("records")
    assert (row["kind"], row["failed"], row["trapped"]) == ("msd", False, 0)
    alone = attempt_dynamics(dynamics_problem(2))
    assert row["diffusion_error"] == pytest.approx(alone["diffusion_error"], rel=1e-3)
    assert row["diffusion_held"] == row["friction_held"] == 1
    assert "diffusion held" in (results / "tables" / "calibration_dynamics.md").read_text("utf-8")


def test_the_calibration_gives_the_tables_of_its_formula_trials(results):
    single = pd.read_csv(results / "tables" / "calibration_formula_trials.csv")
    table = pd.read_csv(results / "tables" / "calibration_formulas.csv")
    assert single["seed"].tolist() == [2, 3]
    assert single["winner"].tolist() == single["truth"].tolist()
    assert (single["search_seconds"] > 0).all()
    assert table["group"].tolist() == ["known", "known", "all"]
    assert table["wins"].tolist() == [1, 1, 1]
    for suffix in ("md", "tex"):
        text = (results / "tables" / f"calibration_formulas.{suffix}").read_text("utf-8")
        assert single["truth"][0] in text


def test_the_gallery_gives_its_table_and_its_figure_and_shows_a_fit_that_failed(results):
    table = pd.read_csv(results / "tables" / "gallery.csv", index_col="problem")
    assert table["failed"].to_dict() == {"crowding": 0, "prey": 1}
    assert table.loc["crowding", "error"] < 0.06
    assert not table.loc["prey", "met"]
    assert "| prey | 0 | InputError |" in (results / "tables" / "gallery.md").read_text("utf-8")
    assert (results / "figures" / "gallery.png").stat().st_size > 10_000


def test_more_problems_or_seeds_add_only_their_own_fits(results):
    edit_config(results.parent, "calibration.problems", 3)
    edit_config(results.parent, "gallery.seeds", [0, 1])
    stale = would_run(results.parent, "calibration", "gallery", package=ROOT / "workflow")
    assert {path for path in stale if "/scores/" in path or "/fits/" in path} == {
        "results/calibration/scores/seeds4-4.nc",
        *(f"results/gallery/fits/{name}_seed1.nc" for name in ("crowding", "prey")),
    }
    assert {"results/tables/calibration.nc", "results/tables/gallery.nc"} <= stale
