"""From what a user names as data to the datasets that equations take."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation
from memkern.equations.screening import bridged
from memkern.equations.table import unit_of
from memkern.errors import InputError, Notice
from memkern.fitting.adjusting import SharedUnits, adjusted, adjustment, changed, time_roles
from memkern.fitting.asked import Asked, Reading
from memkern.fitting.dating import Calendar, time_of, window_ends, window_on, years_mistaken
from memkern.fitting.field_reading import read_fields
from memkern.fitting.fitted_files import fitted_file
from memkern.fitting.input_reading import check_span, gap_notices, input_dataset, lead, names_of
from memkern.fitting.state_reading import names_a_file, state_names
from memkern.fitting.table_reading import has_own_names, read_own_table, read_roles
from memkern.io.columns import READER_SETTINGS, Columns
from memkern.io.netcdf import is_netcdf, source_name
from memkern.io.readers.dates import is_date
from memkern.io.readers.displacements import DIMENSIONS
from memkern.io.readers.identify import check_correlation
from memkern.io.readers.stamps import Zero
from memkern.io.units import conversion
from memkern.result import Summary

_OPTIONS = ("settings", "columns", "window", "scale", "offset", "equation")
_ARRAYS = (".npy", ".npz")


@dataclass(frozen=True)
class Source:
    """One file or object with its own options. A role's values become value·scale + offset."""

    data: Any
    settings: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)
    window: Any = None
    scale: Mapping[str, Any] = field(default_factory=dict)
    offset: Mapping[str, Any] = field(default_factory=dict)
    equation: str | None = None  # the kind of test, where it is not the fit's

    @property
    def path(self) -> Path | None:
        return Path(self.data) if isinstance(self.data, str | Path) else None


@dataclass(frozen=True)
class DataFile:
    """`settings` has every key of the equation, and `account` says how the data were read."""

    name: str
    data: xr.Dataset
    settings: dict[str, Any]
    window: tuple[float, float]
    notices: tuple[Notice, ...]
    notes: tuple[str, ...]
    account: dict[str, Any]
    # By role: the name of its table, what its rows are called, and the number of each.
    lines: dict[str, tuple[str, str, np.ndarray]] = field(default_factory=dict)
    calendar: Calendar | None = None  # where the times are dates
    record: Columns | None = None  # of a table, in its file's units
    # Of a test among others: its kind, and which part of its file it is.
    equation: Equation | None = None
    part: str = ""

    @property
    def title(self) -> str:
        return f"{self.name} ({self.part})" if self.part else self.name

    def as_prediction(self, solved: xr.Dataset) -> xr.Dataset:
        """What was solved for these data, with their dates, and without their inputs' own rows."""
        solved = solved.drop_dims([each for each in solved.dims if str(each).endswith("_row")])
        if self.calendar and (roles := time_roles(solved)):
            times = solved[roles[0]]
            solved = solved.assign_coords(date=(times.dims, self.calendar.dates_of(times.values)))
        return (
            solved.assign_attrs(long_table=1)
            if "columns" in self.account and "t" in solved
            else solved
        )


class EarlierFit(NamedTuple):
    """The fit that predicts, and the settings that are the prediction's own."""

    summary: Summary
    explicit: Collection[str]


def sources_of(data: Any, **common: Any) -> list[Source]:
    """One source for each entry of `data`. An entry's own options go before the common ones."""
    entries = list(data) if isinstance(data, list | tuple) else [data]
    if not entries:
        raise InputError("There are no data. Name at least one file.")
    sources = []
    for entry in entries:
        own = dict(entry) if isinstance(entry, Mapping) and {"path", "data"} & set(entry) else {}
        content = own.pop("path" if "path" in own else "data", entry)
        if unknown := set(own) - set(_OPTIONS):
            raise InputError(
                f"A data entry has no option {', '.join(sorted(unknown))}. It takes path or data, "
                f"and {', '.join(_OPTIONS)}."
            )
        for key, value in [*common.items(), *own.items()]:
            if key not in ("window", "equation") and not isinstance(value, Mapping | None):
                raise InputError(f"{key} must be a dict of names and values, not {value!r}.")
        window = next((w for w in (own.get("window"), common.get("window")) if w is not None), None)
        merged = {
            key: {**(common.get(key) or {}), **(own.get(key) or {})}
            for key in _OPTIONS
            if key not in ("window", "equation")
        }
        if isinstance(window, np.ndarray):
            window = (window.astype(str) if window.dtype.kind == "M" else window).tolist()
        sources.append(Source(content, window=window, equation=own.get("equation"), **merged))
    return sources


