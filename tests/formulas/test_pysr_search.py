"""The client and the worker, with a stand-in for the pysr module."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

from memkern.errors import InputError, MemkernError
from memkern.formulas.pysr import native
from memkern.formulas.pysr.environment import STAMP
from memkern.formulas.pysr.front import Candidate, Front
from memkern.formulas.pysr.search import Searcher, SearchRequest, search

STAND_IN = """
import os, pathlib, signal, time
__version__ = {version!r}
HERE = pathlib.Path(__file__).parent
with (HERE / "calls").open("a") as calls:
    calls.write("start ")

class PySRRegressor:
    def __init__(self, *, random_state, niterations, deterministic, update, **options):
        assert deterministic and not update
        if __version__.startswith("0."):
            assert (options["procs"], options["multithreading"]) == (0, False)
            assert "parallelism" not in options
        else:
            assert options["parallelism"] == "serial"
            assert not options.keys() & {{"procs", "multithreading", "julia_kwargs"}}
        self.seed, self.iterations = random_state, niterations

    def fit(self, points, values, variable_names, weights=None):
        if weights is not None:
            values = values * weights / weights.mean()
        if self.iterations == 13:
            raise RuntimeError("Julia fell over")
        if self.iterations == 99:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # as Julia does in a search
            (HERE / "pid").write_text(str(os.getpid()))
            time.sleep(60)
        with (HERE / "calls").open("a") as calls:
            calls.write("fit ")
        self.equations_ = dict(
            complexity=[1, 3], loss=[1.0, 0.1], score=[0.0, 1.15],
            equation=[str(values.mean()), f"{{variable_names[-1]}} * {{self.seed}}"],
        )
