"""Bring a record's columns into the units that equations take, or say why that cannot be done."""

import re
from dataclasses import replace

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.headers import has_factor, split_header
from memkern.io.readers.options import Options
from memkern.io.readers.record import Columns
from memkern.io.readers.sweeps import FORMS, as_storage_and_loss
from memkern.io.sentinels import largest_reading
from memkern.io.units import UNITS, conversion, conversion_if_stated, quantity_of

# Strains above 200% are rare, while percentages above 2 are usual.
_LARGEST_PLAUSIBLE_FRACTION = 2.0
_ANGULAR = re.compile(r"(?:angular|ang\.? ?freq|kreis|omega|ω)(?!.*/ ?\(?2)", re.IGNORECASE)


def in_matching_units(record: Columns, options: Options) -> Columns:
    """Frequency in Hz or rad/s, strain as a fraction, and loss and sd in the signal's unit."""
    record = _noting_factors(record, [role for role in record.layout if role != "strain"])
    if "frequency" in record.values:
        record = _with_frequency_unit(record, options.frequency_unit)
    if "strain" in record.values and options.strain_unit is not None:
        record = replace(record, units=record.units | {"strain": options.strain_unit})
    if "sd" in record.values:
        record = _in_unit_of_signal(record, "sd")
    if record.layout in FORMS[1:]:
        record = as_storage_and_loss(record, options.phase_unit)
    elif "loss" in record.values:
        record = _in_unit_of_signal(record, "loss")
    if "strain" in record.values:
        record = _with_strain_as_fraction(record, options.strain_unit)
    return record


def with_matching_deviations(record: Columns) -> Columns:
    """For columns under a user's names, which say nothing of their units."""
    for role in record.deviations:
        record = _in_unit_of_signal(record, role)
    return _noting_factors(record, list(record.layout))


def _noting_factors(record: Columns, roles: list[str]) -> Columns:
    for role in roles:
        if has_factor(record.units[role]):
            record = record.noting(
                "unit_not_understood",
                f"the factor in {record.origins[role]} was not applied, as it may multiply or "
                f"divide. Apply it with --scale {role}=FACTOR, or take it out of the file.",
            )
    return record


def _in_unit_of_signal(record: Columns, role: str) -> Columns:
    signal = record.deviations.get(role, record.signal)
    unit, target = record.units[role], record.units[signal]
    if role in record.deviations and unit == "%" != target:
        values = np.abs(record.values[signal]) * record.values[role]
        return replace(record, values=record.values | {role: values}).converted(role, 0.01, target)
    if (factor := conversion_if_stated(unit, target)) is None:
        raise InputError(
            f"{record.source}: {role} is in {unit} and {signal} in {target}. Put both in one unit"
            + (", or choose other columns with --column." if record.has_spare_columns else ".")
        )
    if role == "loss" and bool(unit) != bool(target):
        message = (
            f"only one of storage and loss has a unit, so both were taken in {unit or target}."
        )
        record = record.noting("unit_assumed", message)
    return record.converted(role, factor, target or unit)


def _with_frequency_unit(record: Columns, chosen: str | None) -> Columns:
    unit, origin = record.units["frequency"], record.origins["frequency"]
    is_angular = bool(_ANGULAR.search(split_header(record.headers["frequency"])[0]))
    if quantity_of(unit) == "frequency":
        base = "rad/s" if "rad" in unit else "Hz"
        if chosen not in (None, base):
            raise InputError(
                f"{record.source} gives its frequency in {unit}, but frequency_unit is {chosen}. "
                "Leave out --set frequency_unit, or correct the header."
            )
        if is_angular and base == "Hz" and chosen is None:
            message = f"{origin} is called angular, but is in {unit}. It was taken as {unit}."
            record = record.noting("unit_contradicts_name", f"{message} If not, mend the header.")
        return record.converted("frequency", conversion(unit, base) or 1.0, base)
    per_second = conversion_if_stated(unit, "1/s")
    if chosen is None and not (is_angular and per_second):
        raise InputError(
            f"{record.source}: {origin} does not say whether it is in Hz or rad/s, which differ "
            "by 2π. Add --set frequency_unit=Hz or --set frequency_unit=rad/s."
        )
    return record.converted("frequency", per_second or 1.0, chosen or "rad/s")


def _with_strain_as_fraction(record: Columns, chosen: str | None) -> Columns:
    unit, largest = record.units["strain"], largest_reading(record.values["strain"])
    if (factor := conversion(unit, "")) is None:
        # A displacement or a twist is a load of its own kind, and its unit stays in the kernel's.
        if unit in ("m", "in", *UNITS["length"], *UNITS["angle"]):
            return record
        return record.noting(
            "unit_not_understood",
            f"'{unit}' is not understood as a unit of strain, so the modulus is per '{unit}'. Say "
            "what it is with --set strain_unit=fraction, percent, mm/m or the like.",
        )
    if not unit and chosen is None and largest > _LARGEST_PLAUSIBLE_FRACTION:
        return record.noting(
            "strain_unit_unstated",
            f"strain reaches {largest:.4g} and has no unit, so it was read as a fraction. If it "
            "is in percent, add --set strain_unit=percent.",
        )
    if record.signal == "strain" and "sd" in record.values:
        record = record.converted("sd", factor, "")
    return record.converted("strain", factor, "")