def resolve_settings(equation: Equation, given: Mapping[str, Any]) -> dict[str, Any]:
    """The equation's settings with their defaults. Text that reads as a number becomes one."""
    known = [*equation.settings, *READER_SETTINGS]
    for key in given:
        if key not in known:
            close = get_close_matches(str(key), known, 1)
            raise InputError(
                f"{equation.name} has no setting {key!r}."
                + (f" Did you mean {close[0]}?" if close else "")
                + f" It takes {', '.join(dict.fromkeys(known))}."
            )
    texts = ("input", "step", "sheet", *equation.traits.inputs)
    numbers = {key: value if key in texts else _as_number(value) for key, value in given.items()}
    return {**equation.settings, **numbers}


def _as_number(value: Any) -> Any:
    if not isinstance(value, str | int | np.number):
        return value
    try:
        return float(value)
    except ValueError:
        return value


def read_data_file(
    source: Source,
    equation: Equation,
    units: dict[str, str],
    observed: bool = True,
    earlier: EarlierFit | None = None,
) -> DataFile:
    """`units` holds the unit of each quantity so far: this file is converted to it, or sets it."""
    settings, asked = request_of(source, equation, observed, earlier)
    if has_own_names(equation):
        found = (read_fields if equation.space else read_own_table)(source.data, equation, asked)
        if equation.traits.daily and _is_daily(found):
            units.setdefault("time", "day")
        return as_data_file(found, source, equation, settings, asked, units, _fitted_zero(earlier))
    # A built-in equation's prediction is a new test, with a time 0 of its own.
    found = read_roles(source.data, equation, settings, asked)
    return as_data_file(found, source, equation, settings, asked, units)


def as_data_file(
    found: Reading,
    source: Source,
    equation: Equation,
    settings: dict[str, Any],
    asked: Asked,
    units: dict[str, str],
    fitted: Zero | None = None,
) -> DataFile:
    """In the shared units, scaled and offset. `fitted` is the time 0 of the fit that predicts."""
    observed = asked.observed
    shared = SharedUnits(units, names_of(equation) if has_own_names(equation) else ())
    data, notices = _with_inputs(found, fitted, shared, source_name(source.data), observed)
    data, calendar = _dated(adjusted(data, source.scale, source.offset), found.zero, fitted, source)
    window = window_on(source.window, calendar, asked.options.dates)
    if is_date(start := settings.get("start")):
        settings["start"] = time_of(start, calendar, "--set start", asked.options.dates)
    if roles := time_roles(data):
        notices += years_mistaken(source.window, calendar, data[roles[0]].values)
    if has_own_names(equation):
        notices += _coverage(found, data, window, calendar, observed)
    elif (drive := found.inputs.get("input")) and (drive.is_part or drive.timing.zero):
        settings["shift"] = "zero" if settings["shift"] is None else settings["shift"]  # one clock
    elif found.record and equation.name == "msd" and settings["dimensions"] is None:
        settings["dimensions"] = _as_number(found.record.metadata.get(DIMENSIONS))
    elif found.record and observed and equation.name == "gle":
        mended = {"time": data["time"].values, "correlation": bridged(data["correlation"].values)}
        check_correlation(replace(found.record, values=mended), window[1])
    file = DataFile(source_name(source.data), data, settings, window, tuple(notices), (), {})
    if reusable := _reusable(asked.files, source):
        file = replace(file, account={"reusable_files": reusable})
    return _with_account(replace(file, calendar=calendar if found.zero else None), found, source)


def request_of(
    source: Source, equation: Equation, observed: bool = True, earlier: EarlierFit | None = None
) -> tuple[dict[str, Any], Asked]:
    """The equation's settings, and the reader's. A state from a file is data, and no setting."""
    window_ends(source.window)  # a bad one is refused before the work
    given = dict(source.settings)
    states = [key for key in state_names(equation) if key in given]
    files = {key: given.pop(key) for key in states if names_a_file(key, _as_number(given[key]))}
    settings, fitted = resolve_settings(equation, given), {}
    inputs = (name for name in equation.traits.inputs if not earlier or name in earlier.explicit)
    files |= {name: settings[name] for name in inputs if settings.get(name) is not None}
    if earlier:
        for key, name in earlier.summary.data[0].to_json().get("reusable_files", {}).items():
            if key not in earlier.explicit and (path := fitted_file(earlier.summary, name)):
                fitted[key] = path
    reading = {key: value for key, value in given.items() if key not in equation.settings}
    return settings, Asked(observed, source.columns, reading, files, fitted)


def _reusable(files: Mapping[str, Any], source: Source) -> dict[str, str]:
    """The files of inputs and states that a prediction can read as the fit did: without options."""
    changes = {*source.scale, *source.offset}
    if changes & {"time", "t", "x_grid", "y_grid"}:
        return {}
    return {
        key: str(name)
        for key, name in files.items()
        if isinstance(name, str | Path)
        and not any(str(role).startswith(key) for role in (*changes, *source.columns))
    }


