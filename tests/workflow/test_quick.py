"""What one real run of every stage leaves behind."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from memkern.formulas.pysr.front import Front
from memkern.io.artifacts import read_artifact, settings_of
from memkern.pipeline.layout import benchmark_of, log_of
from project import ROOT, workflow

pytestmark = pytest.mark.xdist_group("workflow")
TABLES = ["volterra_errors", "rod_errors", "rod_formulas"]
TABLES += ["allen_cahn_errors_7", "allen_cahn_errors_25", "allen_cahn_formulas"]


@pytest.fixture(scope="module")
def results(quick_run):
    return quick_run / "results" / "quick"


def test_all_six_tables_are_written_in_three_formats(results):
    for table in TABLES:
        assert set(pd.read_csv(results / "tables" / f"{table}.csv")["protocol"]) == {"fast"}
        for suffix in ("md", "tex"):
            assert "protocol fast" in (results / "tables" / f"{table}.{suffix}").read_text()


def test_the_comparison_has_the_fixed_columns_and_sound_fits(results):
    cells = pd.read_csv(results / "tables" / "comparison.csv")
    assert ",".join(cells) == (
        "table,method,variant,noise,snapshots,quantity,protocol,mean,sd,runs,failed,"
        "published_mean,published_sd"
    )
    assert set(cells["table"]) == set(TABLES)
    assert cells.query("quantity == 'solution_error'")["mean"].between(0, 2).all()
    assert cells.query("quantity == 'kernel_error'")["mean"].between(0, 20).all()
    rod = cells.query("table == 'rod_errors' and method == 'mc-kan' and quantity == 'kernel_error'")
    assert rod[["published_mean", "published_sd"]].values.tolist() == [[1.204, 0.086]]


def test_pysr_gives_a_front_for_every_stage_of_the_search(results):
    parts = set()
    for path in results.glob("fast/*/formulas.nc"):
        fits = read_artifact(path).to_dataframe()
        parts |= set(fits["part"])
        for fit in fits.itertuples():
            assert Front.from_text(fit.front).select().equation == fit.found
            assert fit.front in path.with_suffix(".txt").read_text()
    assert parts == {"kernel", "slice_x", "slice_y", "coupling"}


def test_each_artifact_explains_itself_and_has_a_log_and_a_benchmark(quick_run, results):
    paths = [str(path.relative_to(quick_run)) for path in results.rglob("*.nc")]
    assert len(paths) > 25
    for path in paths:
        artifact = read_artifact(quick_run / path)
        assert artifact.attrs["memkern_format"] == 1
        assert artifact.attrs["seed"] == settings_of(artifact).get("seed", "none")
        assert {"memkern", "torch", "numpy", "python"} <= set(
            json.loads(artifact.attrs["versions"])
        )
        assert "Wrote" in (quick_run / log_of(path)).read_text()
        assert (quick_run / benchmark_of(path)).is_file()


def test_a_run_stores_its_outcome_and_its_data_hold_no_truth(results):
    sample = "snapshots101_noise0.05_seed1.nc"
    run = read_artifact(results / "fast/volterra/volterra_errors/mc-kan_shallow" / sample)
    data = read_artifact(results / "data/volterra/observed" / sample)
    reference = read_artifact(results / "data/volterra/reference.nc")
    assert (run.attrs["status"], run.sizes["weight"], run["kernel"].dims) == (
        "converged",
        64,
        ("lag",),
    )
    assert run["loss"][-1] == pytest.approx(((run["prediction"] - data["u"]) ** 2).mean())
    assert set(data.data_vars) == {"u"}
    noise = 0.05 * np.random.default_rng(1).standard_normal(101)
    np.testing.assert_allclose(data["u"] - reference["u"][::2], noise, atol=1e-15)


def test_the_workflow_passes_snakemakes_lint(quick_run):
    assert "good condition" in workflow(quick_run, "--lint")


def test_the_run_script_plans_the_full_workflow(require):
    require((ROOT / ".venv" / "installed").exists(), "./run has not made .venv here")
    command = [ROOT / "run", "--dry-run", "--forceall", "--quiet", "rules"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert ["train", "347"] in [line.split() for line in (done.stdout + done.stderr).splitlines()]
