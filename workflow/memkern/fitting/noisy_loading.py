"""Noise on a measured strain or input: errors in variables.

Such noise biases the kernel towards zero at short lags. So the loading is smoothed, and what its
smoothed form may still be wrong by is marginalised: with the response A to each of the form's
unit errors, the residuals have the covariance σ²·I + A·Aᵀ.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import aslinearoperator

from memkern.errors import Status
from memkern.inference.measurement import Measurement
from memkern.inference.noise_law import is_rough, likeliest_law
from memkern.inference.smoothing import Polyline, pursue, strictly_rising
from memkern.inference.solution import Solution
from memkern.inference.spikes import scatter
from memkern.solvers.model import SOLVER_ERROR, Values

if TYPE_CHECKING:
    from memkern.fitting.noise_models import Search

_ROUNDS = 3
_FEWEST_ROWS = 20
_MOSTLY_NOISE = (
    0.3  # of the peak. A loading as rough as that is meant to be, as in a test by noise.
)
# Of the output's own noise. A smaller effect widens no interval by over 12%, and is let pass.
_FELT = 0.5
_CLEARLY_WORSE = 10.0  # in χ²


@dataclass(frozen=True)
class _Form:
    """A loading, and which of its line's shapes it is made of so far."""

    line: Polyline
    chosen: list[int]
    deviation: float

    @property
    def basis(self) -> np.ndarray:
        return linalg.qr(self.line.shapes[:, self.chosen], mode="economic")[0]

    @property
    def coordinates(self) -> np.ndarray:
        basis = self.basis
        return basis @ (self.line.measured @ basis)

    def grown(self, shapes: np.ndarray, target: np.ndarray, free: np.ndarray) -> "_Form":
        most = len(self.line.nodes) // 2
        return replace(self, chosen=pursue(shapes, target, self.chosen, free, most))


def with_loading_noise(solution: Solution, search: "Search") -> Solution:
    """Unless the sample followed the loading's jitter, which then was no noise."""
    if solution.status == Status.FAILED:
        return solution
    shares = solution.problem.shares(solution.samples, solution.numbers)
    forms = [_first_form(each, values) for each, values in shares]
    found = solution
    for round_ in range(_ROUNDS if any(forms) else 0):
        before, measurements = forms, []
        pairs = list(found.problem.shares(found.samples, found.numbers))
        if round_:
            forms = [
                form and _seen_by_output(form, *pair, found)
                for form, pair in zip(forms, pairs, strict=True)
            ]
        if round_ > 1 and all(
            not a or not b or a.chosen == b.chosen for a, b in zip(before, forms, strict=True)
        ):
            break
        for form, (each, values) in zip(forms, pairs, strict=True):
            measurements.append(_smoothed(form, each, values, found) if form else each)
        found = search(found.problem.having(measurements), found if round_ > 1 else None)
        if found.status == Status.FAILED:
            return solution
    worse = found.loss > solution.loss * (1 + _CLEARLY_WORSE / solution.problem.count)
    return solution if worse else found


def _first_form(measurement: Measurement, values: Values) -> _Form | None:
    """From the loading alone. None unless it has noise that the output would show."""
    loading = measurement.loading
    if not (loading and measurement.history) or measurement.noise.scheme == "poisson":
        return None
    deviations = _deviations(loading.values, loading.outliers)
    if deviations is None:
        return None
    line = Polyline.of(strictly_rising(loading.times), loading.values, deviations)
    felt = np.linalg.norm(_responses(line, measurement, values), 2)
    if felt < _FELT * _output_noise(measurement, values):
        return None
    form = _Form(line, [0], float(np.median(deviations)))
    return form.grown(line.shapes, line.measured, np.zeros((len(line.nodes), 0)))


