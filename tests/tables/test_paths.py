"""Each path argument refuses each kind of bad path, with its cause."""

import os
import subprocess
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

import pytest

import memkern
from memkern.cli import main
from memkern.errors import InputError

STORED = str(Path(__file__).with_name("result_format_1.nc"))
NOBODY = 65534
FIT = "--equation relaxation --out out"
COMMANDS = [
    f"fit BAD {FIT}",
    "fit raw.csv --equation response --set input=BAD --out out",
    "fit raw.csv --equation BAD:Law --out out",
    "fit raw.csv --equation relaxation --out BAD",
    "predict BAD raw.csv --out out",
    "predict raw.csv BAD --out out",
    "predict raw.csv raw.csv --out BAD",
    "predict raw.csv raw.csv --equation BAD:Law --out out",
    "export BAD --format moduli --out out",
    "export raw.csv --format moduli --out BAD",
    "example rod --out BAD",
    "init BAD",
]
CAUSES = {
    "~$name.py": "Excel|no user",
    "~nosuchuser/x.py": "no user nosuchuser",
    "x" * 300 + ".py": "shorter name",
    "new/" + "x" * 300 + ".py": "shorter name|does not exist",
    "loop/x.py": "leads back to itself",
    "raw.csv/x.py": "is a file",
    "~a\0b.py": "such a character",
}


def refusals(bad, capsys, commands=COMMANDS):
    for command in commands:
        assert main([word.replace("BAD", bad) for word in command.split()]) == 2, command
        yield capsys.readouterr().err


@pytest.mark.parametrize(("bad", "causes"), CAUSES.items(), ids=range(len(CAUSES)))
def test_a_bad_path_is_refused_with_its_cause(bench, capsys, bad, causes):
    Path("loop").symlink_to("loop")
    for message in refusals(bad, capsys):
        assert any(cause in message for cause in causes.split("|")), message
    fit = memkern.load(STORED)
    for call in (
        memkern.load,
        fit.save,
        fit.predict,
        lambda name: memkern.fit(name, "relaxation"),
        lambda name: memkern.fit("raw.csv", f"{name}:Law"),
        lambda name: memkern.fit("raw.csv", "response", settings={"input": name}),
    ):
        with pytest.raises(InputError, match=causes):
            call(bad)
    assert sorted(path.name for path in bench.iterdir()) == ["load.csv", "loop", "raw.csv"]


@pytest.mark.parametrize("flag", ["--profile", "--directory", "--configfile"])
def test_a_run_refuses_a_bad_path_too(bench, capsys, flag):
    assert main(["run", flag, "x" * 300]) == 2
    assert "shorter name" in capsys.readouterr().err


def test_an_empty_name_is_not_taken_for_the_working_folder(bench, capsys):
    whole = [command for command in COMMANDS if "BAD" in command.split()]
    assert all("no name of a file" in message for message in refusals("", capsys, whole))


@contextmanager
def without_privileges():
    """Root may enter any folder."""
    if root := os.geteuid() == 0:
        os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        if root:
            os.setresuid(0, 0, 0)


def test_a_folder_that_cannot_be_entered_is_refused(capsys):
    import memkern.commands  # noqa: F401 (nobody may not be able to read Python's own files)

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path(folder).chmod(0o777)
        Path("raw.csv").touch()
        Path("shut").mkdir(mode=0)
        with without_privileges():
            assert all("permissions" in message for message in refusals("shut/x.py", capsys))
            assert all("shut" in message for message in refusals("shut", capsys, COMMANDS[3:5]))


def test_a_tilde_is_a_home_and_odd_names_can_be_written(bench, monkeypatch):
    monkeypatch.setenv("HOME", str(bench))
    fit = memkern.load(STORED)
    for name in ("~/fit", "./~fit", "é" * 125, os.fsdecode(b"caf\xe9")):
        fit.save(name)
        assert memkern.load(name).summary == fit.summary
    assert (bench / "fit" / "result.nc").exists()
    assert (bench / "~fit" / "result.nc").exists()


@pytest.mark.parametrize("arguments", ["absent.csv", "raw.csv --terms 100000"])
def test_the_command_refuses_before_it_imports_anything_heavy(bench, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "memkern", "fit", *arguments.split()]
    source = {"PYTHONPATH": str(Path(memkern.__file__).parents[1])}
    done = subprocess.run(
        [*command, *FIT.split()], capture_output=True, text=True, env=os.environ | source
    )
    assert done.returncode == 2
    assert not any(name in done.stderr for name in ("numpy", "torch", "Traceback"))
