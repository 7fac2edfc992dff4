"""The exponential kernels, of either sign, that suit a simulation's data best.

They come from a scan and least squares. Units are unknown, so their amplitudes are felt out.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from memkern.errors import InputError, MemkernError
from memkern.inference.anchor import Anchor
from memkern.inference.levenberg import LevenbergMarquardt, Marquardt, StoppingRule
from memkern.inference.parameters import Parameter
from memkern.inference.weights import white_scatter
from memkern.solvers.focused import Focused
from memkern.solvers.latents import OtherKernel
from memkern.solvers.model import GradientAndGram
from memkern.solvers.simulation import Resolution, rms

FAR_MISFIT = 0.15  # of the signal: more than the wrong shape of a kernel alone tends to leave
_REACHES = (0.03, 0.15, 1.0)  # decay lengths of the scan, as shares of the span
_AMPLITUDES = (0.3, 1, 3, 10, 30, 100, 1000)  # as multiples of the one that linear theory suggests
_RUNAWAY = 1e6  # of the signal; rounding then reaches a hundred-thousandth of a felt effect
_SCAN_SECONDS = 0.25
_CLEAR_GAIN = 25.0  # in χ²: five deviations
_LONGEST_STEP = 1.5  # in the logarithms of amplitudes and decay lengths
_AT_THE_NOISE = 1.5  # times a rough estimate of it, which short records get wrong by a third


def _lags(anchor: Anchor) -> np.ndarray:
    return np.abs(anchor.simulation.lags).reshape(anchor.nodes, -1)


def _spans(anchor: Anchor) -> np.ndarray:
    """Without the tail that a history adds."""
    spans = [axis.span for axis in anchor.simulation.axes.values()]
    return np.minimum(_lags(anchor).max(axis=0), spans)


def _terms(anchor: Anchor, guess: np.ndarray) -> np.ndarray:
    """A view (terms, 1 + lags) of ln a and each ln τ, for K = Σ a·exp(−Σ lag/τ).

    The rest of a guess is the equation's constants.
    """
    return guess[: len(guess) - len(anchor.model.scales)].reshape(
        -1, 1 + len(anchor.simulation.axes)
    )


def _exponentials(anchor: Anchor, guess: np.ndarray) -> np.ndarray:
    """(terms, nodes)."""
    terms = _terms(anchor, guess)
    return anchor.sign * np.exp(terms[:, :1] - np.exp(-terms[:, 1:]) @ _lags(anchor).T)


def _point(anchor: Anchor, guess: np.ndarray) -> np.ndarray:
    return np.r_[_exponentials(anchor, guess).sum(axis=0), guess[_terms(anchor, guess).size :]]


def _misfit(anchor: Anchor, guess: np.ndarray) -> float:
    return rms(anchor.model.solve(_point(anchor, guess)) - anchor.observed)


def _effects(
    anchor: Anchor, point: np.ndarray, nudges: np.ndarray, resolution: Resolution
) -> np.ndarray:
    batch = anchor.model.at(resolution).batch(np.vstack([point, nudges]))
    return np.array([rms(row) for row in batch[1:] - batch[0]])


def _scan(anchor: Anchor, constants: np.ndarray) -> list[np.ndarray]:
    """Exponentials worth refining."""
    if starts := anchor.simulation.starts(anchor.model.unflatten(anchor.observed)):
        return starts
    guesses = [guess for row in _candidates(anchor, constants) for guess in row]
    misfits = [_misfit(anchor, guess) for guess in guesses]
    return [guesses[index] for index in np.argsort(misfits)[:2] if np.isfinite(misfits[index])]


def weak_exponential(anchor: Anchor, numbers: Sequence[Parameter]) -> np.ndarray:
    """A point that the data have not chosen, whose kernel does less than they call for."""
    return _point(anchor, _candidates(anchor, np.array([each.start for each in numbers]))[1][0])


def _candidates(anchor: Anchor, constants: np.ndarray) -> list[list[np.ndarray]]:
    """For each reach, from weak to strong. Amplitudes are felt out, since units are unknown."""
    free = np.r_[np.zeros(anchor.nodes), constants]
    anchor.calibrate(free, 0.02 * anchor.signal, _SCAN_SECONDS)
    gap = min(anchor.misfit, 3 * anchor.signal)
    spans = _spans(anchor)
    units = [np.r_[0.0, np.log(reach * spans), constants] for reach in _REACHES]
    shapes = np.array([_point(anchor, unit) - free for unit in units])
    effects = np.zeros(len(shapes))
    if np.isfinite(anchor.error):
        sizes = 10.0 ** np.arange(-45, 46, 3)
        coarse = replace(anchor.model.resolution, cells=anchor.simulation.coarsest.cells)
        felt = _effects(anchor, free, np.outer(sizes, shapes[-1]), coarse) > 1e-5 * anchor.signal
        size = sizes[np.argmax(felt)]
        effects = _effects(anchor, free, size * shapes, anchor.model.resolution)
        # A solution that runs far away without its memory loses a small effect to rounding.
        if not (felt.any() and effects.all()) and anchor.misfit < _RUNAWAY * anchor.signal:
            raise InputError(
                "The kernel has no effect on the solution, so it cannot be found. Check that the "
                "initial state and the term under the integral are not zero."
            )
    if effects.all():
        amplitudes = np.outer(size * gap / effects, _AMPLITUDES)
    else:  # Only the memory keeps this solution finite.
        anchor.model = anchor.model.at(anchor.simulation.draft.finer_in_time().finer_in_time())
        amplitudes = np.tile(np.logspace(-6, 6, 25) / anchor.simulation.times.max() ** 2, (3, 1))
    return [
        [np.r_[np.log(max(amplitude, 1e-300)), unit[1:]] for amplitude in row]
        for unit, row in zip(units, amplitudes, strict=True)
    ]


@dataclass(frozen=True)
class _RoughlySettled(StoppingRule):
    """Stop when a step gains under 1% of the rms misfit, or the loss is under `enough`."""

    enough: float

    def after(self, losses: Sequence[float]) -> bool:
        return losses[-1] > 0.99**2 * losses[-2] or losses[-1] < self.enough


def _refine(anchor: Anchor, guess: np.ndarray) -> tuple[float, np.ndarray]:
    """The rms misfit of the best exponentials and constants near `guess`, and those."""
    anchor.calibrate(_point(anchor, guess), 0.01 * anchor.signal, _SCAN_SECONDS)
    lags, model, count = _lags(anchor), anchor.model, _terms(anchor, guess).size
    units = np.r_[np.ones(count), model.scales]
    bounds = np.log(_spans(anchor) * [[1e-4], [30]])
    residuals = {guess.tobytes(): anchor.values - anchor.observed}

    def loss(trial: np.ndarray) -> float:
        if (key := trial.tobytes()) not in residuals:
            residuals[key] = model.solve(_point(anchor, trial)) - anchor.observed
        return len(anchor.observed) * rms(residuals[key]) ** 2

    def expand(trial: np.ndarray) -> GradientAndGram:
        reduced = lags.T * np.exp(-_terms(anchor, trial)[:, 1:, None])
        shapes = _exponentials(anchor, trial)[:, None] * np.insert(reduced, 0, 1.0, axis=1)
        directions = block_diag(shapes.reshape(count, -1), np.diag(model.scales))
        slopes = model.slopes(_point(anchor, trial), directions)
        return GradientAndGram.of(residuals[trial.tobytes()], slopes)

    def move(start: np.ndarray, step: np.ndarray) -> np.ndarray:
        trial = start + units * step / max(1.0, np.abs(step[:count]).max() / _LONGEST_STEP)
        reaches = _terms(anchor, trial)[:, 1:]
        reaches.clip(*bounds, out=reaches)
        return trial

    stop = _RoughlySettled(len(anchor.observed) * (1e-3 * anchor.signal) ** 2)
    optimiser = LevenbergMarquardt(stop, 20, Marquardt(first=1e-3, fall=10, tries=6), move)
    best = optimiser.descend(loss, expand, guess)[0]
    return rms(residuals[best.tobytes()]), best


def _from_early_times(anchor: Anchor, constants: np.ndarray) -> np.ndarray | None:
    """Fit ever longer beginnings of the record, so that an oscillation never slips a cycle."""
    times, guess = anchor.simulation.times, None
    field = anchor.model.unflatten(anchor.observed)
    for share in 2.0 ** np.arange(-5, 0):
        count = int(np.searchsorted(times, share * times.max()))
        if len(np.unique(times[:count])) < 5 or not _varies(field[:count]):
            continue
        model, rows = anchor.model.until(count)
        levels = None if anchor.levels is None else anchor.levels[rows]
        early = Anchor(model, anchor.observed[rows], levels)
        early.sign = anchor.sign
        starts = _scan(early, constants) if guess is None else [guess]
        if starts:
            guess = min((_refine(early, start) for start in starts), key=lambda fit: fit[0])[1]
    return guess


def _varies(field: np.ndarray) -> bool:
    return len(np.unique(field[np.isfinite(field)])) > 1


def _best_of_its_sign(anchor: Anchor, constants: np.ndarray) -> tuple[float, np.ndarray]:
    fits: list[tuple[float, np.ndarray]] = []
    for start in _scan(anchor, constants):
        if not fits or fits[0][0] > 0.05 * anchor.signal:
            fits.append(_refine(anchor, start))
    poor = min((misfit for misfit, _ in fits), default=np.inf) > FAR_MISFIT * anchor.signal
    if poor and "t" in anchor.simulation.axes:
        guess = _from_early_times(anchor, constants)
        if guess is not None:
            fits.append(_refine(anchor, guess))
    return min(fits, key=lambda fit: fit[0], default=(np.inf, constants))


def _best(anchor: Anchor, constants: np.ndarray) -> tuple[float, np.ndarray]:
    """Positive, unless that explains little and a negative one does clearly better."""
    negative = copy.copy(anchor)
    negative.sign = -1.0
    misfit, best = _best_of_its_sign(anchor, constants)
    none = rms(anchor.model.solve(np.r_[np.zeros(anchor.nodes), constants]) - anchor.observed)
    if misfit > min(0.95 * none, 0.5 * anchor.signal):
        other, guess = _best_of_its_sign(negative, constants)
        if other * (1 + _CLEAR_GAIN / 2 / len(anchor.observed)) < misfit:
            anchor.sign, anchor.model, misfit, best = negative.sign, negative.model, other, guess
    return misfit, best


def _of_one(anchor: Anchor, constants: np.ndarray) -> tuple[float, np.ndarray]:
    misfit, guess = _best(anchor, constants)
    return misfit, _point(anchor, guess) if np.isfinite(misfit) else guess


def _in_turn(anchor: Anchor, constants: np.ndarray, order: range) -> tuple[float, np.ndarray]:
    """Each kernel joins those before it, whose constants are then refined with its own."""
    signs: dict[int, float] = {}
    model, count = anchor.model, len(constants)
    for index in order:
        run = Focused(anchor.simulation, index, count, dict(signs), model.held)
        scales = np.r_[model.scales, np.ones(len(constants) - count)]
        focused = replace(model, simulation=run, scales=scales, latent=None)
        own = Anchor(focused, anchor.observed, anchor.levels)
        try:
            misfit, guess = _best(own, constants)
        except InputError:
            if index == order[0] and order.step < 0:  # it may act only through another kernel
                return np.inf, constants
            raise
        if not np.isfinite(misfit):
            return misfit, guess
        size = _terms(own, guess).size
        signs[index], constants = own.sign, np.r_[guess[size:], guess[:size]]
    point, latent = np.split(run.expanded(_point(own, guess)), [anchor.nodes + count])
    anchor.model = replace(model, resolution=own.model.resolution, latent=latent)
    return misfit, point


def exponentials(anchor: Anchor, numbers: Sequence[Parameter]) -> np.ndarray:
    """The anchor's point. Its model then holds any further kernels, at a fit resolution."""
    first = np.array([each.start for each in numbers])
    starts = [first]
    for turn in range(max((len(each.other_starts) for each in numbers), default=0)):
        others = [(each.other_starts or (each.start,) * (turn + 1))[turn] for each in numbers]
        starts.append(np.array(others))
    kernels = 1 + sum(isinstance(each, OtherKernel) for each in anchor.simulation.latents)
    orders = [range(kernels), range(kernels)[::-1]][: 1 + (kernels > 1)]
    noise, refusal = white_scatter(anchor.model.unflatten(anchor.observed)), None
    tried: list[tuple[float, np.ndarray, Anchor]] = []
    for constants, order in product(starts, orders):
        own = copy.copy(anchor)
        try:
            misfit, point = (
                _in_turn(own, constants, order) if kernels > 1 else _of_one(own, constants)
            )
        except InputError as error:  # a start may be a state of rest
            refusal = refusal or error
            continue
        # A second start that ends at the same misfit outweighs a low estimate of the noise.
        agreed = any(np.isclose(misfit, earlier[0], 0.01, 0) for earlier in tried)
        tried.append((misfit, point, own))
        if misfit < _AT_THE_NOISE * noise * (1 + agreed) and order is orders[-1]:
            break
    if refusal and not tried:
        raise refusal
    misfit, point, best = min(tried, key=lambda each: each[0])
    if not np.isfinite(misfit):
        raise MemkernError(
            "The solution blows up for every kernel tried. Check the signs of the terms, the "
            "settings and the initial state, or fit a shorter --window."
        )
    vars(anchor).update(vars(best))
    return point
