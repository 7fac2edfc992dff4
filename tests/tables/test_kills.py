"""A real kill before each rename and each removal of a write."""

import itertools
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest

import memkern
from memkern.fitting.folder import prepare_folder
from memkern.fitting.swap import FILES
from memkern.io.atomic import write_text
from memkern.io.partials import partial_path

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork")
FOLDER = Path("fit")


def signalled(work, step, number=signal.SIGKILL):
    """Fork `work`, and signal it at that change to the files. Its id, or None if it got through."""
    if not (child := os.fork()):
        changes = itertools.count()

        def hook(event, arguments):
            if event in ("os.rename", "os.remove", "os.rmdir") and next(changes) == step:
                os.kill(os.getpid(), number)

        try:
            sys.addaudithook(hook)
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitpid(child, os.WUNTRACED)[1]
    assert not os.WIFEXITED(status) or status == 0
    return child if status else None


def scales():
    """The scale of the fit that each visible file is from."""
    readers = {
        "kernel.csv": lambda path: pd.read_csv(path)["kernel"][0] / 5,
        "result.nc": lambda path: memkern.load(FOLDER).kernel(0) / 5,
        "summary.json": lambda path: json.loads(path.read_text())["plateau"],
        "report.html": lambda path: json.loads(path.read_text())["plateau"],
    }
    present = [name for name in FILES if (FOLDER / name).exists()]
    return [round(float(readers[name](FOLDER / name))) for name in present]


def listing():
    return sorted(path.name for path in FOLDER.iterdir())


@pytest.fixture
def fits(bench):
    options = {"equation": "relaxation", "formula": False}
    return [memkern.fit("raw.csv", scale={"modulus": scale}, **options) for scale in (1, 2)]


@pytest.mark.parametrize("earlier", [True, False])
def test_a_kill_at_any_step_leaves_one_fit_and_blocks_nothing(fits, earlier):
    old, new = fits
    Path("start").mkdir()
    Path("start/notes.partial").write_text("mine")
    if earlier:
        old.save("start")
    seen = set()
    for step in itertools.count():
        shutil.rmtree(FOLDER, ignore_errors=True)
        shutil.copytree("start", FOLDER)
        if not signalled(lambda: new.save(FOLDER), step):
            break
        visible = scales()
        seen.add(tuple(visible))
        assert len(set(visible)) <= 1
        assert (FOLDER / "result.nc").exists() or not (earlier or visible)
        prepare_folder(FOLDER)
        assert scales() in ([1] * 4 * earlier, [2] * 4)
        old.save(FOLDER)
        assert (scales(), listing()) == ([1] * 4, sorted([*FILES, "notes.partial"]))
    assert {(2,) * count for count in (1, 2, 3, 4)} < seen


@pytest.mark.parametrize("moved", [0, 1, 2, 3])
def test_a_first_write_that_an_earlier_release_left_half_done_is_redone(fits, moved):
    staged = FOLDER / ".fit.k_3x9abz.partial"
    fits[0].save(staged)
    for name in FILES[:moved]:
        (staged / name).rename(FOLDER / name)
    fits[1].save(FOLDER)
    assert (scales(), listing()) == ([2] * 4, list(FILES))


def test_a_live_writer_is_left_alone(fits):
    paused = signalled(lambda: fits[0].save(FOLDER), 0, signal.SIGSTOP)
    try:
        fits[1].save(FOLDER)
        assert scales() == [2] * 4
    finally:
        os.kill(paused, signal.SIGCONT)
        status = os.waitpid(paused, 0)[1]
    assert (status, scales(), listing()) == (0, [1] * 4, list(FILES))


def test_single_files_clear_only_what_dead_writers_left(bench):
    assert signalled(lambda: write_text(FOLDER / "a.csv", "lost"), 0)
    elsewhere = ".c.csv.00000000-1-{}.partial".format
    kept = [partial_path(FOLDER / "b.csv").name, elsewhere("0" * 8), ".my.partial"]
    for name in [*kept, ".b.csv.0123abcd.partial", elsewhere("1" * 8)]:
        (FOLDER / name).touch()
    for name in (".my.partial", elsewhere("1" * 8)):
        os.utime(FOLDER / name, (0, 0))
    assert len(listing()) == 6
    write_text(FOLDER / "b.csv", "whole")
    assert listing() == sorted([*kept, "b.csv"])
