"""Priors of smoothness for a simulation's latents, with scales that its own evidence chooses.

Each is a Gaussian process. The evidence is that of the simulation as linearised at an anchor, with
a smooth correction to the first kernel and the fitted numbers integrated out as well.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from memkern.inference.anchor import Anchor
from memkern.inference.latent_slopes import Beliefs, LatentPrior
from memkern.inference.marginal import stable_cholesky
from memkern.solvers.latents import OtherKernel, UnknownState, WaveSpectrum, split
from memkern.solvers.simulation import rms

_WIDE = 10.0  # times its own size: a prior under which the data decide
_LEAST_NOISE = 1e-4  # of the signal, about what the solver resolves
_PLAUSIBLE = 4.0  # in −2·log evidence: the end of a 95% interval
_EVALUATIONS = 40  # of the evidence, for each scale of a prior


class _Process(ABC):
    """`logs` are the logarithms of its scales, within `bounds`. The first is the amplitude."""

    mean: np.ndarray
    logs: np.ndarray
    bounds: np.ndarray

    @abstractmethod
    def root(self, logs: np.ndarray) -> np.ndarray:
        """(coefficients, weights), or the diagonal."""


class _Correction(_Process):
    """Of the first kernel. The last columns of `shapes` are the fitted numbers, which stay free."""

    def __init__(self, centre: np.ndarray, shapes: np.ndarray, nodes: int) -> None:
        self.mean, self._shapes, self._nodes = centre, shapes, nodes
        self.logs, self.bounds = np.log([0.3]), np.log([(1e-3, 10)])

    def root(self, logs: np.ndarray) -> np.ndarray:
        kernel = np.arange(len(self.mean)) < self._nodes
        return self._shapes * np.where(kernel, np.exp(logs[0]), _WIDE)


class _InitialField(_Process):
    """Independent waves with a falling spectrum, about a level that the data decide."""

    def __init__(self, state: UnknownState, held: np.ndarray) -> None:
        self._wavenumbers, first = state.wavenumbers, state.spectrum
        self.mean = np.where(self._wavenumbers > 0, 0.0, held)
        size = max(float(np.linalg.norm(held - self.mean)), first.deviation)
        self._level = _WIDE * max(size, np.abs(self.mean).max())
        ends = self._wavenumbers[self._wavenumbers > 0].min(), 2 * self._wavenumbers.max()
        self.bounds = np.log([(1e-4 * size, 100 * size), ends, WaveSpectrum.STEEPNESS])
        self.logs = np.log([first.deviation, first.knee, first.steepness]).clip(*self.bounds.T)

    def root(self, logs: np.ndarray) -> np.ndarray:
        sizes = WaveSpectrum(*np.exp(logs))(self._wavenumbers)
        return np.where(self._wavenumbers > 0, sizes, self._level)


class _Curve(_Process):
    """An exponential of any height and range, plus a Matérn process under a fading envelope.

    Its scales are the amplitude, the length of correlation and the range of the envelope.
    """

    def __init__(self, kernel: OtherKernel, exponential: np.ndarray) -> None:
        lags, weights = (
            kernel.lags.reshape(len(exponential), -1),
            np.abs(exponential) * kernel.masses,
        )
        self.mean, self._peak = exponential, np.abs(exponential).max()
        spans = np.array([axis.span for axis in kernel.axes.values()])
        self._reduced = lags / np.clip(weights @ np.abs(lags) / weights.sum(), spans / 50, spans)
        self._forms = exponential[:, None] * np.c_[np.ones(len(lags)), np.abs(self._reduced)]
        self.logs, self.bounds = np.log([0.3, 1, 1]), np.log([(1e-3, 100), (0.1, 3), (0.5, 30)])

    def root(self, logs: np.ndarray) -> np.ndarray:
        amplitude, length, reach = np.exp(logs)
        places = reach * np.arcsinh(self._reduced / reach)
        distance = np.sqrt(5) * cdist(places, places) / length
        values, vectors = np.linalg.eigh((1 + distance + distance**2 / 3) * np.exp(-distance))
        kept = values > 1e-9 * values[-1]
        envelope = self._peak / (1 + np.sum((self._reduced / reach) ** 2, axis=1)) ** 1.5
        smooth = amplitude * envelope[:, None] * vectors[:, kept] * np.sqrt(values[kept])
        return np.hstack([self._forms, smooth])


@dataclass(frozen=True)
class _Sums:
    """JᵀJ, Jᵀr and r·r for what the priors' means leave of `count` observations."""

    gram: np.ndarray
    loads: np.ndarray
    squares: float
    count: int
    floor: float

    def within(self, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """L with L·Lᵀ = I + RᵀJᵀJR, and L⁻¹RᵀJᵀr. The `root` R is in units of the noise."""
        gram = _projected(root, _projected(root, self.gram).T)
        factor = stable_cholesky(np.eye(len(gram)) + gram)
        return factor, linalg.solve_triangular(factor, _projected(root, self.loads), lower=True)

    def variance(self, loads: np.ndarray) -> float:
        return max(self.squares - loads @ loads, 0.0) / self.count + self.floor

    def cost(self, root: np.ndarray) -> float:
        """−2·log evidence, at the likeliest size of the noise."""
        try:
            factor, loads = self.within(root)
        except np.linalg.LinAlgError:
            return np.inf
        return self.count * np.log(self.variance(loads)) + 2 * np.log(factor.diagonal()).sum()

    def of(self, own: np.ndarray, root: np.ndarray) -> "_Sums":
        """For the mask `own` of the unknowns, with the others integrated out under `root`."""
        others = _Sums(self.gram[~own][:, ~own], self.loads[~own], 0.0, 0, 0.0)
        factor, loads = others.within(root)
        cross = linalg.solve_triangular(factor, root.T @ self.gram[~own][:, own], lower=True)
        gram, left = self.gram[own][:, own] - cross.T @ cross, self.squares - loads @ loads
        return _Sums(gram, self.loads[own] - loads @ cross, left, self.count, self.floor)


def _projected(root: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return (rows.T * root).T if root.ndim == 1 else root.T @ rows


@dataclass
class JointPrior:
    """Of an anchor's point and latents together. `deviation` is the size of the noise."""

    processes: list[_Process]
    deviation: float
    _sums: _Sums = field(init=False)

    @classmethod
    def around(cls, anchor: Anchor, shapes: np.ndarray) -> "JointPrior":
        """`shapes` is the root of the covariance of a correction to the anchor's point."""
        latents = anchor.simulation.latents
        held = split(latents, anchor.model.held)
        processes: list[_Process] = [_Correction(anchor.point, shapes, anchor.nodes)]
        for each in latents:
            own = held[each.name]
            processes.append(
                _Curve(each, own) if isinstance(each, OtherKernel) else _InitialField(each, own)
            )
        return cls(processes, max(anchor.misfit, _LEAST_NOISE * anchor.signal))

    def optimum(self, anchor: Anchor) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean of the point and the latents, after choosing each prior's scales."""
        jacobian, slopes = anchor.jacobian, anchor.latent_matrix
        assert slopes is not None
        point, latent = self.processes[0].mean, np.concatenate([p.mean for p in self.processes[1:]])
        left = anchor.observed - anchor.affine(point, latent)
        cross = slopes.transposed_times(jacobian)
        self._sums = _Sums(
            np.block([[jacobian.T @ jacobian, cross.T], [cross, slopes.gram()]]),
            np.r_[left @ jacobian, slopes.transposed_times(left)],
            left @ left,
            len(left),
            (_LEAST_NOISE * anchor.signal) ** 2,
        )
        self._rescale_noise()
        for process in self.processes[::-1]:
            self._choose_scales(process)
        root = self._root(self.processes)
        factor, loads = self._sums.within(root)
        change = root @ linalg.solve_triangular(factor, loads, "T", lower=True)
        self._rescale_noise()
        return point + change[: len(point)], latent + change[len(point) :]

    def beliefs(self, anchor: Anchor) -> Beliefs:
        """A further kernel gets the largest plausible amplitude, so that its band allows for what
        is just too small for these data to show."""
        priors = []
        for latent, process in zip(anchor.simulation.latents, self.processes[1:], strict=True):
            logs = process.logs.copy()
            if isinstance(process, _Curve):
                sums = self._alone(process)
                least = sums.cost(process.root(logs) / self.deviation)
                while logs[0] < process.bounds[0, 1]:
                    wider = logs + np.log([1.5, 1, 1])
                    if sums.cost(process.root(wider) / self.deviation) > least + _PLAUSIBLE:
                        break
                    logs = wider
            priors.append(LatentPrior(latent, process.mean, process.root(logs)))
        errors = (anchor.values - anchor.observed) * self.deviation / (anchor.misfit or 1.0)
        errors = errors if rms(errors) else errors + self.deviation
        return Beliefs(
            tuple(priors), anchor.values / anchor.model.gains, errors / anchor.model.gains
        )

    def _root(self, processes: list[_Process]) -> np.ndarray:
        roots = (each.root(each.logs) / self.deviation for each in processes)
        return linalg.block_diag(*(np.diag(root) if root.ndim == 1 else root for root in roots))

    def _rescale_noise(self) -> None:
        self.deviation = (
            self._sums.variance(self._sums.within(self._root(self.processes))[1]) ** 0.5
        )

    def _alone(self, process: _Process) -> _Sums:
        own = np.concatenate([np.full(len(each.mean), each is process) for each in self.processes])
        return self._sums.of(own, self._root([p for p in self.processes if p is not process]))

    def _choose_scales(self, process: _Process) -> None:
        sums, (low, high) = self._alone(process), process.bounds.T
        inwards = np.where(process.logs < (low + high) / 2, 1.0, -1.0) * np.minimum(
            (high - low) / 5, 1
        )
        process.logs = optimize.minimize(
            lambda logs: sums.cost(process.root(logs) / self.deviation),
            process.logs,
            method="Nelder-Mead",
            bounds=process.bounds,
            options={
                "initial_simplex": process.logs + np.vstack([0 * low, np.diag(inwards)]),
                "maxfev": _EVALUATIONS * len(low),
                "xatol": 0.3,
                "fatol": 0.5,
            },
        ).x
