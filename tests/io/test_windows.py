"""A simulated Windows, whose NetCDF library fails on any path that is not ASCII."""

import platform
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import torch
import xarray as xr

import memkern
from memkern.cli import main
from memkern.errors import InputError, MemkernError
from memkern.io.artifacts import open_artifact, read_artifact, write_artifact
from memkern.io.netcdf import as_dataset
from memkern.pipeline.checkpoints import FileCheckpoint
from memkern.pipeline.fingerprint import stored_fingerprint

FIELD = xr.Dataset(
    {"u": (("t", "x"), np.arange(6.0).reshape(2, 3))},
    coords={"t": [0.0, 1.0], "x": [0.0, 0.5, 1.0]},
    attrs={"fingerprint": "abc"},
)
# Other libraries ask for the platform before they use these, so only memkern is refused them.
WITHOUT_UNIX = """
import builtins, os, sys
real = builtins.__import__
def refusing(name, scope=None, *rest, **named):
    if name in ("fcntl", "grp", "posix", "pty", "pwd", "resource", "termios"):
        assert not (scope or {}).get("__name__", "").startswith("memkern"), name
    return real(name, scope, *rest, **named)
builtins.__import__ = refusing
del os.fork, os.setsid, os.killpg
from memkern.cli import main
import memkern.formulas.pysr.pypi
sys.exit(main(sys.argv[1:]))
"""


class AsciiOnlyDataset(netCDF4.Dataset):
    __slots__ = ()  # netCDF4 serves the file's attributes as __dict__

    def __init__(self, path, *arguments, **options):
        if not str(Path(path).absolute()).isascii():
            raise PermissionError(13, "Permission denied", str(path))
        super().__init__(path, *arguments, **options)


@pytest.fixture
def home(monkeypatch, tmp_path):
    """The working folder and the temporary folder are both under the user's name."""
    home, shared = tmp_path / "Jürgen 王", tmp_path / "ProgramData"
    home.mkdir()
    shared.mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr("tempfile.tempdir", str(home))
    monkeypatch.setenv("PROGRAMDATA", str(shared))
    monkeypatch.delenv("PUBLIC", raising=False)
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(netCDF4, "Dataset", AsciiOnlyDataset)
    with pytest.raises(PermissionError):
        FIELD.to_netcdf("plain.nc", engine="netcdf4")
    yield home
    assert not list(shared.iterdir())


@pytest.mark.parametrize("name", ["run.nc", "größe.nc"])
def test_an_artifact_is_written_and_read_by_every_reader(home, name):
    write_artifact(FIELD, Path(name), settings={})
    assert [path.name for path in home.iterdir()] == [name]
    xr.testing.assert_equal(read_artifact(Path(name)), FIELD)
    assert stored_fingerprint(name) == "abc"
    np.testing.assert_array_equal(as_dataset(name)["u"], FIELD["u"])


def test_a_checkpoint_resumes(home):
    FileCheckpoint(home / "state.nc", "abc", 0).offer({"losses": [1.0], "w": torch.ones(2)})
    assert FileCheckpoint(home / "state.nc", "abc", 0).load()["w"].tolist() == [1, 1]


def test_a_stored_fit_is_saved_and_loaded(home):
    stored = memkern.load(Path(__file__).parents[1] / "tables" / "result_format_1.nc")
    stored.save("fit")
    assert memkern.load("fit").summary == stored.summary


def test_absent_and_damaged_files_are_told_as_elsewhere(home):
    (home / "cut.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    assert stored_fingerprint("absent.nc") is stored_fingerprint("cut.nc") is None
    with pytest.raises(InputError, match=r"^cut\.nc is truncated"):
        read_artifact(Path("cut.nc"))


def test_without_an_ascii_folder_the_remedy_is_named(home, monkeypatch):
    monkeypatch.setenv("PROGRAMDATA", str(home.parent / "absent"))
    with pytest.raises(MemkernError, match=r"not ASCII.*Set TEMP"):
        write_artifact(FIELD, Path("run.nc"), settings={})
    assert not list(home.iterdir())


def test_no_room_for_the_copy_is_not_taken_for_damage(home, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    write_artifact(FIELD, Path("run.nc"), settings={})
    monkeypatch.setattr(shutil, "copyfileobj", full)
    with pytest.raises(MemkernError, match=r"Cannot copy run\.nc.*No space"):
        stored_fingerprint("run.nc")


def test_linux_reads_the_file_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    write_artifact(FIELD, path := tmp_path / "größe" / "run.nc", settings={})
    with open_artifact(path) as opened:
        assert opened.encoding["source"] == str(path)


def test_a_fit_needs_nothing_that_only_unix_has(tmp_path):
    assert main(["example", "rheology", "--out", str(tmp_path)]) == 0
    fit = ["fit", "ramp.csv", "--equation", "relaxation", "--out", "fit"]
    subprocess.run([sys.executable, "-c", WITHOUT_UNIX, *fit], cwd=tmp_path, check=True)
    assert (tmp_path / "fit" / "result.nc").exists()
