"""PySR's searches of a fitted kernel, weighted by what the data know of it."""

import os
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path

import numpy as np

from memkern.formulas.forms.tree import Tree, read
from memkern.formulas.pysr.environment import build_environment, cache_folder
from memkern.formulas.pysr.search import Searcher, SearchRequest, find_python

POINTS, ITERATIONS = 48, 8  # points for one lag; several have twice as many
# No curve is trusted further than this share of its local size, or its square of the peak.
_TRUSTED = 3e-3
_CLEAR = 3.0  # deviations from zero, from where K has a logarithm and a reciprocal
_ARITHMETIC = ("+", "-", "*", "/", "^")
# Decays and bells for K, and for what K is the exponential or the reciprocal of.
_FUNCTIONS = {
    "K": ("exp", "square", "sqrt", "log", "tanh", "cosh"),
    "log K": ("square", "sqrt", "log", "exp"),
    "1/K": ("square", "sqrt", "exp", "log", "cosh"),
}
_WAVES = ("exp", "square", "cos", "sin")  # for a kernel that changes sign or rises twice


def own_python() -> Path | None:
    """The Python of the user's own PySR, if one is named."""
    own = os.environ.get("MEMKERN_PYSR_PYTHON")
    return find_python(Path(own)) if own else None


def searcher() -> Searcher:
    return Searcher(own_python() or build_environment(), cache_folder() / "fronts")


def pysr_fronts(
    engine: Searcher,
    points: np.ndarray,
    values: np.ndarray,
    deviations: np.ndarray,
    scales: Mapping[str, float],
    seed: int,
) -> Iterator[list[Tree]]:
    """Fresh searches without end: of K, and in turn of log K and 1/K where it keeps its sign.

    `points` (n, lags) are over `scales`, so PySR sees numbers of order one whatever the units.
    """
    peak = values[np.abs(values).argmax()]
    values = values / peak
    deviations = np.hypot(deviations / peak, _TRUSTED * (np.abs(values) + _TRUSTED))
    clear = np.abs(values) > _CLEAR * deviations
    keeps_sign = (values[clear] > 0).all() and clear.sum() > len(scales) + 1
    waves = not keeps_sign or (len(scales) == 1 and _turns(values, deviations) > 1)
    views = ["K", "log K", "1/K"] if keeps_sign else ["K"]
    for start in count():
        view = views[start % len(views)]
        rows = _rows_that_matter(values / deviations * (clear | (view == "K")), len(scales))
        height, doubt = values[rows], deviations[rows]
        if view != "K":
            height, doubt = (
                (np.log(height), doubt / height)
                if view == "log K"
                else (1 / height, doubt / height**2)
            )
        request = SearchRequest(
            points[rows],
            height,
            _ARITHMETIC,
            _WAVES if waves and view == "K" else _FUNCTIONS[view],
            ITERATIONS,
            f"{view} with seed {seed}, start {start + 1}",
            weights=(doubt.min() / doubt) ** 2,
            variables=[*scales],
            plain_powers=True,
        )
        (front,) = engine.search([request])
        trees = [read(candidate.equation, scales) for candidate in front.candidates]
        yield [{"K": tree, "log K": ("exp", tree), "1/K": ("/", 1, tree)}[view] for tree in trees]


def _turns(values: np.ndarray, deviations: np.ndarray) -> int:
    """How often the curve turns by more than its doubt."""
    turns, direction, extreme = -1, 0.0, values[0]
    for value, doubt in zip(values, deviations, strict=True):
        if (value - extreme) * direction > 0:
            extreme = value
        elif abs(value - extreme) > _CLEAR * doubt:
            turns, direction, extreme = turns + 1, np.sign(value - extreme), value
    return turns


def _rows_that_matter(signal_to_noise: np.ndarray, lags: int) -> np.ndarray:
    """Spread as the information is, which for one value is log(1 + (K/deviation)²)."""
    information = np.cumsum(np.log1p(signal_to_noise**2))
    shares = (np.arange(number := POINTS * min(lags, 2)) + 0.5) / number
    return np.unique(np.searchsorted(information, shares * information[-1]))
