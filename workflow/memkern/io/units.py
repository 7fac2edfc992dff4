"""The units that measurement files state, and the factors between them.

Our spellings come first, since Pint reads "Nm", "pct" or "sec-1" otherwise or not at all. Pint does
the algebra, and is imported only when there is some to do.
"""

import math
import re
import unicodedata
from functools import cache
from typing import Any, NamedTuple

# The standard spellings of each quantity. Pint must reduce the first to its root units.
UNITS = {
    "time": ("s", "fs", "ps", "ns", "µs", "ms", "min", "h", "day", "year"),
    "frequency": ("rad/s", "mHz", "Hz", "kHz", "MHz", "GHz", "THz", "rpm"),
    "rate": ("1/s",),
    "pressure": (
        *("Pa", "µPa", "mPa", "kPa", "MPa", "GPa"),
        *("N/m²", "N/mm²", "dyn/cm²", "bar", "psi", "ksi"),
    ),
    "viscosity": ("Pa.s", "mPa.s", "kPa.s", "MPa.s", "cP"),
    "ratio": ("", "%", "‰", "µm/m", "mm/m", "ppm"),
    "angle": ("rad", "°", "mrad"),
    "temperature": ("°C", "°F"),
    "length": ("mm", "cm", "µm", "nm", "Å"),
    "area": ("nm²", "µm²", "Å²"),
    "speed": ("m/s", "mm/s", "nm/ps"),
    "force": ("kN", "mN", "µN", "nN", "pN"),
    "torque": ("N.m", "mN.m", "µN.m"),
}
UNITS["compliance"] = (*(f"1/{unit}" for unit in UNITS["pressure"]), "µm²/N")
_QUANTITIES = {unit: quantity for quantity, units in UNITS.items() for unit in units}

