"""What docs/architecture.md promises of the package as a whole."""

import ast
import os
import re
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.special import erf

import memkern
from memkern.formulas import laws, starts
from project import ROOT

PACKAGE = ROOT / "workflow" / "memkern"
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")


def run(script, folder, package=PACKAGE):
    variables = os.environ | {"PYTHONPATH": str(package.parent)}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_cores_example_finds_its_kernel():
    names = {}
    exec(re.search(r"```python\n(import numpy.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["solution"].kernel(np.arange(3.0)) == pytest.approx(np.exp(-np.arange(3)), 1e-4)


def test_a_family_an_equation_and_an_export_take_one_file_and_one_line_each(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "source" / "memkern")
    files = re.findall(r"```python\n# (\S+\.py)\n(.*?)```", PAGE, re.DOTALL)
    lines = re.findall(r"```text\n# (\S+\.py), in (\w+).*\n(.*\n)```", PAGE)
    assert len(files) == len(lines) == 3
    for name, source in files:
        (package / name).write_text(source, "utf-8")
    for name, registry, line in lines:
        text = (package / name).read_text("utf-8")
        start = re.search(rf"^{registry}\b.*= \{{\n", text, re.MULTILINE).end()
        (package / name).write_text(text[:start] + line + text[start:], "utf-8")
    times = np.linspace(0, 6, 60)
    response = 3 * 2 * np.sqrt(np.pi) / 2 * erf(times / 2)  # for K = 3·exp(−(t/2)²)
    pd.DataFrame({"time": times, "u": response}).to_csv(tmp_path / "step.csv", index=False)
    pd.DataFrame({"time": times}).to_csv(tmp_path / "times.csv", index=False)
    script = """
from contextlib import suppress
from memkern.cli import main
assert main("fit step.csv --equation step --kernel gaussian --out fit".split()) == 0
assert main("predict fit times.csv --out again.csv".split()) == 0
assert main("export fit --format normalised --out shape.csv".split()) == 0
for command in ("fit", "export"):
    with suppress(SystemExit):
        main([command, "--help"])
"""
    printed = run(script, tmp_path, package)
    kernel, shape, again = (
        pd.read_csv(tmp_path / name) for name in ("fit/kernel.csv", "shape.csv", "again.csv")
    )
    bell = np.exp(-((kernel["lag"].values / 2) ** 2))
    assert kernel["kernel"].values == pytest.approx(3 * bell, abs=1e-3)
    assert shape["normalised"].values == pytest.approx(bell, abs=1e-3)
    assert again["u"].values == pytest.approx(response, abs=2e-3)
    for help_line in (r"  step +time, u", r"gaussian,", r"  normalised +K over"):
        assert re.search(help_line, printed)


def test_a_law_takes_one_entry(monkeypatch):
    law = eval(re.search(r"```text\n(Law\(.*\)),\n```", PAGE)[1], vars(laws))
    monkeypatch.setattr(starts, "LAWS", (*laws.LAWS, law))
    times = np.geomspace(0.01, 20, 80)
    data = {"time": times, "modulus": 3 / np.cosh(times / 2) + 1}
    details = memkern.fit(data, equation="relaxation", kernel="free").summary["formula_details"]
    assert details["law"] == "sech with plateau"
    assert details["constants"]["tau"]["value"] == pytest.approx(2, 1e-4)


def test_fits_without_a_network_leave_torch_unimported(tmp_path):
    script = """
import sys
import memkern
from memkern.examples import simulate

for name, family in ("molecular-dynamics", None), ("logistic", None), ("rod", "prony"):
    example = simulate.EXAMPLES[name]()
    equation = example.equation
    equation = str(simulate.EQUATIONS / equation) if ":" in equation else equation
    data = [*example.noisy(0.01).values()]
    fit = memkern.fit(data, equation, family, terms=1, settings=example.settings)
    assert fit.summary["status"] == "converged" and fit.kernel(0.1)
print("torch" in sys.modules)
"""
    assert run(script, tmp_path) == "False\n"


def test_a_class_name_has_one_meaning():
    names = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
