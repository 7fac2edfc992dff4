import json
import shutil

import pytest

from released.cases import HERE


@pytest.fixture(scope="session")
def released():
    """What the release itself gave for each case."""
    return json.loads((HERE / "values.json").read_text())


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Work beside equations.py, as the stored fits were made."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(HERE / "equations.py", tmp_path)


@pytest.fixture
def no_pages(monkeypatch):
    """Drawing a page takes longer than these fits."""
    monkeypatch.setattr("memkern.report.fit_page.render", lambda result: "a page")
