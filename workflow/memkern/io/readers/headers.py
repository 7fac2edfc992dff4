"""Part a column's header into its name and its unit."""

import re
from functools import lru_cache

from memkern.io.units import UNITS, known_unit, quantity_of, tidy_unit

# Words that say how a quantity was obtained, and leave it the same quantity.
NEUTRAL_WORDS = {
    *("mean", "avg", "ave", "average", "averaged", "median", "measured", "meas", "exp", "value"),
    *("raw", "corrected", "smoothed", "filtered", "actual", "total", "norm", "normalized"),
    *("normalised", "true", "eng", "engineering", "nominal", "axial", "hencky"),
}
# In brackets, these belong to the name: 'Shear modulus (elastic component)', 'G (log10 Pa)'.
_NAME_WORDS = NEUTRAL_WORDS | {
    *("elastic", "viscous", "complex", "storage", "loss", "real", "imag", "imaginary", "part"),
    *("component", "shear", "tensile", "tan", "delta", "δ", "log", "log10", "ln", "lg", "db"),
    *("sd", "std", "sem", "error", "action", "sequence", "step"),
    *("t", "τ", "tau", "ω", "w", "omega", "f", "x", "g'", "g''", "g*", "e'", "e''", "e*"),
}
_BRACKETS = re.compile(r" ?(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
PRODUCT = re.compile(r"([cfv]_\S+)\*([cfv]_\S+)")  # as LAMMPS names a correlation
_FUNCTION = re.compile(r"(?:^|[\W_])(?:log|log10|ln|lg|tan|tg|abs|re|im)$", re.IGNORECASE)
# Unbracketed text that scales a column, or has the shape of a unit, understood or not.
_UNIT_LIKE = re.compile(r"[x×*] ?\d.*|1?[eE]-\d+|1[eE]\+?\d+|10\^.*|milli|micro|[^\W\d]+/[^\W\d]+")
_FACTOR = re.compile(
    r"(?:(?<=[ '′″\"*)])[xX]|(?<=.)[×*/]) ?"
    r"(?:10+(?:\^?[-+]?\d+|[⁻⁰¹²³⁴-⁹]+)?|1[eE][-+]?\d+)(?![\w.])|^10+ ?(?:[x×*]|(?=tan))"
)
# Units that no ordinary word is mistaken for, and so are found anywhere in a name.
_ANYWHERE = re.compile(
    r"(?<![\d.] )(?<![\d.])[%‰]|(?<![A-Z])(?:[kMG]?Pa|k?Hz)(?![a-z])"
    r"|(?:(?<![A-Za-z])p|P)(?i:ercent(?:age)?|ct|ermille)(?![a-z])|(?<= )[mµu]m/m(?= )"
)


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str]:
    """('Time', 's') from 'Time (s)', 'Time [s] mean', 'Time / s', 'time_s' or 'Time in s'."""
    header = " ".join(header.replace("（", "(").replace("）", ")").split())
    header = header[1:].removesuffix('"') if header.startswith('"') else header
    if len(header) > 200 or PRODUCT.fullmatch(header):
        return header, ""
    header = re.sub(
        r"[{<]([^{}<>]+)[}>]",
        lambda each: f"({each[1]})" if known_unit(each[1]) else each[0],
        header,
    )
    name, unit = _split(re.sub(r"(?<=eit )[\[(]Std\.?[)\]]", "(h)", header))  # Stunden, and no sd
    # 'E x 10^-3' may mean times or over that, so the factor makes a unit that is not understood.
    if factor := _FACTOR.search(name):
        name = f"{name[: factor.start()]} {name[factor.end() :]}".strip()
        unit = f"x{factor[0].strip(' x×*')} {unit}".strip()
    return name, unit


def has_factor(unit: str) -> bool:
    return bool(_FACTOR.search(f"a {unit}")) and quantity_of(unit) is None


def _split(header: str) -> tuple[str, str]:
    bracketed = _bracketed(header)
    for understood in (known_unit, quantity_of):
        for name, unit in bracketed:
            if understood(unit) is not None:
                return name, unit
    bare = _unbracketed(bracketed[0][0] if bracketed else header)
    return bare or (bracketed[0] if bracketed else (header, ""))


def _bracketed(header: str) -> list[tuple[str, str]]:
    """The name and the unit that each pair of brackets would give, last first."""
    found = []
    for bracket in _BRACKETS.finditer(header):
        before, inside = header[: bracket.start()], (bracket[1] or bracket[2] or "").strip()
        is_index = inside.isdigit() and bracket[0] != " [1]"
        is_condition = re.fullmatch(r"-?\d[\d.,]* ?(?:Hz|rad/s|°C|°F|K)", inside)
        if is_index or is_condition or (_FUNCTION.search(before) and known_unit(inside) is None):
            continue
        words = re.split(r"[,; ]+", inside.removeprefix("in "))
        naming = [word for word in words if word.lower() in _NAME_WORDS]
        if len(naming) < len(words):
            unit = " ".join(word for word in words if word not in naming)
            name = " ".join(filter(None, [before, *naming, header[bracket.end() :].strip()]))
            found.append((name, tidy_unit(unit)))
    return found[::-1]


def _unbracketed(header: str) -> tuple[str, str] | None:
    if known_unit(header) in ("‰", "µm/m") and re.search("strain|ε", header, re.IGNORECASE):
        return "strain", tidy_unit(header)
    last = re.fullmatch(r"(.+?)[ _,]+([^\W_]+)", header)
    if last and last[2].lower() in _NAME_WORDS and (found := _unbracketed(last[1])):
        return f"{found[0]} {last[2]}", found[1]
    for gap in re.finditer(r" in |[ _/,]+|(?=[%‰×]|\* ?\d)", header):
        name, rest = header[: gap.start()], header[gap.end() :]
        is_condition = re.search(r"\d$", name) and known_unit(rest) in UNITS["temperature"]
        if name and not is_condition and (unit := _bare_unit(rest)) is not None:
            return name, unit
    first = re.fullmatch(r"(%|[^\W\d_]+(?=[ _]))[ _]*(.+)", header)
    if first and known_unit(first[1]) in ("%", "‰"):
        return first[2], tidy_unit(first[1])
    if within := _ANYWHERE.search(header):
        before, after = header[: within.start()].rstrip(" ._-"), header[within.end() :]
        if before and not before[-1].isdigit():
            return f"{before} {after.lstrip(' ._-')}".strip(), tidy_unit(within[0])
    return None


def _bare_unit(text: str) -> str | None:
    """With no brackets to mark it, a lone word is a unit only if it is one of our spellings."""
    if (known := known_unit(text)) is not None:
        return known if known or len(text) > 2 else None
    quotient = re.sub(r"[ _]per[ _]|(?<=m)_(?=[µumc]?m$)|(?<=N)_", "/", text)
    return tidy_unit(quotient) if is_unit(quotient) or _UNIT_LIKE.fullmatch(quotient) else None


def is_unit(text: str) -> bool:
    """Whether text that could be anything is a unit. Pint would take many a word for one."""
    is_quotient = re.fullmatch(r"\S+/\S+", text) and quantity_of(text) not in (None, "other")
    return known_unit(text) is not None or bool(is_quotient)
