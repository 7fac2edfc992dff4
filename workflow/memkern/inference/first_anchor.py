"""A first kernel from the data alone, so that the solver can be linearised near the answer.

An exponential of either sign is found by a scan and least squares. A smooth correction to it then
takes up what the data show beyond their noise. Neither is reported: they only place the anchor.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from memkern.errors import InputError, MemkernError, Notice
from memkern.inference.anchor import Anchor, AnchoredModel
from memkern.inference.levenberg import LevenbergMarquardt, Marquardt, StoppingRule
from memkern.inference.measurement import Measurement
from memkern.inference.problem import Problem
from memkern.inference.relinearising import has_surrogate, with_surrogates
from memkern.solvers.model import GradientAndGram, Values
from memkern.solvers.simulated import SimulatedModel
from memkern.solvers.simulation import Resolution, rms

_REACHES = (0.03, 0.15, 1.0)  # decay lengths of the scan, as shares of the span
_AMPLITUDES = (0.3, 1, 3, 10, 30, 100, 1000)  # as multiples of the one that linear theory suggests
_RUNAWAY = 1e6  # of the signal; rounding then reaches a hundred-thousandth of a felt effect
_SCAN_SECONDS = 0.25
_CLEAR_GAIN = 25.0  # in χ²: five deviations
_LONGEST_STEP = 1.5  # in the logarithms of amplitudes and decay lengths


def anchored(problem: Problem) -> Problem:
    """With a surrogate in place of each simulation, made from that measurement's data alone."""
    if not any(isinstance(each.model, SimulatedModel) for each in problem.measurements):
        return problem
    return problem.having(
        _anchored(each, each.model) if isinstance(each.model, SimulatedModel) else each
        for each in problem.measurements
    )


def reanchored(problem: Problem) -> Problem:
    """`anchored`, for a new search: each surrogate is the one that was nearer to its data."""
    if not has_surrogate(problem := anchored(problem), AnchoredModel):
        return problem
    return with_surrogates(
        problem, lambda model: model.or_first() if isinstance(model, AnchoredModel) else model
    )


def _anchored(measurement: Measurement, model: SimulatedModel) -> Measurement:
    anchor = Anchor(model, measurement.observed.values)
    kernel = _place(anchor, np.array([each.start for each in measurement.bindings.values()]))
    anchor.first = copy.copy(anchor)
    numbers = dict(zip(measurement.bindings, anchor.point[anchor.nodes :], strict=True))
    return replace(
        measurement,
        model=AnchoredModel(anchor),
        pilot=Values(kernel, numbers),
        scale=float(np.abs(kernel).max()),
        notices=(*measurement.notices, *_solver_notices(anchor)),
    )


def _solver_notices(anchor: Anchor) -> tuple[Notice, ...]:
    if anchor.error < max(0.3 * anchor.misfit, 1e-3 * anchor.signal):
        return ()
    message = (
        f"At the finest resolution that it can afford, the solver's error is about "
        f"{anchor.error / anchor.signal:.1%} of the signal, which may bias the kernel. "
        "A shorter --window allows finer steps."
    )
    return (Notice("solver_error", message),)


def _lags(anchor: Anchor) -> np.ndarray:
    return anchor.simulation.lags.reshape(anchor.nodes, -1)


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
    batch = anchor.simulation.solve(np.vstack([point, nudges]), resolution)
    return np.array([rms(row) for row in anchor.model.flatten(batch[1:] - batch[0])])


def _scan(anchor: Anchor, constants: np.ndarray) -> list[np.ndarray]:
    """Exponentials worth refining. Their amplitude is felt out, since units are unknown."""
    if starts := anchor.simulation.starts(anchor.model.unflatten(anchor.observed)):
        return starts
    free = np.r_[np.zeros(anchor.nodes), constants]
    anchor.calibrate(free, 0.02 * anchor.signal, _SCAN_SECONDS)
    gap = min(anchor.misfit, 3 * anchor.signal)
    spans = _lags(anchor).max(axis=0)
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
    guesses = [
        np.r_[np.log(max(amplitude, 1e-300)), unit[1:]]
        for unit, row in zip(units, amplitudes, strict=True)
        for amplitude in row
    ]
    misfits = [_misfit(anchor, guess) for guess in guesses]
    return [guesses[index] for index in np.argsort(misfits)[:2] if np.isfinite(misfits[index])]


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
    bounds = np.log(lags.max(axis=0) * [[1e-4], [30]])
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
        measured, simulation = anchor.model.measured[:count], anchor.simulation.until(count)
        model = replace(anchor.model, simulation=simulation, measured=measured)
        early = Anchor(model, model.flatten(field[:count]))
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
    poor = min((misfit for misfit, _ in fits), default=np.inf) > 0.15 * anchor.signal
    if poor and "t" in anchor.simulation.axes:
        guess = _from_early_times(anchor, constants)
        if guess is not None:
            fits.append(_refine(anchor, guess))
    return min(fits, key=lambda fit: fit[0], default=(np.inf, constants))


