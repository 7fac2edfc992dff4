"""How a solve in time, with its gradient, grows from 10³ to 10⁶ steps. This is the torch path."""

from math import log

import numpy as np
import torch
from measure import cpu_seconds, peak_megabytes, print_table

from memkern.solvers.published.rod import Rod
from memkern.solvers.published.volterra import Volterra

STEPS = [10**3, 10**4, 10**5, 10**6]


def seconds(steps):
    """Of both problems, and of one forward and inverse FFT of twice as many points."""
    volterra = Volterra(1, 1.5, 1, 5, steps)
    rod = Rod(1, 1, np.sin(np.linspace(0, np.pi, 200)), 5, steps)
    samples = torch.exp(-volterra.lags).requires_grad_()
    padded = torch.ones(1 << (2 * steps).bit_length(), dtype=torch.float64)
    calls = [
        lambda: volterra.solve(samples).square().sum().backward(),
        lambda: rod.amplitudes(samples).square().sum().backward(),
        lambda: torch.fft.irfft(torch.fft.rfft(padded)),
    ]
    return np.array([cpu_seconds(call, 3 + 10**5 // steps) for call in calls])


def main():
    times, rows = [], []
    for steps in STEPS:
        times.append(seconds(steps))
        growth = times[-1] / times[0] * STEPS[0] * log(STEPS[0]) / (steps * log(steps))
        cells = [f"{1000 * time:.1f}" for time in times[-1][:2]]
        cells += [f"{ratio:.2f}" for ratio in growth[:2]]
        rows.append([f"{steps:,}", *cells, f"{times[-1][0] / times[-1][2]:.0f}", peak_megabytes()])
    header = ["steps", "I, ms", "II, ms", "I, over n log n", "II, over n log n"]
    print_table([*header, "I, in FFT pairs", "peak MB"], rows)


if __name__ == "__main__":
    main()
