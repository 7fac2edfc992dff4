"""Dates outside a column of text: in arrays, in NetCDF's units, and in the user's options."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.stamps import STAMP, Elapsed, Zero, elapsed

_GREGORIAN = datetime(1582, 10, 15)  # before this, NetCDF's standard calendar is the Julian one


def is_date(value: object) -> bool:
    found = STAMP.fullmatch(str(value).strip())
    return bool(found and found["date"])


def moment_of(value: object, place: str, order: str | None = None) -> datetime:
    """Of a value that `is_date`. `order` is the setting `dates`."""
    zero = elapsed([str(value).strip()], place, "", None, order).zero
    if zero is None:
        raise InputError(
            f"{place}: {value} is no date, or may have the day or the month first. Write it as "
            "YYYY-MM-DD."
        )
    return zero.moment


def since_earliest(moments: np.ndarray) -> Elapsed:
    """Of NumPy's datetimes."""
    if np.isnat(moments).all():
        return Elapsed(np.full(len(moments), np.nan), "s")
    earliest = np.nanmin(moments)
    zero = Zero(earliest.astype("datetime64[us]").item())
    return Elapsed((moments - earliest) / np.timedelta64(1, "s"), "s", f", from {zero}", zero=zero)


def stated_zero(attributes: Mapping[str, Any]) -> Zero | None:
    """The date in `days since 1980-01-01`, unless the calendar is a model's own."""
    text = str(attributes.get("units", "")).partition(" since ")[2].strip()
    calendar = str(attributes.get("calendar", "standard")).lower()
    if not is_date(text) or calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        return None
    zero = elapsed([text], "", "", None, None).zero
    return zero if zero and (zero.moment >= _GREGORIAN or calendar.startswith("pro")) else None
