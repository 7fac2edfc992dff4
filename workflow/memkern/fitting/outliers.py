"""Outliers, as a fit sees them: it clears the suspects that it predicts, and finds smaller ones."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from memkern.errors import MemkernError, Status
from memkern.fitting.residuals import MATERIAL
from memkern.fitting.ringing_stress import weighted_by_envelope
from memkern.formulas.baseline import free_loss
from memkern.inference.measurement import Measurement
from memkern.inference.noise_law import is_mostly_smooth
from memkern.inference.problem import Problem
from memkern.inference.relinearising import exact
from memkern.inference.solution import Search, Solution
from memkern.inference.spikes import (
    LONGEST_BURST,
    MAD,
    flicker,
    least_scatter,
    runs,
    scatter,
    spikes,
    threshold,
)
from memkern.inference.weights import choose_noise
from memkern.solvers.model import SOLVER_ERROR, Values

_ROUNDS = 4
_MOST_TRIED = 30  # runs of a loading that are judged one by one


def without_outliers(solution: Solution, search: Search, reweigh: bool = True) -> Solution:
    """Fit again, for as long as a fit changes the verdict on some row.

    With `reweigh` the weights are chosen anew, since those rows had a part in the choice.
    """
    fits = {_verdict(solution.problem): solution}
    for _ in range(_ROUNDS):
        if solution.status == Status.FAILED:
            break
        pairs = zip(exact(solution.problem).measurements, solution.predictions(), strict=True)
        judged = [each.standing_in(_outliers(each, y), y) for each, y in pairs]
        if (verdict := _verdict(solution.problem.having(judged))) in fits:
            return fits[verdict]
        problem = solution.problem.having(judged)
        if reweigh:
            problem = weighted_by_envelope(problem.having(choose_noise(judged, problem.weights)))
        # The outliers may have chosen the terms of the last fit, so it is no start.
        fits[verdict] = solution = search(problem, None)
    return solution


def _verdict(problem: Problem) -> bytes:
    return b"".join(each.observed.outliers.tobytes() for each in problem.measurements)


@np.errstate(all="ignore")
def _outliers(measurement: Measurement, predicted: np.ndarray) -> np.ndarray:
    observed, noise = measurement.observed, measurement.noise
    found = np.zeros(len(predicted), dtype=bool)
    residuals = noise.residuals(predicted, observed.as_recorded)[0]
    weights = np.broadcast_to(noise.weights(predicted), found.shape)
    # A negative count has no deviance.
    residuals = np.where(
        np.isfinite(residuals), residuals, weights * (predicted - observed.as_recorded)
    )
    if observed.exposed is None or not np.isfinite(residuals).all():
        return observed.outliers
    loading, echo = measurement.loading, 0.0
    if loading and (step := flicker(loading.values)):  # each flicker is a spike in the prediction
        echo = step / np.abs(loading.values).max() * np.abs(predicted).max()
    for _, own in observed.series():
        suspects, r = observed.outliers[own], residuals[own]
        if suspects.all():
            found[own] = True
            continue
        sound = r[~suspects]
        rounding = weights[own][~suspects] * least_scatter(observed.values[own][~suspects])
        rounding = np.maximum(rounding, weights[own][~suspects] * echo)
        level = np.maximum(
            np.median(scatter(sound)),
            _by_size(sound, predicted[own][~suspects], weights[own][~suspects]),
        )
        signal = np.sqrt(np.mean((weights * observed.values)[own] ** 2))
        least = np.maximum(np.maximum(rounding, level), SOLVER_ERROR * signal)
        if noise.scheme == "poisson":
            least = np.maximum(least, 1.0)
        found[own[suspects]] = _stand_off(r, suspects, least, observed.as_recorded[own])[suspects]
        # Where the fit is poor throughout, a row that it misses by a little more says nothing.
        least = np.maximum(least, np.median(np.abs(sound)) / MAD)
        if len(sound) > 1 and is_mostly_smooth(sound):  # a misfit may peak in one row too
            least = np.maximum(least, MATERIAL * signal / threshold(len(sound)))
        found[own[~suspects]] = _isolated(measurement, own[~suspects], sound, least)
    return found


def _by_size(residuals: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The scatter among rows of about the same size, as relative noise on a wave calls for."""
    order, sizes = np.argsort(np.abs(predicted), kind="stable"), np.empty(len(residuals))
    smooth = ndimage.median_filter(residuals, 2 * LONGEST_BURST + 1, mode="mirror")
    sizes[order] = scatter((residuals - smooth)[order])
    # The few largest rows have no equals, and their noise may grow on with them.
    signal = np.abs(weights * predicted)
    return sizes * np.fmax(signal / np.median(signal[order[-2 * LONGEST_BURST :]]), 1)


