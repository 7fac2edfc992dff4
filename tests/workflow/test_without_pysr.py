"""The workflow on a machine where PySR cannot be had, and later can."""

import pandas as pd

from memkern.pipeline.table_files import read_rows
from project import copy_project, edit_config, workflow, would_run


def test_all_else_is_made_and_the_formulas_follow_once_pysr_is_there(tmp_path, monkeypatch):
    project = copy_project(tmp_path)
    for name in ("rod", "allen_cahn"):
        edit_config(project, f"quick.{name}", None)
    edit_config(project, "quick.volterra.seeds", [0])
    edit_config(project, "beyond", None)
    results = project / "results/quick"

    def claim():
        return read_rows(results / "report.nc").query("statement.str.contains('exponential law')")

    with monkeypatch.context() as patch:
        patch.setenv("MEMKERN_CACHE", str(project / "LICENSE" / "cache"))
        printed = workflow(project, "quick")
    summary = printed[printed.index("Finished") :]
    assert all(part in summary for part in ("PySR is missing", "MEMKERN_CACHE", "report.html"))
    assert pd.read_csv(results / "tables/comparison.csv")["mean"].notna().tolist() == [True] * 4
    assert pd.read_csv(results / "tables/volterra_formulas.csv").empty
    assert (results / "figures/volterra_kernels.png").exists()
    for name in ("report.html", "verdict.md", "tables/volterra_formulas.md"):
        assert "Set MEMKERN_CACHE" in (results / name).read_text()
    assert list(claim()["verdict"]) == ["not tested"]

    waiting = would_run(project, "quick")
    assert "results/quick/fast/volterra/formulas.nc" in waiting
    assert not any("snapshots" in path for path in waiting)
    (results / "fast/volterra/formulas.nc").unlink()  # as if that run had been interrupted
    assert would_run(project, "quick") == waiting
    assert "PySR is missing" not in workflow(project, "quick")
    assert pd.read_csv(results / "tables/volterra_formulas.csv")["mean"].count() == 2
    assert "MEMKERN_CACHE" not in (results / "report.html").read_text()
    assert list(claim()["verdict"]) != ["not tested"]
    assert would_run(project, "quick") == set()
