"""A kernel as a spline through its values on graded nodes, and its integrals on a solver's grid."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.special import wrightomega

# A lone axis starts this far above zero, as a share of its span, so a kernel may be singular.
_FIRST_LAG = 1e-7
_EVENNESS = 16.0
_EXTENT = _EVENNESS * (1 - _FIRST_LAG) - np.log(_FIRST_LAG)
_GRADING = 2.5
LONE_NODES = 64


@dataclass(frozen=True)
class LagAxis:
    """Lags from 0 to `span`, as a smooth function of a position s in [0, 1] that is cut evenly.

    With `logarithmic`, nodes are geometric near zero and even far from it. Otherwise
    lag = span·s^2.5, which needs fewer nodes and suits cusps.
    """

    span: float
    count: int
    logarithmic: bool = False

    def _position(self, lags: np.ndarray) -> np.ndarray:
        share = np.clip(lags / self.span, 0.0, 1.0)
        if not self.logarithmic:
            return share ** (1 / _GRADING)
        share = np.maximum(share, _FIRST_LAG)
        return (np.log(share / _FIRST_LAG) + _EVENNESS * (share - _FIRST_LAG)) / _EXTENT

    @cached_property
    def nodes(self) -> np.ndarray:
        position = np.linspace(0, 1, self.count)
        if not self.logarithmic:
            return self.span * position**_GRADING
        start = _EVENNESS * _FIRST_LAG
        share = wrightomega(position * _EXTENT + np.log(start) + start) / _EVENNESS
        return self.span * np.minimum(share, 1.0)

    @cached_property
    def _cardinal(self) -> BSpline:
        return make_interp_spline(self._position(self.nodes), np.eye(self.count), k=5)

    def interpolation(self, lags: np.ndarray) -> np.ndarray:
        """(..., count): the weight of each node in the kernel at `lags`."""
        return self._cardinal(self._position(lags))

    def quadrature(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gauss points and weights, (pieces, 4), on cells that are also cut at every node."""
        cuts = np.union1d(edges, self.nodes[self.nodes < edges[-1]])
        points, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(cuts)[:, None] / 2
        return cuts[:-1, None] + half * (1 + points), half * weights

    @cached_property
    def masses(self) -> np.ndarray:
        """(count,): the length of axis that each node stands for."""
        return np.gradient(self.nodes)

    @lru_cache(maxsize=16)  # noqa: B019 (the cache is bounded and the axis is a value)
    def hat_moments(self, cells: int) -> tuple[np.ndarray, np.ndarray]:
        """∫K·(1−r) and ∫K·r over each of `cells` even cells of the span, r going from 0 to 1.

        Both are (cells, count). They integrate K against a piecewise linear function exactly.
        """
        step = self.span / cells
        points, weights = self.quadrature(np.linspace(0, self.span, cells + 1))
        cell = np.minimum((points.mean(axis=1) / step).astype(int), cells - 1)
        rising = points / step - cell[:, None]
        values = self.interpolation(points)
        near, far = np.zeros((2, cells, self.count))
        np.add.at(near, cell, np.einsum("pq,pqm->pm", weights * (1 - rising), values))
        np.add.at(far, cell, np.einsum("pq,pqm->pm", weights * rising, values))
        return near, far

    @lru_cache(maxsize=16)  # noqa: B019
    def cosine_moments(self, highest: int) -> np.ndarray:
        """(highest + 1, count): ∫K(|x|)·cos(nπx/span)dx from −span to span, for n from 0."""
        points, weights = self.quadrature(np.linspace(0, self.span, 3 * highest + 2))
        waves = (
            np.cos(np.outer(np.arange(highest + 1), np.pi * points / self.span)) * weights.ravel()
        )
        return 2 * waves @ self.interpolation(points.ravel())


def lag_axes(spans: list[float], nodes: int = LONE_NODES, factor: int = 1) -> tuple[LagAxis, ...]:
    """The axes of a kernel of these spans: `nodes` on a lone one, and fewer on each of two."""
    if len(spans) > 1:
        return tuple(LagAxis(span, 15 * factor) for span in spans)
    return (LagAxis(spans[0], nodes * factor, logarithmic=True),)


def node_lags(axes: tuple[LagAxis, ...]) -> np.ndarray:
    """Every node: (M,) for one axis, else (M, axes) with the last axis running fastest."""
    if len(axes) == 1:
        return axes[0].nodes
    return np.stack(np.meshgrid(*(axis.nodes for axis in axes), indexing="ij"), -1).reshape(-1, 2)


def node_masses(axes: tuple[LagAxis, ...]) -> np.ndarray:
    """(M,): the length or area that each node stands for."""
    return axes[0].masses if len(axes) == 1 else np.outer(axes[0].masses, axes[1].masses).ravel()
