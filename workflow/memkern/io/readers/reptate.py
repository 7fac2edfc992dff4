"""RepTate's files: a first line of `key=value;` pairs, and columns that the extension defines."""

import re
from contextlib import suppress
from pathlib import PurePath

import numpy as np

from memkern.io.readers.sweeps import SWEEP
from memkern.io.readers.table import Table

_PARAMETERS = re.compile(r"\s*(?:[^=;#]+=[^=;]*;\s*)+(?:[^=;]+=[^=;]*)?")
_COLUMNS = {
    ".tts": SWEEP,
    ".osc": SWEEP,
    ".gt": ("time", "modulus"),
    ".creep": ("time", "strain"),
}


def label_reptate(tables: list[Table], first_line: str, name: str) -> None:
    if len(first_line) > 2000 or not _PARAMETERS.fullmatch(first_line):
        return
    pairs = (pair.partition("=") for pair in first_line.split(";"))
    parameters = {key.strip(): value.strip() for key, _, value in pairs}
    suffix = PurePath(name.lower().removesuffix(".gz")).suffix
    for table in tables:
        table.spare_at_the_end, width = True, len(table.columns)
        if suffix in _COLUMNS and not any(table.headers) and width >= len(_COLUMNS[suffix]):
            table.headers = [*_COLUMNS[suffix], *[""] * width][:width]
        if suffix == ".creep":
            _add_constant(table, "stress", parameters.get("stress", ""))
        # RepTate divides the second column by the strain `gamma`, unless that is zero.
        elif (
            suffix == ".gt"
            and width > 1
            and _add_constant(table, "strain", parameters.get("gamma", ""))
        ):
            table.headers[1] = "stress"


def _add_constant(table: Table, header: str, text: str) -> bool:
    with suppress(ValueError):
        if float(text) and (header, float(text)) != ("strain", 1):
            table.headers.append(header)
            table.columns.append(np.full(len(table.lines), float(text)))
            return True
    return False
