"""When the run of a field begins, and where each of its initial states comes from."""

from dataclasses import dataclass, field, replace

import numpy as np

from memkern.equations.equation import Settings
from memkern.equations.layout import Layout, choose_start
from memkern.equations.own.numbers import SNAPSHOT, condition
from memkern.equations.table import FITTED
from memkern.equations.unknown_start import Look, like, noisy_initial, unknown_state
from memkern.errors import InputError, Notice
from memkern.solvers.latents import UnknownState
from memkern.solvers.stepping.terms import STATES, Definition


@dataclass
class Beginning:
    """The start of a run. `whole` has the states that are taken as exact."""

    whole: Layout
    time: float
    estimated: tuple[UnknownState, ...] = ()
    notices: list[Notice] = field(default_factory=list)


def beginning(
    definition: Definition,
    whole: Layout,
    settings: Settings,
    default_start: float | None,
    fitted: Layout | None = None,
) -> Beginning:
    """`fitted` is the part of the file to fit. A prediction has none, and estimates nothing."""
    wanted: dict[str, tuple[str, str]] = {}
    states, snapshots, notices = dict(whole.states), [], []
    known = settings.get("estimated", ())  # by the fit that a prediction is from
    for role in STATES[: definition.order]:
        for unknown in definition.unknowns:
            key, value = condition(definition, settings, role, unknown)
            if key in [each.name for each in known]:
                continue
            given = [name for name in definition.keys(role, unknown) if name in whole.states]
            unstated = value is None and not given and key not in definition.methods
            estimate = value == FITTED and key not in definition.settings
            if fitted and (estimate or (unstated and role == STATES[0])):
                wanted[key] = role, unknown
            elif not given and (value == SNAPSHOT or estimate or (unstated and role == STATES[0])):
                snapshots.append((key, unknown))
            elif given and fitted and role == STATES[0]:
                notices += noisy_initial(whole, given[0], unknown)
    unstated_keys = [key for key, own in wanted.items() if not _is_stated(definition, whole, *own)]
    from_data = snapshots or any(wanted[key][0] == STATES[0] for key in unstated_keys)
    default = (whole.times[0] if from_data else 0.0) if default_start is None else default_start
    start = choose_start(whole.times, settings, settings.get("fitted_start", default))
    for key, unknown in snapshots:
        if start != whole.times[0]:
            raise InputError(
                f"Nothing gives the state at {start:g}. Add the variable `{key}`, or use "
                f"--set {key}=FILE."
            )
        states[key] = whole.first_snapshot(unknown)
        message = (
            f"The file has no variable `{key}`, so the first snapshot of {unknown} is the initial "
            "state. Its noise, and any detail that it misses, are not in the error band."
        )
        notices.append(Notice("initial_from_snapshot", message))
    estimated = _estimated(definition, whole, fitted, wanted) if fitted and wanted else known
    exact = {name: state for name, state in states.items() if name not in wanted}
    return Beginning(replace(whole, states=exact), start, estimated, notices)


def _is_stated(definition: Definition, whole: Layout, role: str, unknown: str) -> bool:
    """Whether the file or the class has a state for time 0, if only as a first guess."""
    return any(
        key in {*whole.states, *definition.methods} for key in definition.keys(role, unknown)
    )


def _estimated(
    definition: Definition, whole: Layout, fitted: Layout, wanted: dict[str, tuple[str, str]]
) -> tuple[UnknownState, ...]:
    count = int(np.isfinite(fitted.field).sum()) * len(wanted)
    shown = [name for name in fitted.outputs if name not in fitted.lumped]
    found = {}
    for key, (role, unknown) in wanted.items():
        keys = definition.keys(role, unknown)
        given = [Look.of_profile(whole.states[name]) for name in keys if name in whole.states]
        if not (given or shown):
            raise InputError(
                f"The data have no axes of space, so they cannot show `{key}`. Add that variable "
                "to the file, or that method to the class."
            )
        later = (
            Look.most_varied(fitted, unknown if unknown in shown else shown[0])
            if shown
            else given[0]
        )
        if given or unknown in shown:
            look = given[0] if given else Look.at_output(fitted, unknown, rate=role != STATES[0])
            found[key] = unknown_state(key, look, later, whole.domain, count)
        elif role == STATES[0]:
            level = float(np.nanmean(later.values))
            found[key] = like(unknown_state(key, later, later, whole.domain, count), level)
        else:
            factor = 1 / np.ptp(fitted.times)
            found[key] = like(unknown_state(key, later, later, whole.domain, count), factor=factor)
    return tuple(found.values())
