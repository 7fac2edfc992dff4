"""An experiment's `problem`, read for any equation: what drives it, and what a fit is told."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from memkern.equations.equation import Equation, Traits
from memkern.equations.registry import find_equation
from memkern.equations.table import FITTED
from memkern.errors import InputError, suggestion
from memkern.examples.stated import values_of

# A material's decay is recorded over about this many decades, unless `times.first` is given.
DECADES = 4


@dataclass(frozen=True)
class Scenario:
    """`truth` holds every setting as it is simulated, and `told` as a fit is given it."""

    equation: Equation
    axis: str  # of the snapshots: "time" or "frequency"
    start: float  # of the memory
    first: float  # snapshot
    last: float
    logarithmic: bool
    lengths: dict[str, float]  # of the domain, by axis
    loadings: dict[str, str]  # formulas in t
    states: dict[str, Any]  # that start a field: formulas in x and y, or random fields
    truth: dict[str, Any]
    told: dict[str, Any]
    other_kernels: Mapping[str, str]  # the formulas of those after the first
    observed: Sequence[str]  # none means all outputs

    @property
    def is_step_test(self) -> bool:
        return _is_step_test(self.equation, self.axis, self.loadings)

    def snapshots(self, count: int) -> np.ndarray:
        """A step test leaves out the step itself, where a modulus may be infinite."""
        if self.logarithmic:
            # Any other record begins with its initial state, or with the start of its loading.
            origin = [] if self.is_step_test or self.axis == "frequency" else [0.0]
            ends = self.first - self.start, self.last - self.start
            return self.start + np.r_[origin, np.geomspace(*ends, count - len(origin))]
        if self.is_step_test:
            return np.linspace(self.first, self.last, count + 1)[1:]
        return np.linspace(self.first, self.last, count)

    def positions(self, axis: str, count: int) -> np.ndarray:
        return np.linspace(0, self.lengths[axis], count, endpoint=not self.equation.periodic)


@contextmanager
def blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def read_scenario(entry: Mapping[str, Any]) -> Scenario:
    """Runs a user's equation file. The message of a refusal begins with the key at fault."""
    with blaming("equation"):
        equation = find_equation(entry["equation"])
    traits = equation.traits
    problem = dict(entry["problem"])
    axis = equation.layouts[0][0] if equation.layouts else "time"
    extent = "frequencies" if axis == "frequency" else "duration"
    driving = traits.inputs if equation.space else _loadings(equation, axis)
    known = [extent, *driving, *equation.settings]
    known += ["lengths", *_state_keys(traits)] * bool(equation.space)
    _refuse_unknown(problem, known, equation.name)
    if extent not in problem:
        example = "[0.01, 100], in rad/s" if axis == "frequency" else "10"
        raise InputError(f"problem.{extent}: it is required. Add it, as in {extent}: {example}.")

    lengths = _take_lengths(problem, equation.space)
    states = _take_states(problem, equation) if equation.space else {}
    loadings = _take_loadings(problem, equation, driving)
    given = {key: _setting(key, problem[key]) for key in equation.settings if key in problem}
    truth = {
        key: _true_value(key, value, traits)
        for key, value in {**equation.settings, **given}.items()
    }
    if len(traits.unknowns) > 1:
        _check_started(traits, {*given, *states})
    told = {key: given[key] for key in given if key not in traits.fitted}
    told |= _withheld(entry.get("withheld", ()), equation, driving)

    start = float(truth.get("start") or 0)
    usual = "log" if axis == "frequency" or _is_step_test(equation, axis, loadings) else "even"
    record = _record(problem[extent], start, {"spacing": usual, **entry.get("times", {})})
    chosen = entry.get("other_kernels", {}), entry.get("observed", ())
    return Scenario(equation, axis, start, *record, lengths, loadings, states, truth, told, *chosen)


def _record(extent: Any, start: float, times: Mapping[str, Any]) -> tuple[float, float, bool]:
    """From a duration or a pair of frequencies: the ends, and whether the spacing is geometric."""
    logarithmic = times["spacing"] == "log"
    if isinstance(extent, list):
        if extent[0] >= extent[1]:
            raise InputError("problem.frequencies: give the lowest first, as in [0.01, 100].")
        if "first" in times:
            raise InputError("times.first: the frequencies give the range. Remove it.")
        return extent[0], extent[1], logarithmic
    if "first" in times and (not logarithmic or times["first"] >= extent):
        raise InputError(
            "times.first: it needs `spacing: log`, and must be under the duration. Correct it or "
            "remove it."
        )
    first = times.get("first", extent / 10**DECADES) if logarithmic else 0.0
    return start + first, start + extent, logarithmic


def _loadings(equation: Equation, axis: str) -> tuple[str, ...]:
    """The columns of the input from which `solve` gives what `build` fits."""
    measured = {layout[1] for layout in equation.layouts}
    return next(
        layout[1:]
        for layout in equation.input_layouts
        if layout[0] == axis and not measured & set(layout)
    )


