"""A kernel as a spline through its values on graded nodes, and its integrals on a solver's grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.special import wrightomega

# A lone axis starts this far above zero, as a share of its span, so a kernel may be singular.
_FIRST_LAG = 1e-7
_EVENNESS = 16.0
_EXTENT = _EVENNESS * (1 - _FIRST_LAG) - np.log(_FIRST_LAG)
_GRADING = 2.5
_SIGNED_GRADING = 2.0  # gentler, since a signed kernel's peak need not be at 0
LONE_NODES = 64
# By the number of axes: the nodes of a lag in time, of an even one in space, and of a signed one.
# A Jacobian has a column for each node of the product, which these keep under about 1,600.
_NODES = {1: (0, 0, 129), 2: (15, 15, 25), 3: (9, 11, 13)}


@dataclass(frozen=True)
class LagAxis:
    """Lags from 0 to `span`, as a smooth function of a position that is cut evenly.

    With `logarithmic`, nodes are geometric near zero and even far from it. Otherwise
    lag = span·position^2.5, which needs fewer nodes and suits cusps. `signed` mirrors the nodes to
    negative lags. A `tail` goes on to that lag, on geometric nodes, for the sake of a history.
    """

    span: float
    count: int
    logarithmic: bool = False
    signed: bool = False
    radial: bool = False  # whether the lag is a distance in a plane
    tail: float = 0.0

    @property
    def end(self) -> float:
        return max(self.span, self.tail)

    def _position(self, lags: np.ndarray) -> np.ndarray:
        share = np.minimum(np.abs(lags), self.end) / self.span
        if self.signed:
            return np.sign(lags) * share ** (1 / _SIGNED_GRADING)
        even = np.arcsinh(share) if self.tail else share
        if not self.logarithmic:
            return even ** (1 / _GRADING)
        share, even = np.maximum(share, _FIRST_LAG), np.maximum(even, _FIRST_LAG)
        even = np.tanh(even) if self.tail else even
        return (np.log(share / _FIRST_LAG) + _EVENNESS * (even - _FIRST_LAG)) / _EXTENT

    @cached_property
    def nodes(self) -> np.ndarray:
        position = np.linspace(-self.signed, 1, self.count)
        if self.signed:
            return self.span * np.sign(position) * np.abs(position) ** _SIGNED_GRADING
        if self.tail:
            lags = np.geomspace(_FIRST_LAG * self.span, self.end, 2000)
            lags = lags if self.logarithmic else np.r_[0.0, lags]
            return np.interp(position * self._position(lags[-1]), self._position(lags), lags)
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
        inside = (self.nodes > edges[0]) & (self.nodes < edges[-1])
        cuts = np.union1d(edges, self.nodes[inside])
        points, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(cuts)[:, None] / 2
        return cuts[:-1, None] + half * (1 + points), half * weights

    @cached_property
    def masses(self) -> np.ndarray:
        """(count,): the length of axis, or the area of plane, that each node stands for."""
        lengths = np.gradient(self.nodes)
        return lengths * np.pi * np.maximum(2 * self.nodes, lengths) if self.radial else lengths

    @lru_cache(maxsize=16)  # noqa: B019 (the cache is bounded and the axis is a value)
    def hat_moments(self, cells: int, step: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """∫K·(1−r) and ∫K·r over each of `cells` even cells from lag 0, r going from 0 to 1.

        Both are (cells, count). They integrate K against a piecewise linear function exactly.
        Without a `step`, the cells fill the span. K is zero past the last node.
        """
        step = step or self.span / cells
        points, weights = self.quadrature(np.minimum(step * np.arange(cells + 1), self.end))
        cell = np.minimum((points.mean(axis=1) / step).astype(int), cells - 1)
        rising = points / step - cell[:, None]
        values = self.interpolation(points)
        near, far = np.zeros((2, cells, self.count))
        np.add.at(near, cell, np.einsum("pq,pqm->pm", weights * (1 - rising), values))
        np.add.at(far, cell, np.einsum("pq,pqm->pm", weights * rising, values))
        return near, far

    def beyond(self, lag: float) -> np.ndarray:
        """(count,): ∫K from `lag` to the last node."""
        points, weights = self.quadrature(np.array([min(lag, self.end), self.end]))
        return weights.ravel() @ self.interpolation(points.ravel())


def lag_axes(
    spans: Mapping[str, float], nodes: int = LONE_NODES, factor: int = 1, signed: bool = False
) -> dict[str, LagAxis]:
    """The axes of a kernel of these spans: `nodes` on a lone one, and fewer on each of several."""
    in_time, even, both_ways = _NODES[len(spans)]
    axes = {}
    for name, span in spans.items():
        if signed and name in "xy":
            axes[name] = LagAxis(span, (both_ways - 1) * factor + 1, signed=True)
        elif len(spans) == 1:
            axes[name] = LagAxis(span, nodes * factor, logarithmic=True)
        else:
            axes[name] = LagAxis(span, (in_time if name == "t" else even) * factor)
    return axes


def with_tail(axis: LagAxis, tail: float) -> LagAxis:
    """With half as many nodes again, which keeps those within the span about as dense."""
    return replace(axis, count=axis.count * 3 // 2, tail=tail)


def node_lags(axes: tuple[LagAxis, ...]) -> np.ndarray:
    """Every node: (M,) for one axis, else (M, axes) with the last axis running fastest."""
    if len(axes) == 1:
        return axes[0].nodes
    mesh = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
    return np.stack(mesh, -1).reshape(-1, len(axes))


def node_masses(axes: tuple[LagAxis, ...]) -> np.ndarray:
    """(M,): the length, area or volume that each node stands for."""
    return reduce(np.multiply.outer, (axis.masses for axis in axes)).ravel()
