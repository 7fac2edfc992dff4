"""A problem of the gallery as the files of `memkern example`."""

from pathlib import Path

import pandas as pd

from memkern.examples.catalogue import EQUATIONS
from memkern.examples.simulate import fit_command, write_files
from memkern.gallery.problems import shipped_problems


def write_problem(name: str, out: Path) -> list[Path]:
    """With seed 0, and the equation as it ships, whatever the current folder holds."""
    problem = shipped_problems()[name]
    data, options, entry = problem.data(seed=0), problem.options, problem.entry
    file = f"{name}.csv" if isinstance(data, pd.DataFrame) else f"{name}.nc"
    files, equation = {file: data}, problem.equation_name
    if problem.file:
        files[problem.file.name] = (EQUATIONS / problem.file.name).read_text("utf-8")
        equation = f"{problem.file.name}:{equation}"
    noise = {0: "no noise", "poisson": "the noise of counting"}
    described = noise.get(entry["sd"], f"noise of standard deviation {entry['sd']}")
    constant = ", less its value at the largest lag" * entry.get("zero_at_largest_lag", False)
    command = fit_command([file], equation, options["settings"], options["weights"])
    return write_files(name, files, described, entry["kernel"] + constant, command, out)
