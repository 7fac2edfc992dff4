"""PySR on simulated platforms: the real venv, pip and rattler, on a local wheel and channel."""

import os
import platform
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import psutil
import pytest

from memkern.errors import InputError, MemkernError
from memkern.formulas.pysr import pypi as pysr_pypi
from memkern.formulas.pysr.build_failure import build_failure
from memkern.formulas.pysr.environment import build_environment, default_prefix, packaged_spec
from memkern.formulas.pysr.native import compiled_julia
from memkern.formulas.pysr.process import WORKER
from memkern.formulas.pysr.search import SearchRequest, search

# Like PySR 2, it fetches Julia at its first import, and returns a partial front on Ctrl-C.
PYSR = """
import os, pathlib, sys, tempfile
__version__ = "2.7.2"
if failure := os.environ.get("JULIA_FAILURE"):
    sys.exit(failure + "\\n  a line of the traceback" * 40)
pathlib.Path(os.environ["JULIA_DEPOT_PATH"].split(os.pathsep)[0], "packages").touch()

class PySRRegressor:
    def __init__(self, *, niterations, parallelism, **options):
        assert (parallelism, os.environ["PYTHON_JULIACALL_THREADS"]) == ("serial", "1")
        assert os.path.samestat(os.fstat(0), os.stat(os.devnull))
        self.interrupted_ = niterations == 13

    def fit(self, points, values, variable_names, weights=None):
        tempfile.mkdtemp()
        self.equations_ = dict(complexity=[1], loss=[0.1], score=[0.0], equation=variable_names[:1])
"""
NO_NETWORK = (
    "urllib.error.URLError: <urlopen error [Errno -3] Temporary failure in name resolution>"
)


def simulate(patch, system, machine):
    patch.setattr(platform, "system", lambda: system)
    patch.setattr(platform, "machine", lambda: machine)


def offline_apple(patch, folder):
    """Apple silicon, where all of PyPI is one wheel."""
    with zipfile.ZipFile(folder / "pysr-2.7.2-py3-none-any.whl", "w") as wheel:
        wheel.writestr("pysr.py", PYSR)
        wheel.writestr("numpy.py", "array = list")
        info = "pysr-2.7.2.dist-info"
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: pysr\nVersion: 2.7.2\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")
    patch.setenv("PIP_NO_INDEX", "1")
    patch.setenv("PIP_FIND_LINKS", folder.as_uri())
    patch.setenv("MEMKERN_CACHE", str(folder / "a user's cache"))
    simulate(patch, "Darwin", "arm64")


@pytest.fixture
def apple(monkeypatch, tmp_path):
    offline_apple(monkeypatch, tmp_path)