"""

# Fits like the worker, without a word to PyJulia, and fails if there is a file `broken`.
JULIA = """#!/bin/sh
echo julia >> "$CONDA_PREFIX/calls"
[ -e "$CONDA_PREFIX/broken" ] && echo "Illegal instruction" && exit 1
for word; do case $word in --trace-compile=*) : > "${word#*=}";; esac; done
exec python -c 'import worker; worker.fit_all("jobs.json")'
"""


def stand_in(folder, version="0.16.8"):
    """A conda-like environment whose activation script is what makes `pysr` importable."""
    prefix = folder / 'it\'s an "env" $HOME'
    for part in ("bin", "conda-meta", "etc/conda/activate.d"):
        (prefix / part).mkdir(parents=True)
    (prefix / "pysr.py").write_text(STAND_IN.format(version=version))
    (prefix / "etc/conda/activate.d/a.sh").write_text('export PYTHONPATH="$CONDA_PREFIX"')
    python = prefix / "bin/python"
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    return python


def built_stand_in(folder):
    """The same, as if memkern had built it."""
    python = stand_in(folder)
    manifest = python.parents[1] / native.MANIFEST
    manifest.parent.mkdir(parents=True)
    manifest.touch()
    (python.parents[1] / STAMP).touch()
    python.with_name("julia").write_text(JULIA)
    python.with_name("julia").chmod(0o755)
    return python


def calls(python):
    return (python.parents[1] / "calls").read_text().split()


def request(identity, iterations=1):
    return SearchRequest([0.0, 1.0], [1.0, 0.5], ["+", "*"], ["exp"], iterations, identity)


@pytest.mark.parametrize("version", ["0.16.8", "1.5.9"])
def test_a_batch_starts_once_and_gives_what_single_fits_give(tmp_path, version):
    python = stand_in(tmp_path, version)
    first, second = search([request("a"), request("b")], python=python, cache=tmp_path / "1")
    assert calls(python) == ["start", "fit", "fit"]
    assert first != second
    assert search([request("b")], python=python, cache=tmp_path / "2") == [second]


@pytest.mark.parametrize("environment", [stand_in, built_stand_in])
def test_one_worker_takes_batch_after_batch(tmp_path, environment):
    python = environment(tmp_path)
    alone = search([request("b")], python=python, cache=tmp_path / "1")
    (python.parents[1] / "calls").unlink()
    with Searcher(python, tmp_path / "2") as searcher:
        searcher.search([request("a")])
        assert searcher.search([request("b")]) == alone
    assert [call for call in calls(python) if call != "julia"] == ["start", "fit", "fit"]


def test_weights_reach_a_pysr_without_compiled_code(tmp_path):
    weighted = replace(request("a"), weights=[3.0, 1.0])
    (front,) = search([weighted], python=stand_in(tmp_path), cache=tmp_path / "cache")
    assert float(front.candidates[0].equation) == 0.875


def test_only_changed_or_damaged_fits_are_repeated(tmp_path):
    python, cache = stand_in(tmp_path), tmp_path / "cache"
    fronts = search([request("a")], python=python, cache=cache)
    assert search([request("a")], python=python, cache=cache) == fronts
    assert calls(python) == ["start", "fit"]
    (stored,) = cache.iterdir()
    stored.write_text(stored.read_text()[:-3])
    assert search([request("a")], python=python, cache=cache) == fronts
    plane = replace(request("a"), points=[[0, 1], [1, 0]])
    assert search([request("a"), plane], python=python, cache=cache)[1].select().equation[0] == "y"
    assert calls(python).count("fit") == 3


def test_a_failed_batch_says_why_and_keeps_finished_fits(tmp_path):
    python = stand_in(tmp_path)
    with pytest.raises(MemkernError, match=r"(?s)fitted second.*Julia fell over"):
        search([request("first"), request("second", 13)], python=python, cache=tmp_path)
    search([request("first")], python=python, cache=tmp_path)
    assert calls(python) == ["start", "fit"]


def test_each_kind_of_processor_compiles_once(tmp_path, monkeypatch):
    python = built_stand_in(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(native.compiled_julia, [python] * 3)
    assert others == [first, first]
    assert calls(python).count("julia") == 2  # to list what a fit compiles, then to store that
    search([request("a")], python=python, cache=tmp_path)
    assert calls(python).count("julia") == calls(python).count("start") == 3
    monkeypatch.setattr(native, "_processor", lambda: "another")
    assert native.compiled_julia(python) not in ([], first)
    assert calls(python).count("julia") == 5


@pytest.mark.parametrize("breaks_later", [False, True])
def test_without_compiled_code_the_search_goes_on(tmp_path, capsys, breaks_later):
    python = built_stand_in(tmp_path)
    if breaks_later:
        assert native.compiled_julia(python)
    (python.parents[1] / "broken").touch()
    fronts = search([request("a")], python=python, cache=tmp_path / "1")
    assert "Illegal instruction" in capsys.readouterr().err
    (python.parents[1] / "broken").unlink()
    assert search([request("a")], python=python, cache=tmp_path / "2") == fronts
    assert calls(python)[-3:] == ["julia", "start", "fit"]


@pytest.mark.parametrize("ctrl_c", [False, True])
@pytest.mark.parametrize("environment", [stand_in, built_stand_in])
def test_the_worker_dies_with_its_parent(tmp_path, environment, ctrl_c):
    python = environment(tmp_path)
    script = (
        "import sys, pathlib, tempfile\n"
        "from memkern.formulas.pysr.search import SearchRequest, search\n"
        "python, cache = map(pathlib.Path, sys.argv[1:]); tempfile.tempdir = str(cache)\n"
        "search([SearchRequest([0, 1], [1, 0], ['+'], [], 99, 'a')], python=python, cache=cache)"
    )
    pid = python.parents[1] / "pid"
    command = [sys.executable, "-c", script, python, tmp_path]
    with subprocess.Popen(command, start_new_session=True) as parent:
        while not (pid.exists() and pid.read_text()):
            assert parent.poll() is None
            time.sleep(0.02)
        worker = psutil.Process(int(pid.read_text()))
        os.killpg(parent.pid, signal.SIGINT) if ctrl_c else parent.kill()

    def alive():
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 20
    while alive() and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not alive()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"unary": ["f(x) = x"]}, "Unknown PySR operator"), ({"values": [1, float("nan")]}, "finite")],
)
def test_bad_requests_are_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        search([replace(request("a"), **change)], python=stand_in(tmp_path), cache=tmp_path)


def test_a_missing_python_is_named(tmp_path):
    with pytest.raises(InputError, match="nowhere is not a program"):
        search([request("a")], python=tmp_path / "nowhere", cache=tmp_path)


def test_a_front_survives_as_text_and_selects_by_score():
    rows = [(1, 0.5, 0.0, "0.3"), (5, 1e-6, 3.2, "0.4 ^ (t ^ 0.5)"), (7, 1e-7, 1.1, "t")]
    front = Front(tuple(Candidate(*row) for row in rows))
    assert Front.from_text(front.text()) == front
    assert front.select().complexity == 5
