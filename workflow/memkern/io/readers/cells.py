"""Numbers as people, instruments and spreadsheets spell them."""

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.stamps import STAMP
from memkern.io.units import conversion, known_unit

NUMBER, BLANK, MISSING, TEXT = "n", "_", "?", "t"

_NUMBER = re.compile(
    r"(?P<sign>[-+(]?)"
    r"(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|\d{1,3}(?:,\d{3})+\.\d*|\d{1,3}(?:\.\d{3})+,\d*"
    r"|\d{1,3}(?:,\d{3}){2,}|\d{1,3}(?:\.\d{3}){2,}|\d+\.?\d*|\d*,\d+|\.\d+)"
    r"(?:(?:[eEdD]| ?[x×*] ?10\^)(?P<exponent>[-+]?\d+))?"
    r"(?P<closing>[-)]?) ?(?P<unit>[^\d.,].*)?"
)
_PLAIN = re.compile(r" *[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)? *")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(
    r"[-+]?(?:nan(?:\(ind\))?|inf(?:inity)?|∞|1\.#\w+)|n[./]?a\.?|null|none|nat|<na>|-+|[?.]|\*+"
    r"|#(?:n/a|nv|[a-z/0]+[!?])",
    re.IGNORECASE,
)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None})


def normal(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    return cell.strip().strip("'\"")


def _match(cell: str) -> re.Match[str] | None:
    found = _NUMBER.fullmatch(cell)
    if not found or (found["sign"] == "(") != (found["closing"] == ")"):
        return None
    if found["unit"] and (found["unit"].startswith("/") or not known_unit(found["unit"])):
        return None
    return found


def kind_of(cell: str) -> str:
    """One of NUMBER, BLANK, MISSING and TEXT. Clock times count as numbers."""
    if _PLAIN.fullmatch(cell):
        return NUMBER
    cell = normal(cell)
    if not cell:
        return BLANK
    if _match(cell) or STAMP.fullmatch(cell):
        return NUMBER
    return MISSING if _MISSING.fullmatch(cell) else TEXT


def kinds_of(cells: Sequence[str]) -> str:
    """The kinds of a row's cells, without the blanks at its end."""
    if all(map(_PLAIN.fullmatch, cells)):
        return sys.intern(NUMBER * len(cells))
    return sys.intern("".join(map(kind_of, cells)).rstrip(BLANK))


def _proven_mark(found: re.Match[str]) -> str | None:
    """The decimal mark that one number proves: 1,5 and 1.234,5 do, while 1,234 and 12 do not."""
    digits = found["digits"]
    marks = [character for character in digits if character in ".,"]
    if not marks or (_GROUPED.fullmatch(digits) and not found["exponent"]):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return marks[-1]


def proven_marks(cells: Iterable[str]) -> set[str]:
    matches = (_match(normal(cell)) for cell in cells)
    return {mark for found in matches if found and (mark := _proven_mark(found))}


def parse_column(
    cells: Sequence[str], lines: np.ndarray, source: str, mark: str | None, likely_mark: str | None
) -> tuple[np.ndarray, str]:
    """A column's values (NaN where there is no number), and the unit written in its cells.

    `mark` is the decimal mark that the user chose. Without it, a cell such as 1,234 follows the
    rest of its column, then `likely_mark`, and is refused if neither settles it.
    """
    joined, expected = "\n".join(cells), mark or likely_mark
    if expected and "_" not in joined and ("," if expected == "." else ".") not in joined:
        with suppress(ValueError):
            plain = joined.replace(",", ".").split("\n")
            return np.array(plain, dtype=np.float64).reshape(len(cells)), ""
    texts = [normal(cell) for cell in cells]
    matches = [_match(text) for text in texts]
    if mark is None:
        proven = {_proven_mark(found) for found in matches if found} - {None}
        mark = likely_mark if not proven else proven.pop() if len(proven) == 1 else None
    whole_numbers = any(found["digits"].strip("0").isdigit() for found in matches if found)
    values = np.full(len(texts), np.nan)
    for row, found in enumerate(matches):
        if not found:
            continue
        own_mark = _proven_mark(found) or mark
        if own_mark is None and ("," in found["digits"] or ("." in found[0] and whole_numbers)):
            raise InputError(
                f"{source}, line {lines[row]}: '{cells[row].strip()}' may be a decimal or a "
                "number in the thousands. Say which with --set decimal=comma or "
                "--set decimal=point."
            )
        digits = re.sub(rf"[^\d{own_mark or '.'}]", "", found["digits"]).replace(",", ".")
        value = float(f"{digits}e{found['exponent'] or 0}")
        values[row] = -value if found["sign"] == "-" or found["closing"] else value
    return _in_one_unit(values, matches)


def _in_one_unit(values: np.ndarray, matches: list[re.Match[str] | None]) -> tuple[np.ndarray, str]:
    """Convert cells such as '5 ms' to the commonest unit. A stray unit voids its cell."""
    units = {
        row: known_unit(found["unit"]) or ""
        for row, found in enumerate(matches)
        if found and found["unit"]
    }
    if 2 * len(units) <= np.isfinite(values).sum() or not units:
        values[list(units)] = np.nan
        return values, ""
    common = Counter(units.values()).most_common(1)[0][0]
    factors = {unit: conversion(unit, common) or np.nan for unit in set(units.values())}
    values[list(units)] *= [factors[unit] for unit in units.values()]
    return values, common
