"""Recognise an autocorrelation that was estimated from a finite run, and fit it with its noise.

That noise is as smooth as the signal, so a first fit turns much of it into spare terms. What is
left still has the spectrum that Bartlett's formula gives, and so tells it from other noise.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from memkern.errors import Status
from memkern.formulas.baseline import free_shape
from memkern.inference.covariance import estimate_noise
from memkern.inference.run_noise import MISFITS, STRONG, RunNoise
from memkern.inference.solution import Search, Solution
from memkern.inference.variance_components import estimate_components
from memkern.kernels.smoothness import is_smooth
from memkern.posterior.hypotheses import FAR_OFF

_FEWEST_ROWS = 12
_FINE_ROWS = 100  # ten to a decay time, in a record of ten
_MOST_ROUNDS = 4
_CLOSE = 0.002  # of the signal
_BLUR = 30.0  # the factor by which spare terms may overstate the misfit beside the noise
_ROWS_FOR_A_CONSTANT = 5
_CLEAR = 6.0  # deviations: the range of a few hundred values of noise


def with_sampling_error(first: Solution, search: Search) -> Solution:
    """The solution under the noise of a finite run, if the data have it, and else `first`."""
    problem = first.problem
    possible = all(each.autocorrelation and each.whitener is None for each in problem.measurements)
    possible &= problem.weights not in ("relative", "poisson")  # these were asked for
    if first.status == Status.FAILED or not possible or min(problem.segments) < _FEWEST_ROWS:
        return first
    noise = RunNoise.of(problem, first)
    if not noise:
        return first
    # Spare terms blur the line between noise and misfit, so only a clear case is ruled out yet.
    close = first.loss < _CLOSE**2 * problem.signal
    stands_out = noise.outweighs_misfit(1 if close else _BLUR) or noise.fills_the_tail
    plausible = stands_out and _is_likeliest(noise)
    if noise.plain.of_autocorrelations and _may_have_swallowed_it(first, noise):
        noise = noise.only(["time_average", "ends"])
    elif not plausible or (not noise.plain.of_autocorrelations and _only_falls(first)):
        return first
    whitened = noise.problem()
    found = search(whitened, None)
    if found.loss > 2 * whitened.loss(first.samples, first.numbers):  # it missed a sharp line
        found = search(whitened, first)
    # With the spare terms gone, both the spectrum and the size of the noise show better.
    for _ in range(_MOST_ROUNDS):
        noise = None if found.status == Status.FAILED else RunNoise.of(problem, found)
        if not noise:
            return first
        before, found = found, search(noise.simplest().problem(), found)
        if _has_settled(before, found):
            break
    stands_out = noise.outweighs_misfit() or noise.fills_the_tail
    sound = found.status != Status.FAILED and stands_out and _keeps_signal(found)
    return found if sound and _lasts(found) and (plausible or _is_likeliest(noise)) else first


def _has_settled(before: Solution, found: Solution) -> bool:
    """Whether the new covariance left the fit's form alone, and moved it only within its errors."""
    gain = found.problem.loss(before.samples, before.numbers) - found.loss
    same = len(found.kernel.weights) == len(before.kernel.weights)
    return same and gain < STRONG * found.loss / found.problem.count


def _may_have_swallowed_it(first: Solution, noise: RunNoise) -> bool:
    """Whether the fit has so many constants that what they leave says little of the noise.

    A finely sampled table has only as many rows to spare as stand out of the solver's error.
    """
    problem = first.problem
    needed = _ROWS_FOR_A_CONSTANT * (len(first.kernel.weights) + len(first.numbers))
    if problem.count < needed and first.loss > problem.least_loss:
        return True
    left = sum(sum(own.values()) for own in noise.components.freedoms)
    return left < needed / 2 and noise.outweighs_misfit(_BLUR)