def _deviations(loading: np.ndarray, bridged: np.ndarray) -> np.ndarray | None:
    """Of each row's noise, which may grow with the loading. None if it is smooth or all noise."""
    rows = np.flatnonzero((loading != 0) & ~bridged)
    noisy, peak = loading[rows], np.abs(loading).max()
    if len(rows) < _FEWEST_ROWS or not is_rough(noisy, 4):
        return None
    sizes = np.abs(ndimage.median_filter(loading, 5, mode="nearest"))
    # With the step that the law takes, these are fourth differences, of 35 times a step's variance.
    bends = np.diff(noisy, 3) / 35**0.5
    law = likeliest_law(bends, sizes[rows[1:-2]], peak * np.geomspace(0.01, 10, 7))
    deviations = law.level * np.hypot(sizes, law.floor)
    return deviations if SOLVER_ERROR**2 < deviations.max() / peak < _MOSTLY_NOISE else None


def _output_noise(measurement: Measurement, values: Values) -> float:
    """σ, from the fastest scatter of the residuals."""
    residuals = replace(measurement, whitener=None).misfit.residuals(values)
    least = SOLVER_ERROR * np.sqrt(measurement.signal / len(residuals))
    return max(float(np.sqrt(np.mean(scatter(residuals, 2) ** 2))), least)


def _responses(line: Polyline, measurement: Measurement, values: Values) -> np.ndarray:
    """(residuals, nodes): how the residuals move with each of the line's coordinates."""
    history, numbers = measurement.history, {**measurement.held, **values.numbers}
    assert history is not None
    times, weights = measurement.residual_weights()
    lags, first = np.unique(np.r_[0.0, measurement.model.lags], return_index=True)
    kernel = make_interp_spline(lags, np.r_[values.kernel[0], values.kernel][first], 1)
    order, instantaneous = int(history.integrated), numbers.get("instantaneous", 0.0)

    def respond(since: np.ndarray, integrals: int) -> np.ndarray:
        """That many integrals of K + η·δ, up to each of these lags."""
        curve = kernel.antiderivative(integrals) if integrals else kernel
        extra = instantaneous * since ** (integrals - 1) if integrals else 0.0
        return np.where(
            since > 0 if integrals else since >= 0, curve(since.clip(0, lags[-1])) + extra, 0.0
        )

    times, nodes = times - numbers.get("shift", 0.0), line.times[line.nodes]
    # The response to a unit rise across each cell. The first value is a step, and the last is held.
    cells = -np.diff(respond(times[:, None] - nodes, order + 1)) / np.diff(nodes)
    rises = np.column_stack([respond(times - history.start, order), cells, np.zeros(len(times))])
    by_node = -weights[:, None] * np.diff(rises)
    return linalg.solve_triangular(line.root, by_node.T, trans="T").T


def _seen_by_output(
    form: _Form, measurement: Measurement, values: Values, solution: Solution
) -> _Form:
    """With the shapes that the loading's noise hides, but that show in the response to it."""
    line, noise = form.line, _output_noise(measurement, values)
    tangents = solution.kernel.slopes(measurement.model.lags)[1]
    residuals, slopes = replace(measurement, whitener=None).misfit.linearise(values, tangents)
    responses = _responses(line, measurement, values) / noise
    target = np.r_[line.measured, responses @ form.coordinates - residuals / noise]
    slopes = slopes / (np.linalg.norm(slopes, axis=0) + 1e-300)
    free = np.vstack([np.zeros((len(line.nodes), slopes.shape[1])), slopes])
    return form.grown(np.vstack([line.shapes, responses @ line.shapes]), target, free)


def _smoothed(
    form: _Form, measurement: Measurement, values: Values, solution: Solution
) -> Measurement:
    assert measurement.loading is not None
    smooth = measurement.loaded_by(form.line.values(form.coordinates))
    values = Values(solution.kernel(smooth.model.lags), values.numbers)
    doubts = _responses(form.line, smooth, values) @ form.basis / _output_noise(smooth, values)
    directions, sizes, _ = linalg.svd(doubts, full_matrices=False)
    # (I + U·Uᵀ)^(−1/2) differs from I only along the few columns of U.
    shrinking = aslinearoperator(directions * (1 - 1 / np.hypot(1, sizes)))
    whitener = aslinearoperator(sparse.eye_array(len(doubts))) - shrinking @ aslinearoperator(
        directions.T
    )
    loading = replace(measurement.loading, deviation=form.deviation)
    return replace(smooth, whitener=whitener, loading=loading)