@pytest.fixture(scope="module")
def pypi_python(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        offline_apple(patch, tmp_path_factory.mktemp("apple"))
        return build_environment()


def leave_a_mark(python):
    """In place of a whole installation from PyPI, which takes seconds."""
    python.parent.mkdir()
    python.write_text("from PyPI")


def request(iterations=1):
    return SearchRequest([0.0, 1.0], [1.0, 0.5], ["+"], [], iterations, "a")


def spec_of_channel(folder):
    spec = folder / "env.yaml"
    spec.write_text(f"channels: ['{(folder / 'channel').as_uri()}']\ndependencies: [julia=1.9.4]")
    return spec


def test_pysr_from_pypi_has_its_julia_before_any_job(pypi_python):
    assert (pypi_python.parents[1] / "julia-depot" / "packages").exists()
    assert compiled_julia(pypi_python) == []


def test_pysr_from_pypi_searches_and_leaves_no_folders(pypi_python, tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    monkeypatch.setenv("TMPDIR", str(temporary))
    (front,) = search([request()], python=pypi_python, cache=tmp_path)
    assert front.select().equation == "t"
    assert not list(temporary.iterdir())


def test_an_interrupted_search_is_not_cached(pypi_python, tmp_path):
    with pytest.raises(MemkernError, match="KeyboardInterrupt"):
        search([request(13)], python=pypi_python, cache=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_failed_download_of_julia_is_named_and_tried_again(apple, monkeypatch, capsys):
    monkeypatch.setenv("JULIA_FAILURE", NO_NETWORK)
    with pytest.raises(MemkernError, match=r"Julia in .*: the download failed .*name resolution"):
        build_environment()
    monkeypatch.setattr(pysr_pypi, "install", leave_a_mark)
    python = build_environment()
    first, second = capsys.readouterr().err.splitlines()
    assert first == second
    assert first.startswith("memkern: installing")
    assert "minutes), as conda-forge has no Julia for darwin-arm64" in first
    assert (build_environment(), capsys.readouterr().err) == (python, "")


def test_missing_wheels_are_named(apple, tmp_path):
    next(tmp_path.glob("*.whl")).unlink()
    with pytest.raises(MemkernError, match="no set of wheels for this Python and platform"):
        build_environment()


def test_a_spec_without_solution_falls_back_to_pypi(apple, monkeypatch, tmp_path, capsys):
    simulate(monkeypatch, "Linux", "x86_64")
    (tmp_path / "channel" / "noarch").mkdir(parents=True)
    (tmp_path / "channel" / "noarch" / "repodata.json").write_text('{"packages": {}}')
    monkeypatch.setattr(pysr_pypi, "install", leave_a_mark)
    assert build_environment(spec_of_channel(tmp_path)).read_text() == "from PyPI"
    conda, pypi = capsys.readouterr().err.splitlines()
    assert conda.startswith("memkern: installing PySR and Julia")
    assert "no solution" in pypi
    assert "julia 1.9.4" in pypi


def test_other_failures_of_conda_do_not_fall_back(apple, monkeypatch, tmp_path):
    simulate(monkeypatch, "Linux", "x86_64")
    with pytest.raises(MemkernError, match=r"(?s)Cannot install PySR and Julia.*noarch") as raised:
        build_environment(spec_of_channel(tmp_path))
    assert "MEMKERN_CACHE" not in str(raised.value)


def test_machines_that_share_a_home_have_their_own_environments(monkeypatch):
    names = []
    for kind in ("Linux x86_64", "Linux aarch64", "Darwin arm64", "Windows AMD64"):
        simulate(monkeypatch, *kind.split())
        names.append(default_prefix(packaged_spec()).name)
    assert len(set(names)) == 4
    assert names[0].count("-") == 1  # where existing caches have it


def test_windows_has_its_python_in_scripts(apple, monkeypatch):
    simulate(monkeypatch, "Windows", "AMD64")
    monkeypatch.setattr(pysr_pypi, "install", leave_a_mark)
    assert build_environment().parts[-2:] == ("Scripts", "python.exe")


def test_a_cache_that_is_a_file_is_named(apple):
    Path(os.environ["MEMKERN_CACHE"]).touch()
    with pytest.raises(InputError, match="is a file"):
        build_environment()


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("failed to download x\nCaused by: No space left on device (os error 28)", "is full"),
        ("OSError: [Errno 122] Disk quota exceeded", "is full"),
        ("[Errno 30] Read-only file system: 'pysr.lock'", "permission was refused"),
        ("<urlopen error [SSL: CERTIFICATE_VERIFY_FAILED]>", "not trusted"),
        ("error sending request for url (x)\nCaused by: dns error", "download failed"),
        ("Retrying after connection broken by x\nNo matching distribution", "download failed"),
        ("ERROR: RequestError: Could not resolve host: x", "download failed"),
        ("Exception: no version of Julia is compatible with 1.10.3", "no release for this"),
        ("python: No module named ensurepip", "python3-venv"),
        ("Illegal instruction", "Illegal instruction"),
    ],
)
def test_only_the_true_cause_is_blamed(output, cause):
    message = str(build_failure("build", Path("env"), output))
    assert cause in message
    assert "MEMKERN_PYSR_PYTHON" in message
    assert ("Free 3 GB" in message) == (cause == "is full")
    assert ("internet" in message) == (cause == "download failed")


def test_an_installer_and_its_children_die_with_the_build(tmp_path):
    script = (
        "import os; from memkern.formulas.pysr.installer import run_installer\n"
        "run_installer(['sh', '-c', 'sleep 60 & echo $! > pid; wait'], os.environ)"
    )
    pid = tmp_path / "pid"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as build:
        while not (pid.exists() and pid.read_text()):
            assert build.poll() is None
            time.sleep(0.02)
        download = psutil.Process(int(pid.read_text()))
        build.kill()
    for _ in range(1000):
        try:
            if download.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.02)
    pytest.fail("the installer's child lives on")


def test_without_fork_the_worker_still_dies_with_its_parent():
    script = (
        "import os, runpy, sys, time; del os.fork\n"
        "runpy.run_path(sys.argv[1])['die_with_parent'](); time.sleep(60)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, WORKER], input=b"", capture_output=True, timeout=30
    )
    assert (done.returncode, done.stderr) == (1, b"")
