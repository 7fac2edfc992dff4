"""Start and fit the two networks on users' data. A start comes from the data alone."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from memkern.inference.levenberg import minimise
from memkern.inference.target import Solution, Target
from memkern.kernels.base import Kernel
from memkern.kernels.catalogue import sample
from memkern.kernels.graded import FieldMCKAN, GradedChebKAN, GradedPenalty
from memkern.kernels.mode_search import ModeSearch, Progress, modes_of, residuals_of
from memkern.kernels.modes import Mode
from memkern.kernels.multiscale import MultiScaleMCKAN

_EXACT = 0.01  # of the least loss: what the bands put down to the solver anyway
_FREE_MOVE = 10.0
_MOST_SLOPES = 1_000_000


def fit_network(
    target: Target, kind: str, seed: int, plateau: bool, scales: int | None, progress: Progress
) -> Solution:
    """With one lag, a short Prony series shows the time scales; with more, the equation's hint."""
    span = [axis.largest for axis in target.axes]
    hint: np.ndarray | None
    if len(span) == 1:
        (axis,) = target.axes
        most = int(np.log10(axis.largest / axis.smallest)) + 2
        search = ModeSearch(target, False, progress, scales, plateau, most)
        pilot = search.run()
        if kind == "mc-kan":
            return _fit_multiscale(target, pilot, seed, progress)
        fastest = max(mode.rate for mode in modes_of(pilot) if mode.kind != "constant")
        # The Laplace transforms read the kernel past the data, where a corner would disturb them.
        span, knees = [float(target.lags.max())], [1 / fastest]
        hint, extras = sample(pilot.kernel, target.lags), pilot.extras
    else:
        knees = [3 * axis.smallest for axis in target.axes]
        hints = [problem.hint for problem in target.problems if problem.hint is not None]
        hint = np.concatenate(hints) if len(hints) == len(target.problems) else None
        extras = target.start
    amplitude = target.scale if hint is None else float(np.abs(hint).max()) or target.scale
    progress(kind)
    if kind == "mc-kan":
        kernel: Kernel = FieldMCKAN(span, 2 * amplitude, seed)
        penalty = None
    else:
        kernel, penalty = GradedChebKAN(span, knees, amplitude, seed), GradedPenalty(span, knees)
        with np.errstate(over="ignore"):
            loss = np.sum(target.residuals(sample(kernel, target.lags), extras) ** 2)
        penalty.calibrate(kernel, float(np.fmin(loss, target.signal)))
    if hint is not None:
        floor = (0.01 if len(span) == 1 else 0.1) * amplitude
        curve = _Curve(kernel, torch.from_numpy(target.lags), torch.from_numpy(hint), floor)
        kernel.assign(minimise(curve, kernel.weights, 10, max_steps=60).weights)
    return target.descend(kernel, extras, penalty=penalty)


@dataclass(frozen=True)
class _Curve:
    """The misfit of a kernel to given values, relative above `floor`."""

    kernel: Kernel
    lags: Tensor
    values: Tensor
    floor: float

    @torch.no_grad()
    def loss(self, weights: Tensor) -> float:
        self.kernel.assign(weights)
        errors = (self.kernel(self.lags) - self.values) / (self.values.abs() + self.floor)
        return float(errors @ errors)

    def quadratic(self, weights: Tensor) -> tuple[float, Tensor, Tensor]:
        self.kernel.assign(weights)
        values, slopes = self.kernel.jacobian(self.lags)
        sizes = self.values.abs() + self.floor
        errors, slopes = (values - self.values) / sizes, slopes / sizes[:, None]
        return float(errors @ errors), errors @ slopes, slopes.T @ slopes