# Most files need only these, and loading Pint would add a tenth to a small fit's time.
_COMMON_SIZES = (
    {"": 1, "%": 1e-2},
    {"s": 1, "fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "ms": 1e-3, "min": 60, "h": 3600, "day": 86400},
    {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
    {"rad/s": 1, "Hz": math.tau},
)

# Units, which tells a row of units from a row of names, though they convert to nothing.
_ARBITRARY = ("counts", "a.u.")
_SPELLINGS = {
    "s": "sec sek secs second seconds",
    "ms": "msec millisecond milliseconds",
    "µs": "us usec microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "ps": "psec picosecond picoseconds",
    "fs": "fsec femtosecond femtoseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "day": "days",
    "year": "years yr",
    "Hz": "hertz cps cycles/s",
    "rad/s": "rad/sec rads rads-1 rad.s-1 rads/s radians/s radians/second radpers",
    "1/s": "s-1 /s 1/sec sec-1",
    "%": "percent percentage pct pc perc %strain prozent",
    "‰": "permille permil promille millistrain mε mstrain",
    "": "- -- fraction dimensionless unitless none mm/mm m/m in/in 1 %/100",
    "µm/m": "microstrain microstrains µε µe ue µstrain ustrain um/m",
    "dyn/cm²": "dyne/cm2 dynes/cm2",
    "Pa.s": "Pas Pa-s Pa*s Pa.sec",
    "mPa.s": "mPas mPa-s mPa*s",
    "MPa.s": "MPas MPa-s MPa*s",
    "°": "deg deg. degree degrees Grad",
    "rad": "radian radians",
    "°C": "degC celsius",
    "N.m": "Nm",
    "mN.m": "mNm",
    "µN.m": "µNm",
    "a.u.": "au a.u arb.units arb.u.",
}
# A lone letter in brackets is as often a sample's name. Pint may judge only these.
_LETTERS = {"m", "N", "K", "C", "V", "d", "P"}
_FACTOR = r"(?:10\^[-+]?\d{1,2}|1[eE][-+]?\d{1,2}|10+\b)"
_SYMBOL = r"(?:[^\W\d]+|[%‰°])(?:\^?-?[1-9](?!\d))?"
_TOKEN = re.compile(rf"{_FACTOR}|{_SYMBOL}|1(?= ?/)|[ */()]")


class _Measure(NamedTuple):
    size: float
    roots: Any


def _normal(text: str) -> str:
    text = re.sub("(?<=10)(?=[⁰¹²³⁴-⁹⁻])", "^", text.replace("º", "°").replace("˚", "°"))
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("μ", "µ")
    return re.sub("[·⋅•]", ".", text).replace("**", "^")


def _plain(text: str) -> str:
    return re.sub(r"[\s_^{}]", "", _normal(text))


_EXACT = (
    {_plain(unit): unit for unit in (*_QUANTITIES, *_ARBITRARY)}
    | {f"{_plain(unit)}-1": f"1/{unit}" for unit in UNITS["pressure"]}
    | {spelling: unit for unit, text in _SPELLINGS.items() for spelling in text.split()}
)
# Without case, milli and mega look alike: moduli come in MPa, and the others are left unknown.
_CASELESS = {
    spelling.lower(): unit
    for spelling, unit in _EXACT.items()
    if "mPa" not in unit
    and unit not in ("mHz", "MHz", "MPa.s")
    and _QUANTITIES.get(unit) not in ("force", "torque")
}


def known_unit(text: str) -> str | None:
    """Our standard spelling of a unit ("" for a pure number), or None if we have none."""
    plain = _plain(text).strip("[]()")
    if re.fullmatch(r"[dDΔ∆](\w)/\1[0o]?", plain):  # dL/L is a fraction, not decilitres per litre
        return ""
    plain = re.sub(r"(?<=^[A-Za-z]{3})\.$", "", plain)  # min. and sec.
    return _EXACT.get(plain, _CASELESS.get(plain.lower()))


def tidy_unit(text: str) -> str:
    """The standard spelling where there is one, otherwise the text without enclosing brackets."""
    known = known_unit(text)
    if known is not None:
        return known
    enclosed = re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", text.strip())
    return (enclosed[1] or enclosed[2] or "").strip() if enclosed else text.strip()


def quantity_of(unit: str) -> str | None:
    """A key of UNITS, "other" for a unit of another quantity, or None if it is not understood."""
    if unit in _QUANTITIES:
        return _QUANTITIES[unit]
    if (measure := _measure(unit)) is None:
        return None
    firsts = ((quantity, _measure(units[0])) for quantity, units in UNITS.items())
    return next((name for name, first in firsts if first and first.roots == measure.roots), "other")


def conversion(unit: str, target: str) -> float | None:
    """The factor that takes values in `unit` to `target`, or None if there is none."""
    unit, target = tidy_unit(unit), tidy_unit(target)
    if unit == target:
        return 1.0
    for sizes in _COMMON_SIZES:
        if unit in sizes and target in sizes:
            return _rounded(sizes[unit] / sizes[target])
    given, wanted = _measure(unit), _measure(target)
    if not (given and wanted and given.roots == wanted.roots) or quantity_of(unit) == "temperature":
        return None
    return _rounded(given.size / wanted.size)


def _rounded(factor: float) -> float:
    """So that 1 ms is 1000 µs, exactly. A factor such as 1/86400 keeps all of its digits."""
    short = float(f"{factor:.12g}")
    return short if math.isclose(short, factor, rel_tol=1e-14) else factor


def conversion_if_stated(unit: str, target: str) -> float | None:
    """As `conversion`, where an empty text is a unit left unsaid, and not a pure number."""
    return conversion(unit, target) if unit and target else 1.0


def unit_ratio(above: str, *below: str) -> str:
    """The text of a quotient of units, where an empty text is no unit."""
    factors = [unit for unit in below if unit]
    if above in factors:
        factors.remove(above)
        above = ""
    if not factors:
        return above
    if not above and len(factors) == 1 and factors[0].startswith("1/"):
        return factors[0][2:]
    joined = f"{factors[0]}^2" if factors == factors[:1] * 2 else "*".join(factors)
    return f"{above or 1}/" + (f"({joined})" if set(joined) & set("*/ ") else joined)


def unit_product(first: str, second: str) -> str:
    if not (first and second):
        return ""
    for divisor in (f"/{second}", f"/({second})"):
        if first.endswith(divisor):
            rest = first.removesuffix(divisor)
            return "" if rest == "1" else rest
    return f"1/{second}" if first == f"1/{second}^2" else f"{first}*{second}"


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    # Pint's own hertz is 1/s, which would equal rad/s. Radians stay among the root units.
    registry.define("cyclic_hertz = turn / second")
    registry.define("strain = 1")
    return registry


def _expression(unit: str) -> str | None:
    """The unit in Pint's words. Anything but symbols, small powers and decades is refused."""
    text = re.sub(r"(?<=[^\W\d])[.-](?=[^\W\d])|\.(?=[^\W\d])", "*", _normal(unit))
    text = re.sub(r"[{}]", "", text).replace("_", " ").replace(" per ", "/")
    tokens = _TOKEN.findall(text)
    if "".join(tokens) != text or len(tokens) > 20 or re.search(r"/ ?10", text):
        return None
    words = []
    for token in tokens:
        if symbol := re.fullmatch(r"([^\W\d]+|[%‰°])\^?(-?\d)?", token):
            name = _normal(known_unit(symbol[1]) or symbol[1]).replace(".", "*")
            name = {"‰": "permille", "°": "degree", "%": "percent"}.get(name, name)
            token = f"(({name.replace('Hz', 'cyclic_hertz')})**{symbol[2] or 1})"
        words.append(token.replace("^", "**"))
    return re.sub(r"(?<=[\d)]) +(?=[\d(])", "*", "".join(words))


@cache
def _measure(unit: str) -> _Measure | None:
    if unit in _ARBITRARY or (len(unit) == 1 and unit not in {*_QUANTITIES, *_LETTERS}):
        return None
    if unit in ("C", *UNITS["temperature"]):  # never converted, so its zero does not matter
        unit = "K"
    elif unit.startswith("1/") and unit[2:] in UNITS["pressure"]:
        unit = f"1/({unit[2:]})"
    if (expression := _expression(unit)) is None:
        return None
    try:
        amount = _registry().Quantity(_registry().parse_expression(expression or "1"))
        reduced = amount.to_root_units()
        size = float(reduced.magnitude)
    except Exception:  # Pint's parser raises errors of many types, its own and Python's
        return None
    if not 0 < size < math.inf:
        return None
    # Pint knows constants, such as alpha, as pure numbers. And "10^3" may mean times or over that.
    is_constant = "/" not in expression and round(math.log10(size), 9) % 1
    if reduced.unitless and (is_constant or size > 1):
        return None
    return _Measure(size, reduced.units)
