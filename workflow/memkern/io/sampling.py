"""How the flat values of a field lie in time and space."""

from collections.abc import Sequence
from math import prod
from typing import Literal

import numpy as np

# A point holds a time and up to two positions beside its value, so sparser arrays are larger.
CELLS_PER_POINT = 4


def sites_of(places: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct places (sites, axes) in order, and which of them each value is at."""
    lines, indices = zip(*(np.unique(each, return_inverse=True) for each in places), strict=True)
    cells = np.ravel_multi_index(indices, [len(line) for line in lines])
    _, first, site = np.unique(cells, return_index=True, return_inverse=True)
    return np.column_stack(places)[first], site


def sampling_of(
    times: np.ndarray, places: Sequence[np.ndarray]
) -> Literal["mesh", "sensors", "points"]:
    """A mesh may be uneven, and have holes."""
    sites = sites_of(places)[0]
    if len(np.unique(times)) * len(sites) > CELLS_PER_POINT * len(times):
        return "points"
    return "mesh" if prod(len(np.unique(line)) for line in sites.T) < 2 * len(sites) else "sensors"
