"""Fits of the gallery's problems, each in a process of its own.

python benchmarks/gallery.py NAME ... [--seeds A:B] [--kernel K] [--no-formula] [--keep DIR]

The seeds run from A up to B, without B. Those from 1000 are the workflow's: develop on others.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from measure import print_table

from memkern.gallery.problems import shipped_problems

FORMATS = {"problem": "", "seed": "", "error": ".2%", "coverage": ".0%"}
FORMATS |= {"row_error": ".2%", "row_coverage": ".0%", "family": "", "status": "", "warnings": ""}
FORMATS |= {"cpu_seconds": ".1f", "peak_megabytes": ".0f"}


def fitted(problem, seed, options):
    from memkern.gallery.trial import attempt

    row, fit = attempt(problem, seed, kernel=options.kernel, formula=not options.no_formula)
    if fit and options.keep:
        fit.save(options.keep / f"{problem.name}_seed{seed}")
    return [format(row[key], style) for key, style in FORMATS.items()]


def rows(problems, options):
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for problem in problems:
            for seed in options.seeds:
                yield pool.submit(fitted, problem, seed, options).result()


def seeds(text):
    first, _, end = text.partition(":")
    return range(int(first), int(end or int(first) + 1))


if __name__ == "__main__":
    known = shipped_problems()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="+", choices=known, metavar="NAME", help=", ".join(known))
    parser.add_argument("--seeds", type=seeds, default="0:1", metavar="A:B", help="without B")
    parser.add_argument("--kernel", help="as in `memkern fit`")
    parser.add_argument("--no-formula", action="store_true", help="skip the search for a formula")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="save each fit in this folder")
    chosen = parser.parse_args()
    header = [key.replace("_", " ") for key in FORMATS]
    print_table(header, rows([known[name] for name in chosen.names], chosen))