def _exponential(anchor: Anchor, constants: np.ndarray) -> np.ndarray:
    """Positive, unless that explains little and a negative one does clearly better."""
    negative = copy.copy(anchor)
    negative.sign = -1.0
    misfit, best = _best_of_its_sign(anchor, constants)
    none = rms(anchor.model.solve(np.r_[np.zeros(anchor.nodes), constants]) - anchor.observed)
    if misfit > min(0.95 * none, 0.5 * anchor.signal):
        other, guess = _best_of_its_sign(negative, constants)
        if other * (1 + _CLEAR_GAIN / 2 / len(anchor.observed)) < misfit:
            anchor.sign, anchor.model, misfit, best = negative.sign, negative.model, other, guess
    if not np.isfinite(misfit):
        raise MemkernError(
            "The solution blows up for every kernel tried. Check the signs of the terms, the "
            "settings and the initial state, or fit a shorter --window."
        )
    return _point(anchor, best)


def _prior_root(anchor: Anchor, centre: np.ndarray) -> np.ndarray:
    """L, for the covariance L·Lᵀ of a Matérn process along the nodes, scaled to the kernel."""
    correlation: np.ndarray = np.ones((1, 1))
    for axis in anchor.simulation.axes.values():
        places = np.linspace(0, 5, axis.count)
        distance = np.abs(places[:, None] - places)
        correlation = np.kron(correlation, np.linalg.cholesky((1 + distance) * np.exp(-distance)))
    kernel = np.abs(centre[: anchor.nodes])
    root = np.diag(np.r_[np.zeros(anchor.nodes), anchor.model.scales])
    envelope = np.sqrt(kernel * kernel.max()) + 0.05 * kernel.max()
    root[: anchor.nodes, : anchor.nodes] = envelope[:, None] * correlation
    return root


def _ridge(anchor: Anchor, centre: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The posterior mean under the affine model, with the prior's weight chosen by evidence."""
    unexplained = anchor.observed - anchor.affine(centre)
    squares, vectors = np.linalg.eigh(root.T @ (anchor.jacobian.T @ anchor.jacobian) @ root)
    squares = np.maximum(squares, 0.0)
    loads = unexplained @ anchor.jacobian @ root @ vectors
    weights = (squares.max() or 1.0) * np.logspace(-9, 1, 41)[:, None]
    count = len(unexplained)
    left = unexplained @ unexplained - (loads**2 / (squares + weights)).sum(axis=1)
    floor = count * (1e-4 * anchor.signal) ** 2
    costs = count * np.log(np.maximum(left, 0) + floor) + np.log1p(squares / weights).sum(axis=1)
    return centre + root @ vectors @ (loads / (squares + weights[np.argmin(costs)]))


def _place(anchor: Anchor, constants: np.ndarray) -> np.ndarray:
    """Put `anchor` at a kernel that fits its data about as well as any. Returns the exponential."""
    with np.errstate(over="ignore", invalid="ignore"):
        centre = _exponential(anchor, constants)
    drafted = anchor.model.resolution
    full = replace(drafted, rough=False) if drafted.rough else anchor.simulation.coarsest
    area = np.abs(centre[: anchor.nodes]) @ anchor.simulation.masses
    anchor.model = replace(anchor.model, resolution=full, least_area=0.01 * area)
    anchor.calibrate(centre, 3e-3 * anchor.signal)
    anchor.keep_under_noise()
    anchor.jacobian = np.zeros((len(anchor.values), len(centre)))  # if the slopes blow up
    anchor.linearise()
    root = _prior_root(anchor, centre)
    for _ in range(10):
        before = anchor.misfit
        step = _ridge(anchor, centre, root) - anchor.point
        if rms(anchor.jacobian @ step) < max(
            before / len(anchor.values) ** 0.5, 1e-4 * anchor.signal
        ):
            break
        for share in (1.0, 0.3, 0.1):
            values = anchor.model.solve(anchor.point + share * step)
            if rms(values - anchor.observed) < before:
                anchor.move(anchor.point + share * step, values)
                anchor.renew()
                break
        else:
            break
    return centre[: anchor.nodes]
