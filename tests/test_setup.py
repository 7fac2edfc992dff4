"""./run's care of .venv, with stand-ins for Python and pip on the PATH."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from project import ROOT

# It keeps its settings when it copies itself into a venv. $PIP_FAILS_ON and $PIP_SAYS steer pip.
PYTHON = r"""#!/bin/sh
minor={minor} ensurepip={ensurepip} pip={pip}
case $0 in .venv/*) [ -e .venv/pip ] && pip=true || pip=false;; esac
case $* in
*version_info*) echo $minor;;
"-c import ensurepip") $ensurepip;;
"-c import pip") $pip;;
"-m venv"*)
    mkdir -p .venv/bin .venv/lib/python3.$minor/site-packages
    echo "home = /python3.$minor" > .venv/pyvenv.cfg
    cp "$0" .venv/bin/python;;
"-m ensurepip --default-pip")
    $ensurepip && touch .venv/pip || {{ echo No module named ensurepip; exit 1; }};;
"-m pip --python"*install*) $pip && touch .venv/pip;;
"-m pip"*--version) $pip;;
"-m pip show"*) ls .venv/lib/*/site-packages/torch-*.dist-info > /dev/null;;
"-m pip install"*)
    for wanted; do :; done
    echo "$wanted" >> installs
    echo Collecting "$wanted"
    case $wanted in ${{PIP_FAILS_ON:-nothing}}) echo "$PIP_SAYS"; exit 1;; esac
    info=.venv/lib/python3.$minor/site-packages/torch-2.dist-info
    case $wanted in torch*) mkdir -p $info && touch $info/RECORD;; esac;;
