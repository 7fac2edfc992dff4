"""What a schema cannot check in a problem of the gallery: that its simulator can solve it."""

from collections.abc import Iterator, Mapping

import numpy as np

from memkern.errors import InputError, suggestion
from memkern.examples.stated import values_of
from memkern.gallery.problems import GalleryProblem
from memkern.gallery.simulators import SIMULATORS

Mistakes = Iterator[tuple[str, str]]  # each key, and what is wrong with it


def check_problem(problem: GalleryProblem) -> None:
    for key, complaint in _mistakes(problem):
        raise InputError(f"config: gallery.problems.{problem.name}.{key}: {complaint}")


def _mistakes(problem: GalleryProblem) -> Mistakes:
    entry = problem.entry
    if problem.equation_name not in SIMULATORS:
        known = ", ".join(SIMULATORS)
        yield "equation", f"the gallery simulates only {known}. Put others under `experiments`."
    simulator = problem.simulator
    yield from _setting_mistakes(problem)
    if ("points" in entry) != bool(simulator.axes):
        yield "points", "a field needs it, and a table has none. Add it or remove it."
    if entry["sd"] == "poisson" and simulator.axes:
        yield "sd", "only a table holds counts. Give a standard deviation."
    states = [key for key in entry["problem"] if key.startswith("initial")]
    for key, known_names in {"observed": simulator.unknowns, "withheld": states}.items():
        for name in set(entry.get(key, ())) - set(known_names):
            yield key, f"it cannot hold {name}. Choose from: {', '.join(known_names) or 'none'}."

    lags = [np.linspace(low, high, 9) for low, high in problem.ranges.values()]
    formulas = {"kernel": (entry["kernel"], dict(zip(simulator.lags, np.ix_(*lags), strict=True)))}
    for name in simulator.inputs:
        formulas[f"problem.{name}"] = str(entry["problem"][name]), {"t": problem.times}
    for key, (formula, variables) in formulas.items():
        try:
            values = values_of(formula, variables)
        except InputError as error:
            yield key, str(error)
        if not (np.isfinite(values).all() and values.any()):
            yield key, f"{formula} must be finite everywhere, and not all zero. Change it."


def _setting_mistakes(problem: GalleryProblem) -> Mistakes:
    simulator, given = problem.simulator, problem.entry["problem"]
    needed = ["duration", *simulator.needs, *simulator.inputs]
    needed += ["length", "initial"] * bool(simulator.axes)
    for key in given.keys() - needed:
        yield (
            f"problem.{key}",
            f"it is not known.{suggestion(key, needed)} Use {', '.join(needed)}.",
        )
    for key in needed:
        if key not in given:
            yield f"problem.{key}", "it is required. Add it."
        if key in simulator.needs and not isinstance(given[key], int | float):
            yield f"problem.{key}", "it is not a number. Give one."
    if simulator.axes and not isinstance(given["initial"], Mapping):
        yield "problem.initial", "a field starts at random. Give its deviation and wavelength."
