"""The rows above a table: which of them name its columns, give their units, and name its step."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from memkern.io.readers.cells import NUMBER, TEXT, kind_of
from memkern.io.readers.headers import is_unit, split_header
from memkern.io.readers.roles import is_whole_name, meaning
from memkern.io.readers.rows import SPACES, WORKBOOK, Row
from memkern.io.units import known_unit, quantity_of

REACH = 6  # a header that nothing marks as one is looked for in this many rows
_SENTENCE_WORDS = {"for", "of", "the", "by", "with", "and"}  # no column is called just that
_NAMES = re.compile(
    r"\s*!?\s*(?:(?-i:FIELDS)\b:?|(?:columns?|col(?:umn)?s?[ _]?names|fancynames|names|fields"
    r"|variables|headers?|labels)\s*[:=])[\s,;]*(.*)",
    re.IGNORECASE,
)
_UNITS = re.compile(r"\s*!?\s*(?:(?-i:UNITS)\b:?|units\s*[:=])[\s,;]*(.*)", re.IGNORECASE)
# 'Column 2: Stress', and the 'Sig2 Stress' of TA's Q series.
_NUMBERED = re.compile(
    r"\s*(?:sig(?=\d+[\s,;])|(?:col(?:umn)?\.?\s*)?[\[(]?(?=\d+[\])]?\s*[:=)\]]))"
    r"(\d+)[\s,;:=)\]]+(\D.*?)[\s,;]*",
    re.IGNORECASE,
)


def roles_named(cells: Sequence[str]) -> int:
    """How many cells read as the name of a quantity."""
    return sum(meaning(*split_header(cell)) is not None for cell in cells)


def declares_names(row: Row) -> bool:
    """As PLUMED's '#! FIELDS time acf' and an AFM's '# columns: height time' do."""
    return row.comment and bool(_NAMES.match(row.text))


