"""Put a benchmark's printed tables into the manual, with the command and the machine.

A page keeps a place for the benchmark's first table, or for its second, like this:

    <!-- table: NAME -->            <!-- table: NAME 2 -->
    <!-- end -->                    <!-- end -->
"""

import os
import platform
import re
import shlex
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
TABLE = re.compile(r"^\|.*\n\|[-:| ]+\n(?:\|.*\n)*", re.MULTILINE)
PLACE = re.compile(r"(<!-- table: (\w+)(?: (\d+))? -->\n).*?(<!-- end -->)", re.DOTALL)


def machine():
    facts = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", facts.read_text()) if facts.exists() else None
    return f"{os.cpu_count()} cores of {named[1] if named else platform.machine()}"


def write_tables(name, arguments, output, docs=DOCS):
    """The pages that hold the tables now. None changes unless all of their places can be filled."""
    tables = TABLE.findall(output)
    source = f"From `{shlex.join(['./run', 'benchmarks', name, *arguments])}`, on {machine()}."

    def filled(place):
        opening, owner, number, closing = place.groups()
        if owner != name:
            return place[0]
        if int(number or 1) > len(tables):
            raise LookupError(f"{name} printed {len(tables)} tables, too few for {opening.strip()}")
        return f"{opening}{tables[int(number or 1) - 1]}\n{source}\n{closing}"

    pages = {page: page.read_text("utf-8") for page in sorted(docs.rglob("*.md"))}
    renewed = {
        page: PLACE.sub(filled, text)
        for page, text in pages.items()
        if any(place[2] == name for place in PLACE.finditer(text))
    }
    for page, text in renewed.items():
        page.write_text(text, "utf-8")
    return list(renewed)