def _only_falls(first: Solution) -> bool:
    """Whether the data are a smooth, positive, falling curve in white noise.

    Sampling error would make the tail wander. What a sum of exponentials misses of a curve that
    falls faster has the spectrum of that error, but is signal.
    """
    problem = first.problem
    free = free_shape(first) if problem.count >= _FINE_ROWS else None
    if not free:
        return False
    loss = 0.0
    for each, predicted in zip(problem.measurements, first.predictions(), strict=True):
        values = each.observed.values
        weights = np.broadcast_to(each.noise.weights(predicted), values.shape) ** 2
        falling = optimize.isotonic_regression(values, weights=weights, increasing=False).x
        loss += np.sum(weights * (values - falling.clip(0)) ** 2)
    rows = sum(len(each.observed.values) for each in problem.measurements)
    spare = problem.count - free.noise.parameters
    return loss / rows < free.loss / spare * (1 + 3 * (2 / spare) ** 0.5)  # three deviations


def _keeps_signal(solution: Solution) -> bool:
    """Whether the fit explains over half of some file's squares. All of it is no sampling error."""
    files = zip(solution.problem.measurements, solution.predictions(), strict=True)
    return any(
        np.sum((each.observed.values - predicted) ** 2) < np.sum(each.observed.values**2) / 2
        for each, predicted in files
    )


def _lasts(solution: Solution) -> bool:
    """Whether the second half of each record has at least half the residuals' usual size.

    The misfit of a wrong family can have the spectrum of the noise, but it ends with the signal.
    """
    files = solution.problem.split(solution.residuals)
    late = np.concatenate([each[len(each) // 2 :] for each in files])
    return bool(np.mean(late**2) > 0.25 * np.mean(solution.residuals**2))


def noise_notes(solution: Solution) -> tuple[str, ...]:
    problem = solution.problem
    if not (problem.has_covariance and problem.measurements[0].autocorrelation):
        return ()
    notes = [
        "The noise is that of an autocorrelation from a finite run, so the fit is by generalised "
        "least squares with Bartlett's covariance. Smooth waves in the residuals are that noise."
    ]
    if (missed := _missed_start(solution)) > FAR_OFF:
        notes.append(
            f"The fit misses the first rows by up to {missed:.0%} of the peak, which was allowed "
            "for as a misfit at high frequencies. The integral does not depend on those, but the "
            "band may miss at the shortest lags. --kernel oscillatory follows a rounded start."
        )
    return tuple(notes)


def _missed_start(solution: Solution) -> float:
    """The largest early residual that is clear of the late ones, as a share of its file's peak."""
    worst = 0.0
    for each, predicted in zip(solution.problem.measurements, solution.predictions(), strict=True):
        early, late = np.array_split(predicted - each.observed.values, 2)
        if each.autocorrelation and np.abs(early).max() > _CLEAR * np.mean(late**2) ** 0.5:
            worst = max(worst, np.abs(early).max() / np.abs(each.observed.values).max())
    return float(worst)


def _is_likeliest(noise: RunNoise) -> bool:
    """Whether it beats white and ARMA noise, by Akaike's criterion.

    Residuals without scatter are no instrument's noise, however well an ARMA model predicts them.
    """
    if noise.plain.of_autocorrelations and all(
        is_smooth(block.residuals) for block in noise.blocks
    ):
        return True
    rivals, arma_constants = [], 0
    for block in noise.blocks:
        sd = block.parts["as_weighted"] ** 0.5
        usual = estimate_noise(block.residuals / sd, block.slopes / sd[:, None])
        sd = sd * usual.sd
        own = linalg.toeplitz(usual.correlation) * np.outer(sd, sd) if usual.correlated else sd**2
        misfits = {name: block.parts[name] for name in MISFITS}
        rivals.append(replace(block, parts={"usual": own, **misfits}))
        arma_constants += 3 * usual.correlated
    rival = estimate_components(rivals).akaike + 2 * arma_constants
    # A decay's sampling error is nearly ARMA noise itself, so it cannot win that contest by much.
    # Only a coarse table makes it look white; else a lasting tail would pass for it.
    coarse = noise.plain.of_autocorrelations and noise.plain.count < _FINE_ROWS
    bar = rival - (0 if coarse or arma_constants else STRONG)
    if noise.components.akaike < bar or noise.components.deviance > bar:
        return noise.components.akaike < bar
    return noise.simplest().components.akaike < bar
