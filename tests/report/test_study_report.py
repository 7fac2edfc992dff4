"""Figures, report and the manual's copies: of the quick suite, and of an awkward study."""

import json
import re
import shutil
import zipfile
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import yaml
from PIL import Image

from browser import inspect_page
from memkern.io.artifacts import read_artifact, write_artifact
from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.targets import make_plan
from memkern.pipeline.table_files import read_rows
from memkern.pipeline.task import Task
from memkern.report.experiments.groups import (
    Condition,
    Group,
    best_networks,
    spread,
    two_noise_levels,
)
from project import ROOT, copy_project, workflow

FEW_EPOCHS = {"adam_epochs": 2, "lbfgs_epochs": 1}
AWKWARD = {
    "protocol": "paper",
    "quick": None,
    "beyond": None,
    "experiments": {
        "rod": None,
        "volterra": {
            "problem": {"steps": 40},
            "noise": [0.3],
            "seeds": [3, 4],
            "formulas": None,
            "paper": FEW_EPOCHS,
            "sweeps": {
                "volterra_errors": {
                    "snapshots": [21],
                    "networks": {
                        method: {"medium": None, "deep": None} for method in ("mc-kan", "cheb-kan")
                    },
                }
            },
        },
        "allen_cahn": {
            "problem": {"nodes": [12, 8], "steps": 24},
            "points": 4,
            "noise": [0.05],
            "seeds": [3],
            "formulas": None,
            "paper": {"adam_epochs": 2, "adam_epochs_without_noise": 2},
            "sweeps": {"allen_cahn_errors_25": None, "allen_cahn_dense": {"points": 8}},
        },
    },
}
# One seed of two, all seeds of a cell, and the only run of a cell in 2D.
DIVERGED = r"mc-kan_shallow/.*seed3|cheb-kan_shallow|cheb-kan_linear"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The awkward study, made in this process to save each job's start-up. It has no benchmarks."""
    folder = copy_project(tmp_path_factory.mktemp("study"))
    config = merged(read_config(ROOT / "config.yaml"), AWKWARD)
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    (folder / "results/figures").mkdir(parents=True)
    for name in ("allen_cahn_slices_25.png", "my_own.png"):
        (folder / "results/figures" / name).touch()
    with chdir(folder):
        plan = make_plan(checked(config))
        for job in plan.jobs.values():
            settings, own = json.loads(json.dumps(job.settings)), plan.fingerprint(job.artifact)
            machine = {"device": "cpu", "checkpoint_seconds": 60}
            task = Task(settings, [*map(Path, job.inputs)], Path(job.artifact), machine, own)
            made = import_module(job.code[0]).run(task)
            if re.search(DIVERGED, job.artifact):
                made = (made * np.nan).assign_attrs(made.attrs, status="failed")
            made = made.assign_attrs(stage=job.stage, fingerprint=own)
            write_artifact(made, task.output, settings=settings, seed=settings.get("seed"))
    return folder


def verdicts(root):
    return read_rows(root / "report.nc").set_index("statement")["verdict"]