def _is_step_test(equation: Equation, axis: str, formulas: Mapping[str, str]) -> bool:
    """A constant load on a linear material, which is an equation that also takes frequencies."""
    if axis != "time" or ("frequency",) not in equation.input_layouts:
        return False
    return all(map(_is_constant, formulas.values()))


def _is_constant(formula: str) -> bool:
    try:
        values_of(formula, {})
    except InputError:
        return False
    return True


def _refuse_unknown(problem: Mapping[str, Any], known: list[str], name: str) -> None:
    for key in problem:
        if key not in known:
            raise InputError(
                f"problem.{key}: {name} has no such setting.{suggestion(str(key), known)}"
                f" It takes {', '.join(dict.fromkeys(known))}."
            )


def _take_lengths(problem: dict[str, Any], space: tuple[str, ...]) -> dict[str, float]:
    """Leaves them in `problem` as the settings `length` and `length_y`."""
    keys = ("length", "length_y")[: len(space)]
    if listed := problem.pop("lengths", None):
        if len(listed) != len(keys) or problem.keys() & keys:
            raise InputError(
                f"problem.lengths: give one for each of {', '.join(space)}, and no `length`."
            )
        problem |= zip(keys, listed, strict=True)
    for key in keys:
        problem[key] = _setting(key, problem.get(key, problem.get("length", 1)))
        if isinstance(problem[key], str) or problem[key] <= 0:
            raise InputError(f"problem.{key}: {problem[key]} is no length. Give a positive number.")
    return {axis: problem[key] for axis, key in zip(space, keys, strict=True)}


def _take_loadings(
    problem: dict[str, Any], equation: Equation, names: tuple[str, ...]
) -> dict[str, str]:
    """Leaves in `problem` only a loading that a fit takes as a setting, as creep's stress."""
    formulas = {name: str(problem.pop(name, 1)) for name in names}  # by default a unit step
    columns = {role for layout in equation.layouts for role in layout} | {*equation.traits.inputs}
    problem |= {name: formulas[name] for name in formulas.keys() - columns}
    return formulas


def _state_keys(traits: Traits) -> list[str]:
    named = (f"{role}_{name}" for role in traits.states for name in traits.unknowns)
    return [*traits.states, *named] if traits.unknowns != ("u",) else [*traits.states]


def _take_states(problem: dict[str, Any], equation: Equation) -> dict[str, Any]:
    traits = equation.traits
    states = {key: problem.pop(key) for key in _state_keys(traits) if key in problem}
    for key in states:
        if states[key] == FITTED:
            raise InputError(f"problem.{key}: give the true state, and list it under `withheld`.")
    if traits.states and not states and not traits.stated:
        raise InputError(
            f"problem: nothing gives the initial state. Add {' or '.join(traits.states)}, as a "
            f"formula in {' and '.join(equation.space)}."
        )
    only_moving = all(key.startswith("initial_velocity") for key in [*states, *traits.stated])
    from_zero = only_moving and traits.states and len(traits.unknowns) == 1
    return {"initial": 0} | states if from_zero else states


def _check_started(traits: Traits, given: set[str]) -> None:
    """No default suits a system: equal values are often at rest."""
    for name in traits.unknowns if traits.states else ():
        if not {"initial", f"initial_{name}"} & {*given, *traits.stated, *traits.values}:
            raise InputError(f"problem.initial_{name}: nothing says where {name} starts. Add it.")


def _withheld(keys: Sequence[str], equation: Equation, driving: tuple[str, ...]) -> dict[str, str]:
    """What a fit is told in their place."""
    conditions = tuple(key for key in equation.settings if key.startswith(("initial", "history")))
    able = [
        key for key in dict.fromkeys([*conditions, *equation.traits.values]) if key not in driving
    ]
    for key in keys:
        if key not in able:
            raise InputError(
                f"withheld: {equation.name} cannot fit {key}.{suggestion(key, able)} It can fit "
                f"{', '.join(able) or 'no setting'}."
            )
    return dict.fromkeys(keys, FITTED)


def _setting(key: str, value: Any) -> float | str:
    """A number, which may be written as a formula such as 2*pi, or the word `fitted`."""
    if value == FITTED:
        return value
    if isinstance(value, Mapping):
        raise InputError(f"problem.{key}: only a field can start at random. Give a number.")
    try:
        number = float(values_of("0" if value == "zero" else str(value), {}))
    except InputError:
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"problem.{key}: {value} is not a constant. Give a number.")
    return number


def _true_value(key: str, value: Any, traits: Traits) -> Any:
    """What a fit would find is the class's own value, or else 1 for a size and 0 for others."""
    is_size = key in ("initial", "mean_square_velocity")
    return traits.values.get(key, float(is_size)) if value == FITTED else value
