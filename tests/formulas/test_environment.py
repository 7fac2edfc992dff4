"""The builder's bookkeeping, with a stand-in for the download. The `quick` run does a real one."""

import platform
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from memkern.errors import InputError
from memkern.formulas.pysr import conda
from memkern.formulas.pysr.environment import build_environment, default_prefix, packaged_spec


@pytest.fixture
def installs(monkeypatch, tmp_path):
    made = []

    def install(channels, packages, prefix, downloads):
        (prefix / "bin").mkdir()
        (prefix / "bin/python").touch()
        made.append(packages)
        time.sleep(0.05)
        if "fails" in made[0] and len(made) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(conda, "install", install)
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    monkeypatch.setenv("MEMKERN_CACHE", str(tmp_path / "a user's cache"))
    return made


def spec(folder, text):
    (path := folder / "env.yaml").write_text(f"channels: [conda-forge]\ndependencies: {text}")
    return path


def test_parallel_jobs_share_one_build(installs, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        (python,) = set(pool.map(lambda _: build_environment(), range(4)))
    assert len(installs) == 1
    assert "pysr=0.16.8" in installs[0]
    assert python == default_prefix(packaged_spec()) / "bin/python"
    assert python.is_relative_to(tmp_path)


def test_an_interrupted_build_starts_again(installs, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        build_environment(spec(tmp_path, "[fails]"))
    assert build_environment(spec(tmp_path, "[fails]")).exists()
    assert len(installs) == 2


def test_new_pins_or_a_moved_folder_rebuild_but_comments_do_not(installs, tmp_path):
    for text in ("[a]", "[a]  # why", "[b]"):
        build_environment(spec(tmp_path, text), tmp_path / "env")
    build_environment(spec(tmp_path, "[b]"), (tmp_path / "env").rename(tmp_path / "moved"))
    assert installs == [["a"], ["b"], ["b"]]


def test_a_folder_of_other_files_is_left_alone(installs, tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="did not put there"):
        build_environment(prefix=tmp_path)
    assert (tmp_path / "thesis.tex").exists()


def test_pip_sections_are_refused(installs, tmp_path):
    with pytest.raises(InputError, match="conda packages only"):
        build_environment(spec(tmp_path, "[{pip: [pysr]}]"))
