"""The installed package carries the workflow."""

import os
import shutil
import subprocess
import sys

import pytest

from memkern.errors import InputError
from memkern.pipeline.layout import PROFILES
from memkern.pipeline.runtime.launch import init_folder, snakemake_arguments
from project import ROOT, copy_project, workflow, would_run

PIP = [sys.executable, "-m", "pip", "--quiet"]


def from_wheel(source):
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", source, source], check=True)
    return next(source.glob("memkern-*.whl"))


def from_git(source):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
        subprocess.run([*git, *arguments], cwd=source, check=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("distribution", [from_wheel, from_git])
def test_an_installed_package_works_in_any_folder(distribution, quick_run, tmp_path):
    site, study = tmp_path / "site", tmp_path / "my 'study'"
    requirement = distribution(copy_project(tmp_path / "source", quick_run))
    subprocess.run([*PIP, "install", "--no-deps", "--target", site, requirement], check=True)
    variables = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([site / "bin" / "memkern", "init", study], env=variables, check=True)
    assert (study / "profiles" / "slurm" / "config.yaml").is_file()

    target = "results/quick/data/rod/observed/snapshots11_points11_noise0_seed0.nc"
    assert str(site) in workflow(study, target, "--printshellcmds", "--verbose", package=site)
    assert (study / target).is_file()
    # The same code, installed elsewhere, finds the checkout's results current.
    (study / "results").rename(study / "first results")
    (study / "results").symlink_to(quick_run / "results")
    assert would_run(study, "quick", package=site) == set()


def test_init_never_replaces_a_config(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(InputError, match="already has"):
        init_folder(tmp_path)
    assert (tmp_path / "config.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "all_cores"),
    [
        ([], True),
        (["quick", "--config", "protocol=paper"], True),
        (["-c1"], False),
        (["--cores=3"], False),
        (["-j", "5"], False),
        (["--profile=slurm"], False),
    ],
)
def test_all_cores_are_used_unless_cores_or_a_profile_are_given(arguments, all_cores):
    assert ("all" in snakemake_arguments(arguments)) == all_cores


def test_a_bare_profile_name_finds_the_packaged_profile():
    assert snakemake_arguments(["--profile", "slurm-gpu"])[-1] == str(PROFILES / "slurm-gpu")


def test_an_option_with_an_equals_sign_does_not_swallow_the_target():
    assert snakemake_arguments(["--forcerun=table", "quick"])[-2:] == ["--forcerun=table", "quick"]


def test_the_run_script_never_empties_an_environment_that_it_cannot_use(tmp_path):
    shutil.copy2(ROOT / "run", copy_project(tmp_path))
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "pyvenv.cfg").write_text("mine")
    done = subprocess.run([tmp_path / "run"], capture_output=True, text=True)
    assert (done.returncode, (tmp_path / ".venv" / "pyvenv.cfg").read_text()) == (1, "mine")
    assert "move .venv away" in done.stderr


@pytest.mark.parametrize("what", ["equation", "kernel", None])
def test_the_command_ends_the_usual_way_only_after_a_users_code_has_run(what, tmp_path):
    source = "class Mine: notes = open('notes.txt', 'w'); notes.write('unflushed')"
    work = f"find_class({source!r}, 'mine.py', 'Mine', {what!r})" if what else f"exec({source!r})"
    script = (
        "from memkern import cli; from memkern.io.user_code import find_class\n"
        f"{work}; cli.main = lambda: 3; cli.command()"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 3
    assert (tmp_path / "notes.txt").read_text() == ("unflushed" if what else "")