def is_unit_row(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    units = sum(is_unit(cell) or cell[0] in "[(" for cell in filled)
    names = roles_named([cell for cell in filled if not is_unit(cell)])
    return units > 0 and 2 * units >= len(filled) and names <= (len(filled) > 2)


def heading(above: list[Row], width: int, separator: str) -> tuple[int, list[str], list[str]]:
    """Where the header is among the rows above a table, its cells, and the row of units."""
    position, names, units = _plain_heading(above, width, separator)
    if not names or above[position].comment:
        declared = _declared(above, _NAMES, width) or _numbered(above, width)
        if declared and (
            position in declared or roles_named(names) < 2 or _is_declaration(above[position])
        ):
            position = max(declared, key=lambda index: (roles_named(declared[index]), index))
            names = declared[position]
    stated = _declared(above, _UNITS, width)
    return position, names, stated[max(stated)] if stated else units


def _is_declaration(row: Row) -> bool:
    return any(pattern.match(row.text) for pattern in (_NAMES, _UNITS, _NUMBERED))


def _declared(above: list[Row], pattern: re.Pattern[str], width: int) -> dict[int, list[str]]:
    found = {}
    for index, row in enumerate(above):
        if listed := pattern.match(row.text):
            text = listed[1].strip()
            by_mark = [cell.strip(' "') for cell in re.split(r"[,;|\t]", text)]
            if cells := by_mark if len(by_mark) == width else _split_text(text, width):
                found[index] = cells
    return found


def _numbered(above: list[Row], width: int) -> dict[int, list[str]]:
    """Names that stand one to a line, as in '# Column 2: Modulus (Pa)'."""
    matches = {index: _NUMBERED.fullmatch(row.text) for index, row in enumerate(above)}
    found = {index: each for index, each in matches.items() if each}
    names = {int(each[1]): each[2].strip() for each in found.values()}
    if sorted(names) not in (list(range(width)), list(range(1, width + 1))):
        return {}
    return {max(found): [names[number] for number in sorted(names)]}


def _split_text(text: str, width: int) -> list[str] | None:
    """One name for each column, from a line in which spaces also stand within names."""
    if re.fullmatch(r'("[^"]*"\s*)+', text):
        quoted = re.findall(r'"([^"]*)"', text)
        # R leaves its column of row numbers unnamed.
        return quoted if len(quoted) in (width, width - 1) else None
    words = re.split(r"\s+(?![\s(\[/]|%)(?<!/\s)(?![^()\[\]]*[)\]])", text)
    attempts = [
        re.split(r"\s{2,}|\t", text),
        re.split(r"[,;|]", text),
        words,
        text.split(),
        _known_names_joined(words),
        re.split(r"(?<=[)\]])\s+(?![(\[])", text),
        re.split(r"\s+(?=[A-Z])", text),
    ]
    return next(([cell.strip() for cell in each] for each in attempts if len(each) == width), None)


def _known_names_joined(words: list[str]) -> list[str]:
    joined: list[str] = []
    for word in words:
        if (
            joined
            and not re.search("['\"′″)\\]]", joined[-1])
            and is_whole_name(f"{joined[-1]} {word}")
        ):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _rejoined(cells: list[str], width: int) -> list[str]:
    """Names that held a comma and no quotes, as 'Strain, %' does, if that accounts for the rest."""
    joined: list[str] = []
    for cell in cells if len(cells) > width else ():
        is_open = joined and len(re.findall(r"[(\[]", joined[-1])) > len(
            re.findall(r"[)\]]", joined[-1])
        )
        if is_open or (joined and is_unit(cell) and not is_unit(joined[-1])):
            joined[-1] += f", {cell}"
        else:
            joined.append(cell)
    return joined if len(joined) == width else cells


def _split_to_width(row: Row, width: int, separator: str) -> list[str] | None:
    """The cells of a row of names or units, if it can be read as one for each column."""
    if separator != SPACES and (
        len(row.cells) == width or (not row.comment and (row.kinds.count(TEXT) > 1 or width == 1))
    ):
        return _rejoined([cell.strip() for cell in row.cells], width)
    if separator != WORKBOOK and (cells := _split_text(row.text.strip(), width)):
        return cells
    # A row of units may leave its last cells empty.
    if separator != SPACES and all(known_unit(cell) is not None for cell in row.cells):
        return list(row.cells)
    return None


def _plain_heading(
    above: list[Row], width: int, separator: str
) -> tuple[int, list[str], list[str]]:
    candidates = {}
    for index in range(max(0, len(above) - REACH), len(above)):
        cells = _split_to_width(above[index], width, separator)
        if cells and any(kind_of(cell) == TEXT for cell in cells):
            candidates[index] = cells
    unit_rows = {index: cells for index, cells in candidates.items() if is_unit_row(cells)}
    scores = {}
    for index, cells in candidates.items():
        roles = roles_named(cells)
        numbers = sum(kind_of(cell) == NUMBER for cell in cells)
        adjoining = all(
            row.comment or at in candidates or not re.search(r"[^\W_]", row.text)  # as of dashes
            for at, row in enumerate(above)
            if at > index
        )
        if any(cell.lower() in _SENTENCE_WORDS for cell in cells):
            continue
        is_remark = above[index].comment and not roles and not _all_have_units(cells)
        is_prose = is_remark or any("=" in cell for cell in cells)
        if index in unit_rows or (is_prose and roles < 2) or (numbers and roles <= numbers < 2):
            continue
        if roles >= min(2, width) or (adjoining and numbers < len(cells) - 1 + (width == 1)):
            scores[index] = (roles, index)
    if not scores:
        return len(above), [], unit_rows.get(len(above) - 1, [])
    best = max(scores, key=scores.__getitem__)
    units = next((cells for index, cells in unit_rows.items() if index > best), None)
    if units is None and best + 1 in candidates and not above[best + 1].comment:
        below = candidates[best + 1]
        others = [cell for cell in below if not is_unit(cell) or known_unit(cell) == ""]
        if len(others) < len(below) and not roles_named(others):
            units = below
    names = candidates[best]
    for other in (best - 1, best + 1):
        if other in candidates and other not in unit_rows and not above[other].comment:
            names = _continued(names, candidates[other], other > best)
    if units is None and all(is_unit(cell) or not cell for cell in unit_rows.get(best - 1, [])):
        units = unit_rows.get(best - 1)
    return best, names, units or []


def _continued(names: list[str], others: list[str], below: bool) -> list[str]:
    """Names that run over two rows, as 'Loss' above 'Tangent' does."""
    pairs = zip(names, [*others, *[""] * len(names)], strict=False)
    both = ((name, f"{name} {other}" if below else f"{other} {name}") for name, other in pairs)
    return [joined.strip() if is_whole_name(joined) else name for name, joined in both]


def _all_have_units(cells: list[str]) -> bool:
    return all((unit := split_header(cell)[1]) and quantity_of(unit) for cell in cells)


def step_label(above: list[Row]) -> str:
    """The name that an instrument gives the step below."""
    for row in reversed(above):
        if named := re.match(r'"?(?:step name|segment)"?\s*[\t,;:]\s*(\S.*)', row.text, re.I):
            return named[1].strip('\t;," ')
    for row, following in zip_longest(above, above[1:]):
        if row.text.lower().startswith("[step]"):
            return following.cells[0].strip() if following else "step"
        if row.text.lower().startswith("interval and data points"):
            return " ".join(["Interval", *row.cells[1:2]])
    return ""
