"""The lower bounds agree with each other, in both files that state them."""

import tomllib
from importlib import metadata

import pytest
import yaml
from packaging.requirements import Requirement

from project import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CONDA_NAMES = {"pytorch": "torch", "matplotlib-base": "matplotlib"}


def bounds(lines):
    return {each.name.lower(): each.specifier for each in map(Requirement, lines)}


def test_conda_and_pip_are_asked_for_the_same():
    *conda, pip = yaml.safe_load((ROOT / "envs" / "memkern.yaml").read_text())["dependencies"]
    listed = bounds(conda + pip["pip"])
    del listed["pip"]
    assert {CONDA_NAMES.get(name, name): bound for name, bound in listed.items()} == bounds(
        [*PROJECT["dependencies"], f"python{PROJECT['requires-python']}"]
    )


def test_no_bound_is_lower_than_the_slurm_plugin_allows():
    plugin = metadata.distribution("snakemake-executor-plugin-slurm")
    least = {
        name: next(each.version for each in specifier if each.operator == ">=")
        for name, specifier in bounds(PROJECT["dependencies"]).items()
    }
    if plugin.version.split(".")[:2] != least[plugin.name].split(".")[:2]:
        pytest.skip("a later plugin may ask for more than the earliest that is supported")
    shared = {name: bound for name, bound in bounds(plugin.requires).items() if name in least}
    assert "numpy" in shared
    assert [name for name, bound in shared.items() if least[name] not in bound] == []