def _fit_multiscale(target: Target, pilot: Solution, seed: int, progress: Progress) -> Solution:
    """The shape starts as the pilot's own. A bent shape, a cusp, a singular start or a finite
    end is kept only where it fits clearly better, so that noise does not choose it."""
    modes = sorted(modes_of(pilot), key=lambda mode: (mode.kind == "constant", -mode.rate))

    def fitted(start: str, straightness: float) -> Solution:
        progress(f"mc-kan, {start} start")
        kernel = _multiscale(target, modes, start, straightness, seed)
        return target.descend(kernel, pilot.extras, max_steps=150)

    # A pilot that is exact leaves nothing to bend, and a bent start takes long to straighten.
    exact = pilot.loss < _EXACT * target.least_loss
    best = fitted("regular", 20.0 if exact else 6.0)
    trials = {"regular": np.exp(-5 / target.count)}
    residuals = residuals_of(target, best)
    scales, margin = sum(mode.kind != "constant" for mode in modes), np.exp(-15 / target.count)
    if 2 <= scales <= 12:
        trials |= {"cusp": min(0.8, margin), "singular": min(0.5, margin)}
    if scales <= 2 and residuals[1:] @ residuals[:-1] > 0.25 * best.loss:
        trials["finite"] = min(0.8, margin)
    reach = _most_gain(target, best) if len(trials) > 1 else 1.0
    for start, share in trials.items():
        if best.loss > target.least_loss and 1 - share < 2 * reach:
            trial = fitted(start, 1.5)
            best = trial if trial.loss < share * best.loss else best
    return best


def _most_gain(target: Target, fit: Solution) -> float:
    """The share of the loss that any other kernel could remove, to first order, or else 1.

    Each sample may move by itself, and by many times its size.
    """
    affordable = not target.linearised and target.count * len(target.lags) <= _MOST_SLOPES
    if not (affordable and fit.loss > target.least_loss):
        return 1.0
    samples = sample(fit.kernel, target.lags)
    moves = np.diag(_FREE_MOVE * (samples + np.median(samples)))
    residuals, slopes = target.linearise(samples, fit.extras, moves)
    if not np.isfinite(slopes).all():
        return 1.0
    gram = slopes.T @ slopes
    gram += max(fit.loss / target.count, 1e-13 * gram.trace()) * np.eye(len(gram))
    left = residuals - slopes @ np.linalg.solve(gram, residuals @ slopes)
    return float(1 - left @ left / fit.loss)


@torch.no_grad()
def _multiscale(
    target: Target, modes: list[Mode], start: str, straightness: float, seed: int
) -> MultiScaleMCKAN:
    """A network near the pilot, whose modes come fastest first and any constant last."""
    (axis,) = target.axes
    moving = [mode for mode in modes if mode.kind != "constant"]
    scales = moving[1:] if start == "singular" else moving
    rates = (0.002 / axis.largest, axis.reach / axis.smallest)
    offset, has_plateau = target.plateau or 0.0, len(moving) < len(modes)
    kernel = MultiScaleMCKAN([axis.largest], len(scales), rates, offset, has_plateau, start, seed)
    # Small increments make the shape nearly straight in z, and so nearly exponential in the lag.
    kernel.network.raw[:, :-3] -= straightness
    z = torch.linspace(0, 1, 101, dtype=torch.float64)
    outputs = kernel.network(z[:, None])
    shape = ((outputs - outputs[-1]) / (outputs[0] - outputs[-1]))[:-1]
    mean_time = float((shape if start == "finite" else shape / (1 - z[:-1])).mean())
    new = z.new_tensor
    kernel.log_amplitudes.copy_(new([mode.amplitude for mode in scales]).log())
    kernel.raw_rates.copy_(new([kernel.bounded.raw(mode.rate * mean_time) for mode in scales]))
    kernel.log_plateau.fill_(np.log(modes[-1].amplitude))
    kernel.raw_stretch.fill_(1.5)
    if start == "singular":
        rate = kernel.bounded.raw(moving[1].rate)
        kernel.raw_singular.copy_(new([np.log(moving[1].amplitude / 2), rate, 0.0]))
        kernel.log_amplitudes[0] -= 1.0
    return kernel
