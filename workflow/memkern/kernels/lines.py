"""Find a lasting vibration in a fit's residuals. It is too narrow for fixed trial modes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from memkern.inference.solution import Solution
from memkern.kernels.modes import Mode, ModeSum

# Over the record. The usual trial modes, whose damping is 0.08 of their frequency or more, keep
# under 1/e of a faster line by the middle of the record.
_FEWEST_RADIANS = 25.0
_LEAST_SHARE = 0.1  # of the squared residuals; white noise puts about 2·log(N)/N into its peak
_PADDING = 16  # finds a frequency to within a fifth of a radian over the record
_DAMPINGS = (0.5, 4.0)  # times the record's length
_TUNINGS = 3


def line_modes(solution: Solution, blank: ModeSum) -> Iterator[Mode]:
    """New modes that would each put a line into the prediction where the residuals have one."""
    problem = solution.problem
    observed = problem.measurements[0].observed
    if not problem.of_autocorrelations or problem.has_covariance:
        return
    times, rows = observed.coordinates["time"], slice(problem.segments[0])
    residuals, samples = solution.residuals, solution.samples
    if len(times) != problem.segments[0]:
        return
    frequency, share = strongest_line(times, residuals[rows])
    if share < _LEAST_SHARE:
        return

    def shape(mode: Mode) -> np.ndarray:
        return blank.with_modes([mode])(problem.lags) - blank.plateau

    for damping in _DAMPINGS:
        mode = Mode("smooth", 1.0, damping / np.ptp(times), frequency)
        slope = problem.linearise(samples, solution.numbers, shape(mode)[:, None])[1][:, 0]
        mode = replace(mode, amplitude=-(residuals @ slope) / (slope @ slope))
        # A strong mode rings faster in the solution than in the kernel.
        for _ in range(_TUNINGS):
            if not (mode.amplitude > 0 and mode.frequency > 0):
                break
            change = problem.residuals(samples + shape(mode), solution.numbers) - residuals
            shift = strongest_line(times, np.nan_to_num(change[rows]))[0] - frequency
            mode = replace(mode, frequency=mode.frequency - shift)
        if mode.amplitude > 0 and mode.frequency > 0:
            yield mode


def strongest_line(times: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The angular frequency of the strongest fast line, and its share of the squared values."""
    even, step = np.linspace(times.min(), times.max(), len(times), retstep=True)
    order = np.argsort(times)
    values, size = np.interp(even, times[order], values[order]), _PADDING * len(times)
    frequencies = 2 * np.pi * fft.rfftfreq(size, step)
    power = np.abs(fft.rfft(values, size)) ** 2 * (frequencies * np.ptp(times) > _FEWEST_RADIANS)
    share = 2 * power.max() / (len(times) * (values @ values) + np.finfo(float).tiny)
    return float(frequencies[power.argmax()]), float(share)
