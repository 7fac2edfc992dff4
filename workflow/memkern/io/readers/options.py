"""The settings of `--set` that belong to the reader, and not to an equation."""

from collections.abc import Mapping
from typing import NamedTuple

from memkern.errors import InputError
from memkern.io.units import known_unit, quantity_of, tidy_unit

_CHOICES = {
    "decimal": {"comma": ",", "point": ".", ",": ",", ".": ".", "dot": "."},
    "strain_unit": {"percent": "%", "fraction": ""},
    "frequency_unit": {"Hz": "Hz", "rad/s": "rad/s"},
    "phase_unit": {"degree": "°", "radian": "rad", "°": "°", "rad": "rad"},
    "clock": {"mm:ss": "mm:ss", "hh:mm": "hh:mm"},
    "dates": {"day-first": "day-first", "month-first": "month-first"},
}


class Options(NamedTuple):
    """None where the user has not said."""

    dt: str | None
    step: str | None
    sheet: str | None
    decimal: str | None
    strain_unit: str | None
    frequency_unit: str | None
    phase_unit: str | None
    clock: str | None
    dates: str | None


def options_of(settings: Mapping[str, object]) -> Options:
    given = ((key, settings.get(key)) for key in Options._fields)
    return Options(*(None if value is None else _read(key, str(value)) for key, value in given))


def _read(key: str, text: str) -> str:
    text = text.strip()
    if key not in _CHOICES:
        return text
    choices = {choice.lower(): value for choice, value in _CHOICES[key].items()}
    for spelling in (text, known_unit(text) or ""):
        if spelling.lower() in choices:
            return choices[spelling.lower()]
    if key == "strain_unit" and quantity_of(tidy_unit(text)) == "ratio":
        return tidy_unit(text)
    first, second, *_ = _CHOICES[key]
    raise InputError(f"{key}={text} is not known. Use --set {key}={first} or --set {key}={second}.")
