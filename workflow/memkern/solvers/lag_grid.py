"""Where the table equations sample a kernel, and the linear maps that start from those samples."""

import numpy as np
from scipy import sparse
from scipy.special import erfc, expit

_STEP = 0.05  # in log lag
_LASTING = 400.0  # radians; after these the steps grow again, which bounds the cost


class LagGrid:
    """The lags t_j = t₀·exp(x_j − e^(−x_j)), for evenly spaced x_j.

    They are geometric above t₀, so that 30 decades cost 1400 samples, and rush towards zero below
    it. The trapezoid rule in x is then spectrally accurate, even for a singular start. For a
    kernel that rings on at the angular frequency `line`, the steps stop growing at about one
    radian of it, for as long as such a wave is likely to last.
    """

    def __init__(
        self, shortest: float, longest: float, refinement: int = 1, line: float = 0.0
    ) -> None:
        self.step = _STEP / refinement
        lasting = min(longest / 4, _LASTING / line) if line else 1.0
        crowding = _STEP * line * lasting
        last = np.log(max(longest / shortest, 10.0)) + 0.1 + crowding * np.log1p(longest / lasting)
        x = np.arange(-3.5, last + 3 * self.step, self.step)
        self.lags = shortest * np.exp(x - np.exp(-x))
        if line:
            self.lags = lasting * _crowded(self.lags / lasting, crowding)
        # The step in log lag, away from zero.
        self._steps = self.step / (1 + crowding * self.lags / (self.lags + lasting))
        self.weights = self.lags * (1 + np.exp(-x)) * self._steps

    def laplace(self, s: np.ndarray, lags: slice = slice(None)) -> np.ndarray:
        """The matrix (S, n) from the samples at `lags` to ∫K(t)·e^(−st)dt, for Re s ≥ 0.

        The integrand fades out where the grid stops resolving its phase. A smooth kernel adds
        nothing there, and a plateau gets its Abel sum 1/s.
        """
        nyquist = np.pi / self._steps[lags]
        phase = np.outer(np.abs(s.imag), self.lags[lags])
        fading = erfc((phase / nyquist - 0.7) * 7) / 2
        return np.exp(-np.outer(s, self.lags[lags])) * (fading * self.weights[lags])

    def interpolation(self, lags: np.ndarray) -> sparse.csr_array:
        """The matrix from samples to values at `lags`. Zero stands for the first sample."""
        return lagrange_matrix(np.log(self.lags), np.log(np.maximum(lags, self.lags[0])))


def _crowded(targets: np.ndarray, crowding: float) -> np.ndarray:
    """The t for which t·(1 + t)^crowding is each target. Newton's method falls to it steadily."""
    wanted = logs = np.log(targets)
    for _ in range(40):
        excess = logs + crowding * np.logaddexp(0, logs) - wanted
        logs = logs - excess / (1 + crowding * expit(logs))
    return np.exp(logs)


def lagrange_matrix(nodes: np.ndarray, points: np.ndarray, order: int = 6) -> sparse.csr_array:
    """The matrix that interpolates from rising `nodes` to `points`, by the `order` nearest."""
    order = min(order, len(nodes))
    first = np.clip(np.searchsorted(nodes, points) - order // 2, 0, len(nodes) - order)
    columns = first[:, None] + np.arange(order)
    near = nodes[columns]
    weights = np.ones(columns.shape)
    for i in range(order):
        for j in set(range(order)) - {i}:
            weights[:, i] *= (points - near[:, j]) / (near[:, i] - near[:, j])
    starts = order * np.arange(len(points) + 1)
    return sparse.csr_array(
        (weights.ravel(), columns.ravel(), starts), shape=(len(points), len(nodes))
    )


def cumulative_trapezoid(samples: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Along the last axis, from the first lag. SciPy's would add a tenth to the time of imports."""
    areas = np.diff(lags) * (samples[..., 1:] + samples[..., :-1]) / 2
    return np.concatenate([np.zeros_like(samples[..., :1]), np.cumsum(areas, axis=-1)], axis=-1)
