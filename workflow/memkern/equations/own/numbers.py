"""The settings of a user's equation: which are held, which are fitted, and where those start."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from memkern.equations import table
from memkern.equations.equation import Settings
from memkern.inference.parameters import Parameter
from memkern.solvers.stepping.terms import STATES, Definition, Terms

SNAPSHOT = "snapshot"
_STATES = np.outer([1, -1], np.logspace(-20, 20, 8001)).ravel()  # in any unit, to about 1%


@dataclass(frozen=True)
class Measured:
    """What was measured of one unknown, in order of time."""

    values: np.ndarray
    duration: float
    unit: str


def roles(definition: Definition) -> tuple[str, ...]:
    """The conditions that a setting may give."""
    remembers = definition.remembers and not definition.is_explicit
    return (*STATES[: definition.order], *["history"] * remembers)


def default_settings(definition: Definition) -> dict[str, float | str | None]:
    settings: dict[str, float | str | None] = {}
    if definition.order or "rhs" in definition.methods:
        settings["start"] = None
    settings |= dict.fromkeys(("length", "length_y")[: len(definition.space)])
    named = "rhs" in definition.methods or definition.unknowns != ("u",)
    for role in roles(definition):
        lone_state = role in STATES and len(definition.unknowns) == 1 and not definition.space
        settings[role] = table.FITTED if lone_state else None
        settings |= dict.fromkeys(f"{role}_{name}" for name in definition.unknowns if named)
    settings |= dict.fromkeys(name for name in definition.inputs if name not in settings)
    return settings | definition.settings | dict.fromkeys(definition.fitted, table.FITTED)


def condition(
    definition: Definition, settings: Settings, role: str, unknown: str
) -> tuple[str, float | str | None]:
    """The key that speaks for this unknown's `initial` or the like, and what it says.

    That is None for a method, and for silence. In a system, each unknown is fitted by itself.
    """
    keys = definition.keys(role, unknown)
    own = keys[0] if len(definition.unknowns) > 1 else keys[-1]
    for key in keys:
        if (value := settings.get(key)) is not None:
            if role == STATES[0] and definition.space and str(value).lower() == SNAPSHOT:
                return key, SNAPSHOT
            number = table.number_or_fitted(settings, key)
            if number is not None:
                return key, number
            return own if key == role and key not in definition.settings else key, table.FITTED
        if key in definition.methods:
            return key, None
    return own, None


def numbers(
    definition: Definition, settings: Settings, records: Mapping[str, Measured] | None = None
) -> tuple[dict[str, float], dict[str, Parameter]]:
    """Every number, at its start value if it is to be fitted, and those that are.

    Without `records`, as in a prediction, nothing can be fitted.
    """
    said = {name: table.number_or_fitted(settings, name) for name in definition.settings}
    candidates = {
        name: Parameter(name, value, abs(value) or 1.0, shared=True)
        for name, value in definition.settings.items()
    }
    held = definition.settings | {name: own for name, own in said.items() if own is not None}
    for role in (*roles(definition), *["edge"] * definition.has_fixed_end):
        for unknown in definition.unknowns:
            key, value = condition(definition, settings, role, unknown)
            is_number = role not in STATES or not definition.space or key in definition.settings
            if value is None and (definition.space or role not in STATES):
                continue
            if isinstance(value, float) or (is_number and value != SNAPSHOT):
                said[key] = value if isinstance(value, float) else None
                if records:
                    candidates[key] = _condition(definition, held, key, role, unknown, records)
            else:
                said.pop(key, None)
    fitted = [name for name, value in said.items() if value is None]
    if fitted and not records:
        table.held({fitted[0]: table.FITTED}, fitted[0])
    values = {name: candidates[name].start if own is None else own for name, own in said.items()}
    return values, {name: candidates[name] for name in fitted}


def _condition(
    definition: Definition,
    held: Mapping[str, float],
    key: str,
    role: str,
    unknown: str,
    records: Mapping[str, Measured],
) -> Parameter:
    """It starts at what was first measured. A hidden unknown starts at the class's number if that
    has one, and otherwise at the size of those that are seen."""
    own = _of_state(definition, held, unknown, records[unknown]) if unknown in records else None
    record, seen = own or records.get(unknown) or next(iter(records.values())), own is not None
    stated = definition.settings.get(key)
    if stated is not None and (definition.space or not seen or role not in STATES):
        return Parameter(key, stated, abs(stated) or 1.0)
    spread, unit = float(np.ptp(record.values)), record.unit * seen
    if role == STATES[1]:
        return Parameter(key, 0.0, 10 * spread / record.duration)
    if seen:
        return Parameter(key, float(record.values[0]), spread, unit)
    size = float(np.abs(record.values).mean())
    others = (1.0, 10 * size, 0.0, size / 10, -size, float(record.values[0]))
    return Parameter(key, size, max(spread, size), other_starts=others)


@np.errstate(all="ignore")
def _of_state(
    definition: Definition, settings: Mapping[str, float], unknown: str, record: Measured
) -> Measured | None:
    """The unknown's own first and extreme values, if its output is a function of it alone."""
    asked = definition.methods.get("observe")
    if asked is None:
        return record
    if definition.space or not {*asked} <= {*definition.unknowns}:
        return None
    index, terms = definition.unknowns.index(unknown), Terms(definition, settings)
    scope = dict.fromkeys(asked, np.nan * _STATES) | {unknown: _STATES}
    returned = terms.values("observe", scope)[index : index + 1]
    if not returned or np.shape(returned[0]) != _STATES.shape or np.isnan(returned[0]).all():
        return None
    targets = record.values[0], record.values.min(), record.values.max()
    states = _STATES[[np.nanargmin(np.abs(returned[0] - each)) for each in targets]]
    return Measured(states, record.duration, "") if np.ptp(states) else None