def _stand_off(
    residuals: np.ndarray, suspects: np.ndarray, least: np.ndarray, recorded: np.ndarray
) -> np.ndarray:
    """Which suspects the fit misses by far more than it misses the rows beside them."""
    sound, rows = residuals[~suspects], np.arange(len(residuals))
    usual = ndimage.median_filter(sound, LONGEST_BURST | 1, mode="mirror")
    usual, noise = (
        np.interp(rows, rows[~suspects], each)
        for each in (usual, np.maximum(scatter(sound), least))
    )
    gap = np.minimum(np.abs(residuals), np.abs(residuals - usual))
    missed = gap > threshold(len(residuals)) * noise
    for run in runs(suspects):  # a run of one value is one fault
        missed[run] |= np.isin(recorded[run], recorded[run][missed[run]])
    return missed


def _isolated(
    measurement: Measurement, rows: np.ndarray, residuals: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """Spikes in time. Those of a field must be spikes in space too, as a passing front is not."""
    observed = measurement.observed
    assert observed.exposed is not None
    found = spikes(residuals, least, observed.exposed[rows])
    if len(observed.coordinates) > 1 and found.any():
        order = np.argsort(observed.coordinates["time"][rows], kind="stable")
        found[order] &= spikes(residuals[order], least[order], observed.exposed[rows[order]])
    return found


def with_sound_loading(solution: Solution, search: Search) -> Solution:
    """A spike or a gap in a loading is true if the sample responds to it, and else an outlier."""
    files = solution.problem.measurements
    if not any(each.loading and each.loading.suspects.any() for each in files):
        return solution
    bar = threshold(solution.problem.count) ** 2 / solution.problem.count
    revised = _revised_loading(solution, search, bar)
    # A family that misfits may gain from losing a true pulse. A free kernel then loses by it.
    if revised is solution or _gain(free_loss(revised), free_loss(solution), solution) > bar:
        return solution
    return revised


def _revised_loading(solution: Solution, search: Search, bar: float) -> Solution:
    files = exact(solution.problem).measurements
    bridged = [_bridged(each, each.loading.suspects) if each.loading else each for each in files]
    try:
        rival = search(solution.problem.having(bridged), None)
    except MemkernError:
        rival = solution
    if _gain(solution.loss, rival.loss, solution) > bar:
        solution = rival
    problem = exact(solution.problem)
    shares = problem.shares(solution.samples, solution.numbers)
    settled = [
        _run_by_run(each, first, values, solution, bar)
        for (each, values), first in zip(shares, files, strict=True)
    ]
    if all(new is old for new, old in zip(settled, problem.measurements, strict=True)):
        return solution
    return search(problem.having(settled), None)


def _gain(before: float, after: float, solution: Solution) -> float:
    return float(np.log(_loss(before, solution) / _loss(after, solution)))


def _loss(loss: float, solution: Solution) -> float:
    return max(loss, SOLVER_ERROR**2 * solution.problem.signal)


def _bridged(measurement: Measurement, rows: np.ndarray) -> Measurement:
    """With the verdict on these rows of the loading reversed, if any loading is left then."""
    loading = measurement.loading
    assert loading is not None
    loading = replace(loading, outliers=loading.outliers ^ rows)
    try:
        return replace(measurement.loaded_by(loading.values), loading=loading)
    except MemkernError:
        return measurement


def _run_by_run(
    measurement: Measurement, first: Measurement, values: Values, solution: Solution, bar: float
) -> Measurement:
    """Under this kernel, reverse the `first` verdict on just the runs where the output says so."""
    loading = first.loading
    if loading is None or len(suspects := list(runs(loading.suspects))) > _MOST_TRIED:
        return measurement
    verdict = loading.outliers

    def cost(each: Measurement) -> float:
        assert each.loading is not None
        loss = each.misfit.loss(Values(solution.kernel(each.model.lags), values.numbers))
        reversals = len(list(runs(each.loading.outliers ^ verdict)))
        return float(np.log(_loss(loss + others, solution)) + bar * reversals)

    others = solution.loss - measurement.misfit.loss(values)
    for run in suspects:
        rows = np.zeros(len(loading.times), dtype=bool)
        rows[run] = True
        measurement = min(measurement, _bridged(measurement, rows), key=cost)
    return measurement