def assert_drawn(root, count):
    names = [
        name
        for artifact in (root / "figures").glob("*.nc")
        for name in json.loads(read_artifact(artifact).attrs["captions"])
    ]
    assert len(names) == count
    for name in names:
        assert (root / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        pixels = np.asarray(Image.open(root / "figures" / f"{name}.png").convert("RGB"))[::2, ::2]
        assert (np.ptp(pixels, axis=-1) > 60).sum() > 50, f"{name} has no coloured mark"
    assert (root / "report.html").read_text().count("<img") == count


@pytest.mark.xdist_group("workflow")
def test_the_quick_report_stands_alone_and_agrees_with_the_tables(quick_run, require):
    root = quick_run / "results/quick"
    assert_drawn(root, 15)
    text = inspect_page(root / "report.html", require)
    assert "neither confirms nor refutes" in text
    assert all(part in text for part in ("beyond_rod", "Cheb-KAN, paper", "total [s]", "torch"))
    cells = read_rows(root / "tables/comparison.nc")
    errors = cells[cells["table"].str.startswith("allen_cahn_errors")]
    errors = errors[errors["quantity"] == "kernel_error"]
    means = errors.pivot_table("mean", "snapshots", "method")
    assert f"lower kernel error in {(means['mc-kan'] < means['cheb-kan']).sum()} of 2 noisy" in text
    solvers = verdicts(root).filter(like="is of order")
    assert list(solvers) == ["holds"] * 3


@pytest.mark.xdist_group("study")
def test_failed_runs_and_missing_experiments_are_shown_as_such(study, require):
    root = study / "results"
    assert_drawn(root, 11)
    text = inspect_page(root / "report.html", require)
    assert "of which 4 failed" in text
    assert "mc-kan_shallow/snapshots21_noise0.3_seed3.nc" in text
    assert all(part in text for part in ("No current results", "are absent", "protocol is paper"))
    found = verdicts(root)
    assert found["Hard constraints win under noise in 2D."] == "does not hold"
    assert set(found.filter(like="PySR")) == set(found.filter(like="snapshots")) == {"not tested"}


@pytest.mark.xdist_group("study")
def test_a_figure_that_the_config_dropped_is_removed_and_no_other_file(study):
    assert not (study / "results/figures/allen_cahn_slices_25.png").exists()
    assert (study / "results/figures/my_own.png").exists()


@pytest.mark.xdist_group("study")
def test_snakemakes_own_report_holds_the_figures_and_tables(study, tmp_path):
    workflow(study, "--report", tmp_path / "report.zip")
    names = {Path(name).name for name in zipfile.ZipFile(tmp_path / "report.zip").namelist()}
    assert {"volterra_kernels.png", "allen_cahn_losses.pdf", "volterra_errors.csv"} <= names


@pytest.mark.xdist_group("study")
def test_docs_are_copied_from_current_results_only(study, tmp_path):
    shutil.copytree(study, tmp_path, dirs_exist_ok=True)
    copies = tmp_path / "docs/results"
    copies.mkdir(parents=True)
    (copies / "beyond_volterra.md").write_text("of an earlier run")
    (tmp_path / "results/tables/volterra_errors.md").write_text("stale")
    with netCDF4.Dataset(tmp_path / "results/tables/volterra_errors.nc", "a") as table:
        table.fingerprint = "of other settings"
    workflow(tmp_path, "docs")
    pictures = {"volterra_kernels", "allen_cahn_kernel_errors", "allen_cahn_normalisations"}
    texts = {"volterra_errors", "allen_cahn_errors_7", "comparison", "verdict"}
    assert {path.stem for path in copies.iterdir()} == pictures | texts
    assert "1 of 2 failed" in (copies / "volterra_errors.md").read_text()
    assert max(path.stat().st_size for path in copies.iterdir()) < 200_000


def group(method, variant, noise, error):
    settings = {"method": method, "variant": variant}
    return Group(settings, Condition(noise, 7, 0), [], [] if error is None else [error], 0)


def test_both_methods_are_shown_in_the_winners_architecture():
    groups = [
        group("mc-kan", "deep", 0.1, 1),
        group("mc-kan", "wide", 0.1, None),
        group("cheb-kan", "deep", 0.1, 9),
        group("cheb-kan", "wide", 0.1, 2),
        group("mc-kan", "deep", 0, 5),
        group("cheb-kan", "wide", 0, 4),
    ]
    shown = [[each.name for each in pair.values()] for pair in best_networks(groups).values()]
    assert shown == [["MC-KAN deep", "Cheb-KAN wide"], ["MC-KAN deep", "Cheb-KAN deep"]]


def test_many_conditions_are_thinned_from_end_to_end():
    assert spread(range(9)) == [0, 2, 4, 6, 8]
    groups = [group("mc-kan", "deep", noise, 1) for noise in (0.5, 0.1, 0.01, 0.03)]
    assert [condition.noise for condition in two_noise_levels(groups)] == [0.01, 0.1]
