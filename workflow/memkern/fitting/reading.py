"""From what a user names as data to the datasets that equations take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation
from memkern.equations.screening import NOT_MEASURED, bridged
from memkern.errors import InputError, Notice
from memkern.fitting.field_reading import read_fields
from memkern.io.columns import READER_SETTINGS, Columns, read_columns
from memkern.io.netcdf import is_netcdf, source_name
from memkern.io.readers.identify import check_correlation
from memkern.io.sentinels import largest_reading
from memkern.io.units import conversion, quantity_of

_OPTIONS = ("settings", "columns", "window", "scale", "offset")
_LARGEST = 1e100
_ARRAYS = (".npy", ".npz")
_PRESSURES = ("modulus", "stress", "storage", "loss")


@dataclass(frozen=True)
class Source:
    """One file or object with its own options. A role's values become value·scale + offset."""

    data: Any
    settings: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)
    window: Any = None
    scale: Mapping[str, Any] = field(default_factory=dict)
    offset: Mapping[str, Any] = field(default_factory=dict)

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
            if key != "window" and not isinstance(value, Mapping | None):
                raise InputError(f"{key} must be a dict of names and values, not {value!r}.")
        window = next((w for w in (own.get("window"), common.get("window")) if w is not None), None)
        merged = {
            key: {**(common.get(key) or {}), **(own.get(key) or {})}
            for key in _OPTIONS
            if key != "window"
        }
        ends = window.tolist() if isinstance(window, np.ndarray) else window
        sources.append(Source(content, window=ends, **merged))
    return sources


def parse_window(window: Any) -> tuple[float, float]:
    """From `START:END` or a pair. A missing end is open."""
    ends = (None, None) if window is None else window
    try:
        first, last = ends.split(":") if isinstance(ends, str) else ends
        start = -np.inf if first in (None, "") else float(first)
        end = np.inf if last in (None, "") else float(last)
    except (TypeError, ValueError):
        start = end = np.nan
    if not start < end:
        raise InputError(
            f"The window {window!r} is not START:END with START below END. Give, for example, "
            "--window 0.3:140, or 2: for everything from 2."
        )
    return start, end


def resolve_settings(equation: Equation, given: Mapping[str, Any]) -> dict[str, Any]:
    """The equation's settings with their defaults. Text that reads as a number becomes one."""
    known = [*equation.settings, *(READER_SETTINGS if equation.layouts else ())]
    for key in given:
        if key not in known:
            close = get_close_matches(str(key), known, 1)
            raise InputError(
                f"{equation.name} has no setting {key!r}."
                + (f" Did you mean {close[0]}?" if close else "")
                + f" It takes {', '.join(dict.fromkeys(known))}."
            )
    return {**equation.settings, **{key: _as_number(key, value) for key, value in given.items()}}


def _as_number(key: str, value: Any) -> Any:
    if key in ("input", "step", "sheet") or not isinstance(value, str | int | np.number):
        return value
    try:
        return float(value)
    except ValueError:
        return value