*) echo "3.$minor $*";;
esac
"""
TOOLS = "bash cat cksum cp dirname grep ls mkdir mv rm sed tee touch uname"
NO_WHEEL = "ERROR: No matching distribution found"
FIRST_INSTALL = ["torch==2.13.0", "."]


class Checkout:
    def __init__(self, folder):
        self.folder, self.path, self.venv = folder, folder / "path", folder / ".venv"
        self.path.mkdir(parents=True)
        shutil.copytree(ROOT / "envs", folder / "envs")
        for name in ("run", "pyproject.toml"):
            shutil.copy2(ROOT / name, folder)
        for tool in TOOLS.split():
            (self.path / tool).symlink_to(shutil.which(tool))

    def add_python(self, name, minor, ensurepip="true", pip="false"):
        file = self.path / name
        file.write_text(PYTHON.format(minor=minor, ensurepip=ensurepip, pip=pip))
        file.chmod(0o755)
        return file

    def run(self, *arguments, code=0, **variables):
        """`installs` then lists what pip was asked for."""
        (log := self.folder / "installs").write_text("")
        done = subprocess.run(
            [self.folder / "run", *arguments],
            env={"PATH": str(self.path)} | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == code, done.stderr
        self.installs = log.read_text().split()
        return done


@pytest.fixture
def checkout(tmp_path):
    made = Checkout(tmp_path / "my 'clone'")
    made.add_python("python3", 12)
    return made


def test_the_first_run_says_what_it_installs_and_the_second_nothing(checkout):
    done = checkout.run("quick")
    assert (done.stdout, checkout.installs) == ("3.12 -m memkern run quick\n", FIRST_INSTALL)
    torch, rest = done.stderr.splitlines()
    for line in (torch, rest):
        assert line.startswith("memkern: installing")
        assert "minute" in line
    assert (checkout.run().stderr, checkout.installs) == ("", [])


@pytest.mark.parametrize(
    ("arguments", "python", "early"),
    [(["quick"], "null", True), (["quick"], "/my/python", False), (["--dry-run"], "null", False)],
)
def test_pysr_is_built_beside_pip_only_for_a_run_that_needs_it(checkout, arguments, python, early):
    config = (ROOT / "config.yaml").read_text("utf-8").replace("python: null", f"python: {python}")
    (checkout.folder / "config.yaml").write_text(config, "utf-8")
    assert ("building PySR" in checkout.run(*arguments).stderr) == early
    assert [name.split(">")[0] for name in checkout.installs] == ["pyyaml"] * early + FIRST_INSTALL


@pytest.mark.parametrize(
    ("word", "extra", "last"),
    [("test", ".[test]", "loadgroup x"), ("benchmarks", ".[peers]", "benchmarks x")],
)
def test_tests_and_benchmarks_add_their_packages(checkout, word, extra, last):
    checkout.run()
    assert checkout.run(word, "x").stdout.endswith(f"{last}\n")
    assert checkout.installs == [extra]


def test_without_a_wheel_for_the_pin_the_range_is_installed(checkout):
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (supported,) = (each for each in needed if each.startswith("torch"))
    done = checkout.run(PIP_FAILS_ON="torch==*", PIP_SAYS=NO_WHEEL)
    assert checkout.installs == ["torch==2.13.0", supported, "."]
    assert "has no wheel" in done.stderr
    assert "ERROR" not in done.stderr


@pytest.mark.parametrize(
    ("output", "remedy", "tries"),
    [
        (NO_WHEEL, "no wheel for Python 3.12", 2),
        (f"Retrying after connection broken by x\n{NO_WHEEL}", "cannot be reached", 1),
        ("OSError: [Errno 28] No space left on device", "disk is full", 1),
        ("Something else", "Mend the cause above", 1),
    ],
)
def test_a_failure_shows_pips_output_and_its_own_remedy(checkout, output, remedy, tries):
    done = checkout.run(code=1, PIP_FAILS_ON="torch*", PIP_SAYS=output)
    assert output in done.stderr
    assert remedy in done.stderr.splitlines()[-1]
    assert len(checkout.installs) == tries
    checkout.run()
    assert checkout.installs == FIRST_INSTALL


@pytest.mark.parametrize(
    ("pythons", "variables", "chosen"),
    [
        ({"python3": 9, "python3.14": 14}, {}, 14),
        ({"python3": 15, "python3.13": 13}, {}, 13),
        ({"python3": 15}, {}, 15),
        ({"python3": 12, "mine": 15}, {"PYTHON": "mine"}, 15),
        ({"python3": 12, "mine": 8}, {"PYTHON": "mine"}, 12),
    ],
)
def test_the_choice_of_python(checkout, pythons, variables, chosen):
    for name, minor in pythons.items():
        checkout.add_python(name, minor)
    assert checkout.run(**variables).stdout.startswith(f"3.{chosen} ")


def test_debians_python_without_ensurepip(checkout):
    checkout.add_python("python3", 11, ensurepip="false")
    assert "apt install python3-venv" in checkout.run(code=1).stderr
    assert not checkout.venv.exists()
    checkout.add_python("python3", 11, ensurepip="false", pip="true")
    checkout.run()
    assert (checkout.venv / "pip").exists()


@pytest.mark.parametrize(
    ("minor", "reason"), [(None, "is gone"), (10, "older than 3.11"), (13, "another version")]
)
def test_a_venv_that_cannot_work_is_set_aside_and_remade(checkout, minor, reason):
    checkout.run()
    (checkout.folder / ".venv.old").mkdir()
    (checkout.venv / "notes.txt").touch()
    (python := checkout.venv / "bin" / "python").unlink()
    python.symlink_to(checkout.add_python("other", minor) if minor else "/no/such/python")
    done = checkout.run()
    assert reason in done.stderr
    assert (done.stdout[:4], checkout.installs) == ("3.12", FIRST_INSTALL)
    assert (checkout.folder / ".venv.old2" / "notes.txt").exists()


def test_a_broken_venv_stays_if_no_python_can_replace_it(checkout):
    checkout.run()
    (checkout.venv / "bin" / "python").unlink()
    checkout.add_python("python3", 9)
    assert "3.11 or newer" in checkout.run(code=1).stderr
    assert (checkout.venv / "installed").exists()


def test_a_half_made_venv_is_finished(checkout):
    (checkout.venv / "bin").mkdir(parents=True)
    checkout.run()
    for part in ("installed", "lib/python3.12/site-packages/torch-2.dist-info/RECORD"):
        (checkout.venv / part).unlink()
    checkout.run()
    assert checkout.installs == FIRST_INSTALL


def test_a_working_venv_keeps_its_torch_even_without_pip(checkout):
    checkout.run()
    for part in ("installed", "pip"):
        (checkout.venv / part).unlink()
    checkout.run()
    assert checkout.installs == ["."]
    assert (checkout.venv / "pip").exists()


@pytest.mark.parametrize("kind", ["file", "broken link", "link to a broken venv"])
def test_files_and_links_are_left_alone(checkout, tmp_path, kind):
    if kind == "file":
        checkout.venv.touch()
    else:
        checkout.venv.symlink_to(tmp_path / "shared")
    if kind == "link to a broken venv":
        (tmp_path / "shared").mkdir()
        (tmp_path / "shared" / "pyvenv.cfg").write_text("home = /gone")
    before = checkout.venv.lstat()
    assert "move .venv away" in checkout.run(code=1).stderr
    assert os.path.samestat(checkout.venv.lstat(), before)


def test_a_moved_venv_is_mended_without_pip(tmp_path):
    """With a real Python."""
    old, new = Checkout(tmp_path / "old"), tmp_path / "new place"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", old.venv], check=True)
    (script := old.venv / "bin" / "tool").write_text(
        f"#!{old.venv}/bin/python\nimport sys; print(sys.prefix, sys.path[-1])"
    )
    script.chmod(0o755)
    (old.folder / "workflow").mkdir()
    (next(old.venv.glob("lib/*/site-packages")) / "_memkern.pth").write_text(
        f"{old.folder}/workflow"
    )
    old.folder.rename(new)
    commands = (
        "cksum < pyproject.toml > .venv/installed; bash envs/setup_venv.sh ''; "
        "bash envs/setup_venv.sh ''; . .venv/bin/activate; tool"
    )
    done = subprocess.run(["bash", "-ec", commands], cwd=new, capture_output=True, text=True)
    assert done.stdout == f"{new}/.venv {new}/workflow\n"
    assert done.stderr.count("\n") == done.stderr.count("was made at") == 1
