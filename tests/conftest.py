import gc
import os
import signal
from pathlib import Path

import pytest
from filelock import FileLock

from project import ROOT, copy_project, workflow

# Tests run side by side, and their arrays are too small to gain from threads.
for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# The workers then keep freed arrays for reuse, as the workflow's jobs do.
os.environ.setdefault(
    "GLIBC_TUNABLES", "glibc.malloc.trim_threshold=268435456:glibc.malloc.mmap_threshold=33554432"
)

# A shell's background job ignores Ctrl-C, and so would every process that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The cluster's long queue of tests makes `quick_run`, while those that need none go on."""

    def turn(item):
        if group := item.get_closest_marker("xdist_group"):
            return 0 if group.args == ("cluster",) else 2
        return 3 if "quick_run" in item.fixturenames else 1

    items.sort(key=turn)


def pytest_collection_finish():
    """Each full collection would scan every test and every library again."""
    gc.freeze()


@pytest.fixture(scope="session")
def require():
    """Skip where something outside the repository is absent, but never in CI."""

    def check(present, reason):
        if not present:
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)

    return check


@pytest.fixture(scope="session")
def shared(require):
    folder = ROOT.parent / "shared"
    require(folder.is_dir(), "the real data and reference values in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def quick_run(tmp_path_factory):
    """A copy of the project after one real `quick` run, shared by all workers. Do not change it.

    MEMKERN_TEST_QUICK_RUN names a folder to use instead, which saves minutes while developing.
    """
    if given := os.environ.get("MEMKERN_TEST_QUICK_RUN"):
        return Path(given)
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = base / """it's a "quick" run"""
    with FileLock(base / "quick.lock"):
        if not folder.exists():
            workflow(copy_project(folder), "quick")
            (base / "quick.done").touch()
    assert (base / "quick.done").exists(), "the shared run failed in another test"
    return folder
