"""No output replaces what was fitted, and each has the format that its name promises."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import known_kernels as known
import memkern
from fits import summary_of
from memkern.api import Fit
from memkern.cli import main
from memkern.errors import InputError
from memkern.fitting.fitted_files import check_not_fitted, note_files
from memkern.io.table_output import write_curve
from memkern.result import plain


def fitted(data="raw.csv"):
    return memkern.fit(data, "relaxation", formula=False)


def as_earlier_release(fit):
    summary = {key: value for key, value in fit.summary.items() if key != "files"}
    return Fit(fit.result.assign_attrs(summary=json.dumps(summary)))


def export(out, fit="fit", format="integral"):
    return main(["export", str(fit), "--format", format, "--out", str(out)])


def predict(out, fit="fit", loading="load.csv"):
    return main(["predict", str(fit), str(loading), "--out", str(out)])


@pytest.mark.parametrize("stored", [lambda fit: fit, as_earlier_release], ids=["now", "earlier"])
def test_the_measurement_is_never_overwritten(bench, monkeypatch, capsys, stored):
    stored(fitted()).save("fit")
    monkeypatch.chdir(bench.parent)

    def check(lab, out):
        before = Path(out).read_bytes()
        assert (export(out, lab / "fit"), predict(out, lab / "fit", lab / "load.csv")) == (2, 2)
        assert capsys.readouterr().err.count("that was fitted as raw.csv") == 2
        assert Path(out).read_bytes() == before

    Path("soft.csv").symlink_to("lab/raw.csv")
    os.link("lab/raw.csv", "hard.csv")
    for out in ("lab/raw.csv", "lab/fit/../raw.csv", "soft.csv", "hard.csv"):
        check(bench, out)
    assert export("lab/new/../raw.csv", bench / "fit") == 2
    assert "that was fitted" in capsys.readouterr().err
    check(shutil.copytree(bench, Path("copy")), "copy/raw.csv")
    with Path("lab/raw.csv").open("a") as file:
        file.write("5,1\n")
    check(bench, "lab/raw.csv")
    moved = bench.rename("moved")
    for out in ("moved/raw.csv", "hard.csv"):
        check(moved, out)
    Path("far").mkdir()
    check(moved, (moved / "raw.csv").rename("far/raw.csv"))
    for _ in range(2):
        assert export("out.csv", moved / "fit") == 0
        assert predict("out.csv", moved / "fit", moved / "load.csv") == 0


def test_a_renamed_measurement_is_known_and_a_namesake_is_not_taken_for_it(bench):
    fitted().save("fit")
    assert (export("exports/raw.csv"), export("exports/raw.csv")) == (0, 0)
    assert export(Path("raw.csv").rename("renamed.csv")) == 2


def test_the_input_file_is_noted_with_the_data(bench):
    times = np.linspace(0, 12, 60)
    pd.DataFrame({"time": times, "input": known.pulse(times)}).to_csv("irf.csv", index=False)
    data = {"time": times, "output": known.pulse_response(times)}
    fit = memkern.fit(data, "response", terms=1, settings={"input": "irf.csv"}, formula=False)
    for each in (fit, as_earlier_release(fit)):
        each.save("fit")
        assert export("irf.csv") == 2


def test_an_equation_file_is_spared_too(bench):
    Path("law.py").write_text("class Law: ...")
    earlier = {"data": [], "settings": {}, "equation": "law.py:Law", "command": ""}
    for summary in (earlier, {"files": plain(note_files(["law.py"]))}):
        with pytest.raises(InputError, match=r"fitted as law\.py"):
            check_not_fitted(Path("law.py"), summary_of(**summary), bench)


def test_a_fit_replaces_neither_its_data_nor_is_a_part_of_it_replaced(bench):
    fitted().save("fit")
    shutil.copytree("fit", "other")
    assert (export("other/kernel.csv"), predict("fit/result.nc"), predict("load.csv")) == (2, 2, 2)
    shutil.copy("raw.csv", "fit/kernel.csv")
    assert main(["fit", "fit/kernel.csv", "--equation", "relaxation", "--out", "fit"]) == 2
    with pytest.raises(InputError, match="needed as input"):
        fitted("fit/kernel.csv").save("fit")
    assert Path("fit/kernel.csv").read_bytes() == Path("raw.csv").read_bytes()


def test_an_example_is_not_written_through_a_link(bench):
    Path("rheology.txt").symlink_to("elsewhere.txt")
    assert main(["example", "rheology", "--out", "."]) == 2
    assert not Path("elsewhere.txt").exists()


@pytest.mark.parametrize("write", [predict, export, lambda out: export(out, format="moduli")])
def test_the_name_decides_the_format(bench, capsys, write):
    fitted().save("fit")
    for name in ("a.csv", "a", "a.dat", "a.v2", "a.tsv", "a.XLSX", "a.nc", "a" * 250 + ".csv"):
        assert write(name) == 0
    table = pd.read_csv("a.csv")
    assert {Path(name).read_text() for name in ("a", "a.dat", "a.v2")} == {
        Path("a.csv").read_text()
    }
    pd.testing.assert_frame_equal(pd.read_csv("a.tsv", sep="\t"), table, check_dtype=False)
    pd.testing.assert_frame_equal(pd.read_excel("a.XLSX"), table, check_dtype=False)
    stored = xr.load_dataset("a.nc")
    for header, column in table.items():
        np.testing.assert_allclose(stored[header.split()[0]], column)
    for name in ("b.xls", "b.npy", "b.json", "b.parquet", "b.csv.gz", "b.h5"):
        assert (write(name), Path(name).exists()) == (2, False)
        assert ".xlsx for a workbook" in capsys.readouterr().err


def test_another_programs_text_takes_no_name_of_a_workbook(bench, capsys):
    fitted().save("fit")
    assert (export("a.xlsx", format="abaqus"), export("a.nc", format="ansys")) == (2, 2)
    assert capsys.readouterr().err.count("is plain text") == 2


def test_a_workbook_keeps_text_as_text_and_leaves_out_what_is_not_finite(tmp_path):
    write_curve(pd.DataFrame({"=1+1": [np.inf, 2.5]}), tmp_path / "a.xlsx", {})
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"]
    assert [cell.value for cell in cells] == ["=1+1", None, 2.5]
    assert cells[0].data_type == "s"
