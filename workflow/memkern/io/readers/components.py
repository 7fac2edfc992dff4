"""Several components of one autocorrelation, such as those in x, y and z, pooled as their mean."""

import re
from dataclasses import replace

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.readers.headers import PRODUCT
from memkern.io.readers.roles import meaning
from memkern.io.readers.table import Table

_COMPONENT = re.compile(
    r"(?P<stem>.*?)[ _]?(?:v[xyz]v[xyz]|[xyz]{1,2}|[XYZ]{1,2}|\[\d+\]|(?<=[aA][cC][fF])_?\d+"
    r"|(?<=[ _])tot(?:al)?)(?:\(t\))?"
)
# The components of an isotropic sample differ by their noise alone. Pxy and Pxx − Pyy differ by 4.
_LARGEST_RATIO = 2.0
_LARGEST_DIFFERENCE = 0.25  # root mean square, as a share of the value at lag 0


def pooled(table: Table, role: str, mark: str | None) -> Table | None:
    """The table with one more column, the mean. None unless it holds like components."""
    indices = _components(table, role)
    if len(indices) < 2 or len({table.units[index] for index in indices}) > 1:
        return None
    curves = np.array([table.read(index, mark)[0] for index in indices])
    # `compute vacf` ends with the sum of the others.
    rest = np.nan_to_num(curves[:-1].sum(axis=0))
    is_total = np.allclose(np.nan_to_num(curves[-1]), rest, 0, 1e-3 * abs(rest).max())
    if len(indices) > 2 and (is_total or "tot" in table.names[indices[-1]].lower()):
        indices, curves = indices[:-1], curves[:-1]
    titles = ", ".join(table.headers[index] for index in indices)
    if not _are_alike(curves[:, np.isfinite(curves).all(axis=0)]):
        if PRODUCT.fullmatch(table.names[indices[0]]):
            raise InputError(
                f"{table.source}: the correlations {titles} differ too much to be components of "
                f"one. Choose one with, for example, --column {role}={indices[0] + 1}."
            )
        return None
    message = (
        f"{table.source}: took the mean of the components {titles}. "
        f"--column {role}={indices[0] + 1} takes one alone."
    )
    return replace(
        table,
        headers=[*table.headers, f"mean of {titles}"],
        columns=[*table.columns, curves.mean(axis=0)],
        unit_row=[*table.units, table.units[indices[0]]],
        notices=[*table.notices, Notice("components_pooled", message)],
    )


def _components(table: Table, role: str) -> list[int]:
    names = {index: table.names[index] for index in table.numeric}
    products = {index: found for index, name in names.items() if (found := PRODUCT.fullmatch(name))}
    if products:
        return [index for index, found in products.items() if found[1] == found[2]]
    stems = {
        index: found["stem"]
        for index, name in names.items()
        if (found := _COMPONENT.fullmatch(name))
    }
    stems = {index: stem for index, stem in stems.items() if meaning(names[index]) != "row"}
    whole = [
        index
        for index, name in names.items()
        if index not in stems and meaning(name, table.units[index]) == role
    ]
    if whole or len(set(stems.values())) != 1:
        return []
    return list(stems) if meaning(next(iter(stems.values()))) in (None, role, "correlation") else []


def _are_alike(curves: np.ndarray) -> bool:
    if curves.shape[1] < 2 or curves[:, 0].min() <= 0:
        return False
    starts, early = curves[:, :1], curves[:, : max(curves.shape[1] // 2, 2)]
    shapes = early / starts
    spread = np.sqrt(np.mean((shapes - shapes.mean(axis=0)) ** 2, axis=1)).max()
    return bool(
        starts.max() < _LARGEST_RATIO * starts.min()
        and spread < _LARGEST_DIFFERENCE / 2
        and np.abs(shapes).max() < 1 + _LARGEST_DIFFERENCE
    )