def _is_daily(found: Reading) -> bool:
    """Workbooks and pandas hold a date as its midnight."""
    if not (found.zero and found.zero.dated and found.zero.moment.time() == datetime.min.time()):
        return False
    role = time_roles(found.data)[0]
    remainders = np.nan_to_num(found.data[role].values) % timedelta(days=1).total_seconds()
    return unit_of(found.data, role) == "s" and not remainders.any()


def _fitted_zero(earlier: EarlierFit | None) -> Zero | None:
    stated = earlier and earlier.summary.data[0].to_json().get("time_zero")
    return Zero(datetime.fromisoformat(stated)) if stated else None


def _with_inputs(
    found: Reading, fitted: Zero | None, units: SharedUnits, name: str, observed: bool
) -> tuple[xr.Dataset, list[Notice]]:
    """All that was read, on one clock and in the shared units. `fitted` is a fit's time 0."""
    notices = [*found.notices, *(n for each in found.inputs.values() for n in each.notices)]
    notices += units.unstated(found.record) if found.record and observed else []
    data = units.applied(found.data, name)
    for record in found.inputs.values():
        later = 0.0
        if not record.is_part and (units.own or record.timing.zero):
            later = lead(record, found.zero or (fitted if record.timing.zero else None), name)
            notices += units.unstated(record) if observed else []
        data = data.merge(units.applied(input_dataset(record, later), record.source))
    if found.record and "stress" in found.record.constants:
        value, unit = found.record.constants["stress"]
        factor, unit = units.converted("stress", unit, name)
        data.attrs["constant_stress"] = (factor * value, unit)
    return data, notices


def _dated(
    data: xr.Dataset, own: Zero | None, fitted: Zero | None, source: Source
) -> tuple[xr.Dataset, Calendar | None]:
    """The calendar of data that are already scaled and offset. Dates move onto a fit's clock."""
    zero, roles = own or fitted, time_roles(data)
    if not (zero and zero.dated and {"time", "t"} & set(roles)):
        return data, None
    if not (seconds := conversion(unit_of(data, roles[0]), "s")):
        return data, None
    change = adjustment(roles[0], source.scale, source.offset)
    calendar = Calendar(zero.moment, seconds).adjusted(*change)
    if not (calendar and own and fitted):
        return data, calendar
    for role in roles:
        data = changed(data, role, 1.0, -calendar.time_of(fitted.moment))
    return data, replace(calendar, zero=fitted.moment)


def _coverage(
    found: Reading,
    data: xr.Dataset,
    window: tuple[float, float],
    calendar: Calendar | None,
    observed: bool,
) -> list[Notice]:
    def told(time: float) -> str:
        return str(Zero(calendar.dates_of(np.array(time)).item())) if calendar else f"{time:g}"

    role = "time" if "time" in data else "t"
    times = data[role].values if role in data else np.zeros(0)
    needed = times[(times >= window[0]) & (times <= window[1])]
    notices = list[Notice]()
    for name, record in found.inputs.items() if len(needed) else ():
        own = data[f"{name}_time"].values
        check_span(record, own, needed, told, observed)
        notices += gap_notices(record, own[own <= needed.max()], told)
    return notices


def _with_account(file: DataFile, found: Reading, source: Source) -> DataFile:
    """An input that a setting held is known by its name from here on."""
    apart = {role: each for role, each in found.inputs.items() if not each.is_part}
    given = {role: each for role in apart if (each := file.settings.get(role)) is not None}
    records = dict.fromkeys(found.record.layout[1:], found.record) if found.record else {}
    zero = {"time_zero": file.calendar.zero.isoformat()} if file.calendar else {}
    return replace(
        file,
        record=found.record,
        settings=file.settings | {role: apart[role].source for role in given},
        notes=(*found.notes, *(line for each in apart.values() for line in each.describe())),
        account=(found.record.summary() if found.record else {}) | zero | file.account,
        lines={
            role: (record.source, _row_word(record, given.get(role, source.data)), record.lines)
            for role, record in (records | found.inputs).items()
        },
    )


def _row_word(record: Columns, source: Any) -> str:
    is_file = isinstance(source, str | Path)
    is_text = is_file and not (record.sheet or is_netcdf(source) or Path(source).suffix in _ARRAYS)
    return "line" if is_text else "row"


def mixed_moduli(experiments: Sequence[DataFile]) -> list[Notice]:
    named = {each.account.get("deformation"): each.name for each in experiments}
    if not {"shear", "tensile"} <= named.keys():
        return []
    message = (
        f"{named['shear']} holds a shear modulus and {named['tensile']} a tensile one, which is 2 "
        "to 3 times larger, but they share one kernel. Convert one, or fit them apart."
    )
    return [Notice("moduli_mixed", message)]
