"""A clean record for each equation whose data are a table."""

from pathlib import Path

import numpy as np

from memkern.calibration import solutions
from memkern.calibration.record import Design, SimulatedRecord, resolved_lags, table
from memkern.calibration.shapes import TrueKernel, log_uniform

_DELAY = Path(__file__).parents[1] / "examples" / "equations" / "delay.py"
MARCHED_DECADES = 3  # of time, in the steps of `solutions.marched`


def free_decay(kernel: TrueKernel, decay: float, strength: float, times: np.ndarray) -> np.ndarray:
    """u′ = −decay·u + strength·K∗u from u(0) = 1."""
    solution = solutions.marched(
        lambda u, memory: strength * memory - decay * u, kernel, np.ones(1), times[-1]
    )
    return solution(times)[:, 0]


def volterra(design: Design) -> SimulatedRecord:
    """The memory either pulls u back, so that it swings, or feeds it."""
    kernel, generator = design.kernel, design.generator
    times = design.times(design.duration(), decades=MARCHED_DECADES)
    pace = log_uniform(generator, 2, 6) / kernel.reach
    area = kernel.peak * kernel.width + kernel.plateau * kernel.reach
    if generator.random() < 0.5:
        decay, strength = generator.uniform(0.1, 0.6) * pace, -generator.uniform(0.5, 2) * pace
    else:
        decay, strength = pace, generator.uniform(0.5, 1.2) * pace
    settings = {"decay": decay, "strength": strength / area}
    u = design.unit() * free_decay(kernel, times=times, **settings)
    return SimulatedRecord(
        "volterra", table(time=times, u=u), ("u",), resolved_lags(times), settings
    )


def gle(design: Design) -> SimulatedRecord:
    times = design.times(design.duration(), decades=MARCHED_DECADES)
    data = table(time=times, correlation=free_decay(design.kernel, 0, -1, times))
    drift, size = solutions.langevin_drift(design.kernel), design.unit()
    process = drift, np.sqrt(size) * np.eye(len(drift))[0]
    return SimulatedRecord(
        "gle", data * size, ("correlation",), resolved_lags(times), process=process
    )


def modulus(design: Design) -> SimulatedRecord:
    times = design.times(design.duration())
    lags = resolved_lags(times)
    if design.sampling == "logarithmic":
        times, lags = times[1:], (times[1], times[-1])
    amplitudes, rates = solutions.modes_of(design.kernel)
    data, process = (
        table(time=times, modulus=design.kernel(times)),
        (np.diag(rates), amplitudes**0.5),
    )
    return SimulatedRecord("relaxation", data, ("modulus",), lags, process=process)


def ramp(design: Design) -> SimulatedRecord:
    times = design.times(design.duration())
    top = design.generator.integers(3, 4 + len(times) // 8)
    if design.sampling == "logarithmic":  # from the end of the ramp
        rise = times[1] * top * design.generator.uniform(1, 3)
        times = np.r_[np.linspace(0, rise, top + 1), rise + times[1:]]
    strain = log_uniform(design.generator, 0.005, 0.5) * np.minimum(times / times[top], 1)
    data = table(time=times, stress=solutions.stress(design.kernel, times, strain), strain=strain)
    return SimulatedRecord(
        "relaxation", data, ("stress",), resolved_lags(times[top:]), loading="strain"
    )


def creep(design: Design) -> SimulatedRecord:
    times = design.times(design.duration())[1:]
    data = table(time=times, compliance=solutions.compliance(design.kernel, times))
    return SimulatedRecord("creep", data, ("compliance",), (times[0], times[-1]))


def sweep(design: Design) -> SimulatedRecord:
    periods = design.times(design.duration(), rows=(40, 160))[:0:-1]
    moduli = solutions.complex_modulus(design.kernel, 1j / periods)
    unit, turn = (("rad/s", 1), ("Hz", 2 * np.pi))[design.generator.integers(2)]
    data = table(frequency=1 / (turn * periods), storage=moduli.real, loss=moduli.imag)
    lags = periods[-1], periods[0]
    return SimulatedRecord("sweep", data, ("storage", "loss"), lags, {"frequency_unit": unit})


def response(design: Design) -> SimulatedRecord:
    """To a pulse that is a few rows wide."""
    times = design.times(design.duration(), rows=(150, 600))
    width = times[1] * design.generator.uniform(1, 1 + len(times) / 150)
    pulse = design.unit() * np.exp(-((times / width - 5) ** 2) / 2)
    pulse[0] = 0
    output = solutions.convolution(design.kernel, times, pulse)
    output += log_uniform(design.generator, 1e-3, 3e-2) * output.max()
    data = table(time=times, output=output, input=pulse)
    return SimulatedRecord(
        "response", data, ("output",), (width, times[-1] - 5 * width), loading="input"
    )


def delay_record(kernel: TrueKernel, initial: float, times: np.ndarray) -> SimulatedRecord:
    """u′ = u·(1 − K∗u), which grows to 1/∫K and swings about it."""
    start = np.array([initial])
    u = solutions.marched(lambda u, memory: u * (1 - memory), kernel, start, times[-1])(times)
    return SimulatedRecord(
        f"{_DELAY}:Delay", table(time=times, u=u[:, 0]), ("u",), resolved_lags(times)
    )


def delay(design: Design) -> SimulatedRecord:
    kernel, generator = design.kernel, design.generator
    times = design.times(generator.uniform(*((5, 8) if design.flaw == "short" else (15, 30))))
    return delay_record(kernel, generator.uniform(0.05, 0.3) / (kernel.peak * kernel.width), times)
