"""`./run benchmarks --write NAME` fills that benchmark's places in the manual, and no others."""

import runpy

import pytest

from project import ROOT

write_tables = runpy.run_path(str(ROOT / "benchmarks/manual.py"))["write_tables"]

FIRST = "| rows | CPU-s |\n|---|---|\n| 10⁵ | 1.2 |\n"
SECOND = "| kernel | error |\n| --- | ---: |\n| `a\\1` | 3% |\n| b | 4% |\n"
OUTPUT = f"Times are medians.\n\n{FIRST}\nseed 3 failed\n\n{SECOND}"


def place(label, content=""):
    return f"<!-- table: {label} -->\n{content}<!-- end -->\n"


def write_pages(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.md").write_text(text, "utf-8")


def read_pages(folder):
    return {page.stem: page.read_text("utf-8") for page in folder.iterdir()}


def test_each_place_gets_its_own_table_and_the_command(tmp_path):
    other = place("speed_2d", "| kept |\n")
    write_pages(tmp_path, a=f"Above.\n{place('speed 2', 'Old.')}{other}", b=place("speed"), c=other)
    written = write_tables("speed", ["--kind", "two words"], OUTPUT, tmp_path)
    pages = read_pages(tmp_path)
    source = pages["b"].splitlines()[-2]
    assert source.startswith("From `./run benchmarks speed --kind 'two words'`, on ")
    assert pages == {
        "a": "Above.\n" + place("speed 2", f"{SECOND}\n{source}\n") + other,
        "b": place("speed", f"{FIRST}\n{source}\n"),
        "c": other,
    }
    assert [page.stem for page in written] == ["a", "b"]

    write_tables("speed", ["--kind", "two words"], OUTPUT, tmp_path)
    assert read_pages(tmp_path) == pages


def test_too_few_tables_change_no_page(tmp_path):
    pages = {"a": place("speed", "Old.\n"), "b": place("speed 3")}
    write_pages(tmp_path, **pages)
    with pytest.raises(LookupError, match="printed 2 tables, too few for <!-- table: speed 3 -->"):
        write_tables("speed", [], OUTPUT, tmp_path)
    assert read_pages(tmp_path) == pages
