"""Dry runs on the real DAG: exactly which jobs an edit reruns."""

import os
import random
import shutil

import netCDF4
import pytest

from project import copy_project, edit_config, workflow, would_run

SUMMARIES = ("tables/", "figures/", "report", "beyond/")


@pytest.fixture(params=["in place", "copied without .snakemake"])
def project(request, quick_run, tmp_path):
    if request.param == "in place":
        return copy_project(tmp_path, quick_run, ["results", ".snakemake"])
    copy_project(tmp_path, quick_run, ["results"])
    generator = random.Random(0)
    for path in sorted((tmp_path / "results").rglob("*")):
        moment = path.stat().st_mtime + generator.uniform(-1e5, 1e5)
        os.utime(path, (moment, moment))
    return tmp_path


def reruns(project, *arguments):
    """The work that reruns, and apart from it the summaries."""
    jobs = {path.removeprefix("results/quick/") for path in would_run(project, "quick", *arguments)}
    summaries = {job for job in jobs if any(part in job for part in SUMMARIES)}
    return jobs - summaries, summaries


def existing(project, pattern):
    root = project / "results" / "quick"
    found = {str(path.relative_to(root)) for path in root.glob(pattern)}
    assert found
    return found


def tables(summaries):
    return {job[len("tables/") : -len(".nc")] for job in summaries if job.startswith("tables/")}


def edit_code(project, module):
    with (project / "workflow" / "memkern" / module).open("a") as file:
        file.write("\nEDITED = True\n")


def test_nothing_reruns_after_a_readme_edit_a_reinstall_or_a_change_of_machine(project):
    (project / "README.md").write_text("Another text")
    for path in [*(project / "workflow").rglob("*"), project / "config.yaml"]:
        path.touch()
    assert reruns(project, "--config", "device=cuda", "threads=2") == (set(), set())


def test_table_code_reruns_only_tables_and_what_shows_them(project):
    edit_code(project, "report/experiments/tables.py")
    work, summaries = reruns(project)
    assert work == set()
    assert existing(project, "tables/*.nc") <= summaries


def test_plotting_code_reruns_only_figures_and_reports(project):
    edit_code(project, "report/style.py")
    work, summaries = reruns(project)
    assert (work, tables(summaries)) == (set(), set())
    assert any("figures" in job for job in summaries)


def test_a_pysr_setting_reruns_recovery_and_what_follows(project):
    edit_config(project, "experiments.rod.formulas.max_size", 15)
    work, summaries = reruns(project)
    assert work == {"fast/rod/formulas.nc"}
    assert tables(summaries) == {"rod_formulas", "beyond_rod", "comparison"}


@pytest.mark.parametrize(
    ("key", "value", "samples"),
    [
        ("seeds", [0, 1, 2], ["noise0.05_seed2"]),
        ("noise", [0.05, 0.2], ["noise0.2_seed0", "noise0.2_seed1"]),
        ("seeds", [1], []),
    ],
    ids=["one more seed", "one more noise level", "a seed removed"],
)
def test_seeds_and_noise_levels_rerun_their_own_jobs_and_the_summaries(
    project, key, value, samples
):
    edit_config(project, f"quick.volterra.{key}", value)
    folders = ["data/volterra/observed"]
    folders += [f"fast/volterra/volterra_errors/{net}-kan_shallow" for net in ("mc", "cheb")]
    own = {f"{folder}/snapshots101_{sample}.nc" for folder in folders for sample in samples}
    work, summaries = reruns(project)
    assert work == own | {"fast/volterra/formulas.nc"}
    assert tables(summaries) == {
        "volterra_errors",
        "volterra_formulas",
        "beyond_volterra",
        "comparison",
    }


def test_a_penalty_reruns_that_experiments_cheb_kan_runs_and_what_follows(project):
    edit_config(project, "experiments.allen_cahn.penalty.weight", 0.5)
    work, summaries = reruns(project)
    runs = existing(project, "fast/allen_cahn/*/cheb-kan_*/*.nc")
    assert work == runs | {"fast/allen_cahn/formulas.nc"}
    assert tables(summaries) == tables(existing(project, "tables/allen_cahn_*.nc")) | {"comparison"}


def test_the_rods_solver_reruns_the_rods_jobs_and_the_summaries(project):
    edit_code(project, "solvers/published/rod.py")
    work, summaries = reruns(project)
    own = existing(project, "*/rod/**/*.nc")
    assert work == own
    assert tables(summaries) == {"rod_errors", "rod_formulas", "beyond_rod", "comparison"}


def test_a_removed_seed_is_no_longer_counted(project):
    table = "results/quick/tables/volterra_errors.csv"
    assert ",2,0\n" in (project / table).read_text()
    edit_config(project, "quick.volterra.seeds", [1])
    workflow(project, table)
    assert all(row.endswith(",,1,0") for row in (project / table).read_text().splitlines()[1:])
    assert would_run(project, table) == set()


def test_a_lost_file_is_remade(quick_run, tmp_path):
    copy_project(tmp_path, quick_run, ["results"])
    shutil.rmtree(tmp_path / "results/quick/fast/rod/rod_errors/mc-kan_linear")
    work, _ = reruns(tmp_path)
    assert "fast/rod/rod_errors/mc-kan_linear/snapshots11_noise0_seed0.nc" in work
    assert not any("cheb-kan" in job or "volterra" in job for job in work)


def test_a_forced_rerun_takes_the_summaries_with_it(project):
    _, summaries = reruns(project, "--forcerun=train")
    assert existing(project, "tables/*.nc") <= summaries


def test_a_result_that_changed_under_the_same_fingerprint_outdates_its_readers(project):
    run = min(project.glob("results/quick/fast/rod/rod_errors/*/*.nc"))
    with netCDF4.Dataset(run, "a") as dataset:  # as after a forced rerun with another torch
        dataset.checksum = dataset.__dict__.get("checksum", 0) + 1
    work, summaries = reruns(project)
    assert work == {"fast/rod/formulas.nc"}
    assert "rod_errors" in tables(summaries)


def test_what_the_config_no_longer_makes_is_named(tmp_path):
    edit_config(copy_project(tmp_path), "experiments.allen_cahn.noise", [0.05])
    edit_config(tmp_path, "experiments.rod.formulas", None)  # which breaks only `quick`
    (tmp_path / "results" / "tables").mkdir(parents=True)
    (tmp_path / "results" / "tables" / "rod_formulas.csv").touch()
    printed = workflow(tmp_path, "rod", "--dry-run")
    assert "no longer makes rod_formulas in results/tables" in printed
    assert "allen_cahn.formulas.noise matches no run" in printed
    assert "remove here too" in workflow(tmp_path, "quick", "--dry-run", succeeds=False)


@pytest.mark.parametrize(("targets", "waits"), [(["all"], False), (["all", "beyond"], True)])
def test_the_report_waits_for_beyond_only_when_that_is_asked_for(tmp_path, targets, waits):
    printed = workflow(copy_project(tmp_path), *targets, "--dry-run")
    inputs = printed.split("rule report_page:\n")[1].splitlines()[0]
    assert ("results/tables/beyond_rod.nc" in inputs) == waits
