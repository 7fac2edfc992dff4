"""The command line and the stored fit, as a user meets them."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy

import known_kernels as known
import memkern
from memkern.cli import main
from memkern.errors import InputError, MemkernError

TIMES = np.linspace(0, 4, 81)


def write(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return str(path)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "it's a test.csv"
    return write(path, **{"time [s]": TIMES, "modulus [kPa]": known.zener(TIMES)})


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("fit")
    assert (
        main(["fit", data, "--equation", "relaxation", "--window", "-1:", "--out", str(out)]) == 0
    )
    return out


def test_outputs(folder):
    table, summary = pd.read_csv(folder / "kernel.csv"), memkern.load(folder).summary
    assert set(contents(folder)) == {"kernel.csv", "summary.json", "result.nc", "report.html"}
    assert summary == json.loads((folder / "summary.json").read_text())
    assert list(table) == ["lag", "kernel", "lower", "upper", "determined"]
    lags = np.linspace(0, 4, 997)
    assert np.interp(lags, table["lag"], table["kernel"]) == pytest.approx(known.zener(lags), 1e-3)
    assert float(sympy.sympify(summary["formula"]).subs("t", 1)) == pytest.approx(known.zener(1))
    assert (summary["status"], summary["units"]["kernel"]) == ("converged", "kPa")


def test_stated_command_repeats_the_fit_and_spares_other_files(folder, tmp_path, capsys):
    out = shutil.copytree(folder, tmp_path / "again")
    (out / "notes.txt").write_text("mine")
    (out / "kernel.csv").write_text("stale")
    assert main([*shlex.split(memkern.load(folder).summary["command"])[1:-1], str(out)]) == 0
    assert (out / "kernel.csv").read_text() == (folder / "kernel.csv").read_text()
    assert (out / "notes.txt").read_text() == "mine"
    last = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line[0] != " "]
    assert last[-3:] == ["Formula", "Residual:", "Wrote"]


def test_earlier_fit_survives_a_failed_write(folder, tmp_path, monkeypatch):
    def full_disk(*arguments, **options):
        raise MemkernError("no space")

    out = shutil.copytree(folder, tmp_path / "fit")
    monkeypatch.setattr("memkern.report.fit_page.render", lambda result: "another page")
    monkeypatch.setattr("memkern.fitting.stored.write_artifact", full_disk)
    with pytest.raises(MemkernError):
        memkern.load(folder).save(out)
    assert contents(out) == contents(folder)


def test_a_stranger_with_one_of_our_names_is_not_overwritten(data, tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    assert main(["fit", data, "--equation", "relaxation", "--out", str(tmp_path)]) == 2
    assert contents(tmp_path) == {"summary.json": b"{}"}


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--equation relax", "relaxation"),
        ("--set platau=0", "Did you mean plateau"),
        ("--set plateau=high", "zero, a number or fitted"),
        ("--window 3:1", "START below END"),
        ("--window 50:60", "run from 0 to 4"),
        ("--window 0:0.06", "Widen --window"),
        ("--terms 0", "from 1"),
        ("--terms 60", "fewer"),
        ("--weights sd", "--column sd="),
        ("--holdout files", "two files"),
        ("--offset strain=1", "time, modulus"),
        ("--scale modulus=-1", "--scale modulus=-1"),
    ],
)
def test_bad_input_names_the_remedy(data, tmp_path, capsys, options, remedy):
    out = tmp_path / "fit"
    assert main(["fit", data, "--equation", "relaxation", "--out", str(out), *options.split()]) == 2
    assert remedy in capsys.readouterr().err
    assert not out.exists()


def test_predict_creep_in_other_units_past_the_range(folder, tmp_path, capsys):
    times = np.linspace(0, 6, 40)
    loading = {"time [ms]": 1e3 * times, "stress [Pa]": np.full(40, 100.0)}
    given, out = write(tmp_path / "load.csv", **loading), str(tmp_path / "strain.csv")
    assert main(["predict", str(folder), given, "--out", out]) == 0
    assert pd.read_csv(out)["strain"].values == pytest.approx(
        0.1 * known.zener_compliance(times), 1e-3
    )
    assert "covered 0 to 4" in capsys.readouterr().out
    assert main(["predict", str(folder), given, "--out", given]) == 2


def test_predict_ramp_and_moduli(folder):
    fit, omega = memkern.load(folder), np.array([1, 3, 10.0])
    stress = fit.predict({"time": TIMES, "strain": 0.01 * TIMES})["stress"].values
    assert stress == pytest.approx(0.01 * (TIMES - 1.2 * np.expm1(-TIMES / 0.3)), 1e-3)
    loss = fit.predict({"frequency [rad/s]": omega})["loss"].values
    assert loss == pytest.approx(1.2 * omega / (1 + 0.09 * omega**2), 1e-4)


def test_predict_growth_from_a_new_start():
    settings = {"decay": 1, "strength": 1.5}
    data = {"time": TIMES, "u": known.free_decay(TIMES, [3], [1], 1, 1.5)}
    fit = memkern.fit(data, "volterra", "prony", settings=settings, formula=False)
    with pytest.warns(UserWarning, match="no measurement supports"):
        u = fit.predict({"time": 5 * TIMES}, settings={"initial": 2})["u"].values
    assert u == pytest.approx(2 * known.free_decay(5 * TIMES, [3], [1], 1, 1.5), 1e-3)
    restarted = fit.predict({"time": TIMES, "u": np.full(81, 3.0)})["u"].values
    assert restarted == pytest.approx(3 * data["u"], 1e-3)


def test_predict_response_keeps_background_and_shift():
    times = np.linspace(0, 12, 400)
    output, drive = known.pulse_response(times - 0.1) + 0.3, {"time": times}
    drive["input"] = known.pulse(times)
    fit = memkern.fit(
        {"time": times, "output": output}, "response", terms=2, settings={"input": drive}
    )
    assert fit.summary["extras"]["shift"]["value"] == pytest.approx(0.1, rel=0.01)
    assert fit.predict(drive)["output"].values == pytest.approx(output, abs=1e-3)


def test_export_is_wired(folder, tmp_path):
    out = tmp_path / "integral.csv"
    assert main(["export", str(folder), "--format", "integral", "--out", str(out)]) == 0
    assert pd.read_csv(out, comment="#").iloc[-1, 1] == pytest.approx(4 + 1.2, rel=1e-3)


def test_fit_of_format_1_still_loads_and_predicts():
    fit = memkern.load(Path(__file__).with_name("result_format_1.nc"))
    assert fit.kernel(TIMES) == pytest.approx(known.zener(TIMES), 1e-3)
    stress = fit.predict({"time": TIMES, "strain": np.ones(81)})["stress"].values
    assert stress == pytest.approx(known.zener(TIMES), 1e-3)


def test_loading_never_runs_a_users_equation(folder):
    result = memkern.load(folder).result
    summary = json.loads(result.attrs["summary"]) | {"equation": "absent.py:Mine"}
    result.attrs |= {"summary": json.dumps(summary), "equation_source": "raise SystemExit"}
    fit = type(memkern.load(folder))(result)
    assert fit.kernel(0) == pytest.approx(5)
    with pytest.raises(InputError, match=r"--equation absent\.py:Mine"):
        fit.predict({"time": TIMES})


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "memkern", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "torch", "xarray"))


def test_the_whole_process_leaves_its_output_and_skips_slow_libraries(data, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "memkern", "fit", data, "--equation"]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    options = {"capture_output": True, "text": True, "env": buffered}
    done = subprocess.run([*command, "relaxation", "--out", tmp_path], check=True, **options)
    assert done.stdout.endswith(f"in {tmp_path}\n")
    assert memkern.load(tmp_path).kernel(1) == pytest.approx(known.zener(1), rel=1e-3)
    imported = set(re.findall(r"\| +(\S+)", done.stderr))
    assert "xarray" in imported
    assert not imported & {"sympy", "scipy.stats", "matplotlib.pyplot", "numba", "torch"}

    refused = subprocess.run([*command, "relaxation", "--out", data], check=False, **options)
    assert refused.returncode == 2
    assert "Give --out a folder." in refused.stderr
