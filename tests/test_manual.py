"""The README's commands work, and the manual is short, linked, and has its measured tables."""

import re
import shlex

import pytest

import memkern
from memkern.cli import main
from project import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCES = ["Snakefile", "config.yaml", "pyproject.toml", "run", ".ci/run"]
SOURCES += [f"{folder}/**/*" for folder in ("workflow", "benchmarks", "envs")]
TEXT_ENDINGS = ("", ".py", ".sh", ".smk", ".toml", ".yaml", ".html")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def words(page):
    """As `wc -w` counts them."""
    return len(page.read_text("utf-8").split())


def links(page):
    """The file and the anchor of each link within the project."""
    for link in re.findall(r"\]\(([^):\s]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.+)$", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readmes_fit_runs_as_written(tmp_path, monkeypatch, capsys):
    """The workflow's tests run `quick`, and plan the full run."""
    monkeypatch.chdir(tmp_path)
    commands = "".join(re.findall(r"```sh\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL))
    for line in re.findall(r"^memkern (.+)$", commands, re.MULTILINE):
        assert main(shlex.split(line)) == 0
    assert memkern.load("gel/fit").formula
    assert "exp(" in capsys.readouterr().out
    assert (tmp_path / "gel" / "fit" / "report.html").is_file()


@each_page
def test_links_lead_to_files_and_headings(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [PAGES[0]]
    while waiting:
        reached.add(page := waiting.pop())
        waiting += {target for target, _ in links(page) if target in PAGES} - reached
    assert [page.name for page in PAGES if page not in reached] == []


def test_every_page_that_the_source_names_exists():
    files = [path for pattern in SOURCES for path in ROOT.glob(pattern) if path.is_file()]
    named = {
        (name, path.name)
        for path in files
        if path.suffix in TEXT_ENDINGS
        for name in re.findall(r"\bdocs/[\w-]+\.md", path.read_text("utf-8"))
    }
    assert named
    assert [(name, source) for name, source in named if not (ROOT / name).is_file()] == []


@each_page
def test_no_page_is_over_2500_words(page):
    assert words(page) <= 2500


def test_the_readme_and_any_one_tutorial_are_within_2000_words():
    assert words(PAGES[0]) + max(map(words, ROOT.glob("docs/tutorial-*.md"))) <= 2000


@each_page
def test_each_place_for_a_table_holds_one_from_its_benchmark(page):
    """`./run benchmarks --write NAME` fills a place, and names itself under the table."""
    text = page.read_text("utf-8")
    places = re.findall(r"<!-- table: (\w+)(?: \d+)? -->\n(.*?)<!-- end -->", text, re.DOTALL)
    assert len(places) == text.count("<!-- table") == text.count("<!-- end")
    for name, content in places:
        assert (ROOT / "benchmarks" / f"{name}.py").is_file(), name
        assert re.match(r"\|.*\n\|[-:| ]+\n\|", content), f"./run benchmarks --write {name}"
        assert re.search(rf"^From `\./run benchmarks {name}\b", content, re.MULTILINE), name