def read_data_file(
    source: Source, equation: Equation, units: dict[str, str], observed: bool = True
) -> DataFile:
    """`units` holds the unit of each quantity so far: this file is converted to it, or sets it."""
    settings, window = resolve_settings(equation, source.settings), parse_window(source.window)
    name = source_name(source.data)
    if not equation.layouts:
        if source.columns:
            raise InputError(f"{equation.name} takes a field, not columns. Leave out --column.")
        data, notices = read_fields(source.data, equation, observed)
        data = _adjusted(_in_units(data, units, name), source)
        return DataFile(name, data, settings, window, notices, (), {})

    reading = {key: value for key, value in source.settings.items() if key not in equation.settings}
    second = settings.get("input") if observed and equation.name == "response" else None
    layouts = equation.layouts if observed else equation.input_layouts
    columns = dict(source.columns)
    input_columns = {role: name for role, name in columns.items() if role in ("time", "input")}
    if second is not None:
        layouts = (("time", "output"),)
        columns.pop("input", None)
    if observed and equation.name == "creep" and settings["stress"] is not None:
        layouts = layouts[::-1]  # a stress is given for a strain, so an unnamed column is one
    records = [
        read_columns(source.data, layouts, columns, reading, 4 if observed else 2, not observed)
    ]
    unstated = _unstated_units(records[0], units) if observed else []
    data = _in_units(_dataset(records[0], "row"), units, name)
    if second is not None:
        records.append(read_columns(second, [("time", "input")], input_columns, reading, 2, True))
        drive = _in_units(_dataset(records[1], "input_row"), units, records[1].source)
        data = data.merge(drive[["time", "input"]].rename(time="input_time"))
        settings["input"] = records[1].source
    if "stress" in records[0].constants:
        value, unit = records[0].constants["stress"]
        factor, unit = _converted("stress", unit, units, name)
        data.attrs["constant_stress"] = (factor * value, unit)
    data = _adjusted(data, source)
    if observed and equation.name == "gle":
        adjusted = {"time": data["time"].values, "correlation": bridged(data["correlation"].values)}
        check_correlation(replace(records[0], values=adjusted), window[1])
    return DataFile(
        name,
        data,
        settings,
        window,
        (*(notice for record in records for notice in record.notices), *unstated),
        tuple(line for record in records for line in record.describe()),
        records[0].summary(),
        {
            role: (record.source, _row_word(record, given), record.lines)
            for record, given in zip(records, (source.data, second), strict=False)
            for role in record.layout[1:]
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


def _dataset(record: Columns, dimension: str) -> xr.Dataset:
    return xr.Dataset(
        {
            role: (dimension, values, {"units": record.units.get(role, "")})
            for role, values in record.values.items()
        }
    )


def _quantity(role: str) -> str:
    return "stress" if role in _PRESSURES else "time" if role == "t" else role


def _unstated_units(record: Columns, units: dict[str, str]) -> list[Notice]:
    """Where only one of this file and the earlier ones states a unit, both are taken to have it."""
    notices = []
    for role in record.layout[:2]:
        own, earlier = record.units[role], units.get(_quantity(role))
        if role != "strain" and earlier is not None and bool(own) != bool(earlier):
            lacking = "an earlier file" if own else record.source
            message = (
                f"The {role} has no unit in {lacking}, and was taken to be in {own or earlier}, as "
                "in the other data. If it is not, state its unit in the header."
            )
            notices.append(Notice("unit_assumed", message))
    return notices


def _converted(role: str, unit: str, units: dict[str, str], name: str) -> tuple[float, str]:
    """The factor to the unit that this quantity already has, and that unit."""
    quantity = _quantity(role)
    # A strain without a unit is a fraction, which a length or an unknown unit is not.
    if role == "strain" and quantity in units and unit:
        wanted = units[quantity]
    else:
        wanted = units[quantity] = units.get(quantity) or unit
    factor = conversion(unit, wanted) if unit else 1.0
    if factor is None:
        raise InputError(
            f"{name}: the {role} is in {unit}, which cannot be converted to "
            f"{wanted or 'a fraction'}, as in the other data. "
            + (
                "Say what it is with --set strain_unit=."
                if quantity_of(unit) is None and role == "strain"
                else "Give both in one unit."
            )
        )
    return factor, wanted


def _in_units(data: xr.Dataset, units: dict[str, str], name: str) -> xr.Dataset:
    roles = [str(role) for role in data.variables]
    for role in roles:
        unit = data[role].attrs.get("units", "")
        factor, unit = _converted(roles[1] if role == "sd" else role, unit, units, name)
        data = _changed(data, role, factor, 0.0, units=unit)
    return data


def _changed(data: xr.Dataset, role: str, factor: float, offset: float, **attrs: Any) -> xr.Dataset:
    old = data[role]
    if "period" in old.attrs:
        attrs["period"] = factor * old.attrs["period"]
    return data.assign({role: (old.dims, factor * old.values + offset, old.attrs | attrs)})


def _adjusted(data: xr.Dataset, source: Source) -> xr.Dataset:
    roles: Sequence[str] = [str(role) for role in data.variables]
    for role in dict.fromkeys([*source.scale, *source.offset]):
        if role not in roles:
            raise InputError(f"There is no {role!r} to scale or offset. Choose {', '.join(roles)}.")
        try:
            factor, offset = float(source.scale.get(role, 1)), float(source.offset.get(role, 0))
        except (TypeError, ValueError):
            factor = offset = np.nan
        is_axis = role in data.coords or role in ("time", "input_time", "frequency", "sd")
        if not np.isfinite(factor + offset) or factor == 0 or (is_axis and factor < 0):
            raise InputError(
                f"The scale and the offset of {role} must be numbers, and the scale "
                f"{'above' if is_axis else 'other than'} zero."
            )
        data = _changed(data, role, factor, offset)
        if role == "time" and "input_time" in roles:
            data = _changed(data, "input_time", factor, offset)
        if "sd" in roles and role == roles[1] and "sd" not in source.scale:
            data = _changed(data, "sd", abs(factor), 0.0)
    for role in roles:
        values = np.ravel(data[role].values)
        is_screened = role in data.data_vars and role not in NOT_MEASURED
        peak = largest_reading(values) if is_screened else np.nanmax(np.abs(values), initial=0)
        if peak and not 1 / _LARGEST < peak < _LARGEST:
            raise InputError(
                f"The {role} reaches {peak:.3g}, and its square would be lost in floating point. "
                f"Bring it nearer to 1 with --scale {role}=FACTOR."
            )
    return data
