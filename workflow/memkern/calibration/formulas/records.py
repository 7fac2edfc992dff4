"""Clean, well-sampled records of a law, in random units."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import signal
from scipy.integrate import solve_ivp

from memkern.calibration import fields, solutions, tables
from memkern.calibration.formulas.known import RHEOLOGY
from memkern.calibration.formulas.truth import LawSource, TrueLaw
from memkern.calibration.problems import SETUPS, is_stable, is_well_sampled
from memkern.calibration.record import Design, SimulatedRecord, resolved_lags, table
from memkern.calibration.shapes import log_uniform
from memkern.examples import references

_MOST_DRAWS = 50
_GIVEN_POINTS, _SOLVED_POINTS, _OBSERVED_POINTS = 64, 192, 32  # along each side of the plane


class DenseDesign(Design):
    """Even times, at least as many as any random problem has, over a record that is not long."""

    def duration(self) -> float:
        return self.kernel.reach * self.generator.uniform(1.5, 2.5)

    def times(self, end: float, rows: tuple[int, int] = (80, 400), decades: int = 12) -> np.ndarray:
        return np.linspace(0, end, round(rows[1] * self.generator.uniform(1, 1.25)))


def law_and_record(
    generator: Generator, source: LawSource, equation: str
) -> tuple[TrueLaw, SimulatedRecord]:
    """Draws again where the solution runs away, or the sampling misses a feature of the law."""
    for _ in range(_MOST_DRAWS):
        law = source.draw(generator, equation)
        if equation in RHEOLOGY or law.in_plane:
            law = law.scaled(log_uniform(generator, 1e-3, 1e6), log_uniform(generator, 1e-3, 1e3))
            return law, (
                _plane(generator, law) if law.in_plane else _wide(generator, law, equation)
            )
        wanted = SETUPS[equation].scaled(generator, law.kernel)
        law = law.scaled(wanted.peak / law.kernel.peak, wanted.unit)
        simulate = {"gle": _gle, "ring": ring}.get(equation, SETUPS[equation].record)
        with np.errstate(all="ignore"):
            try:
                record = simulate(DenseDesign(generator, law.kernel, "", "even", "none"))
            except ValueError:  # of a spline through values that are not finite
                continue
        if is_stable(record) and is_well_sampled(record, law.kernel):
            return law, record
    raise ValueError(f"No draw of this law gave a stable, well-sampled record of {equation}.")


def ring(design: Design) -> SimulatedRecord:
    """In short steps. At the limit of stability, the values between steps err by 1e-5."""

    def integrate(slope: Callable, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        span = 0, times[-1]
        return solve_ivp(slope, span, start, "DOP853", times, max_step=0.01, rtol=1e-9).y.T

    return fields.ring(design, integrate)


def _gle(design: Design) -> SimulatedRecord:
    times = design.times(design.duration())
    correlation = design.unit() * tables.free_decay(design.kernel, 0, -1, times)
    data = table(time=times, correlation=correlation)
    return SimulatedRecord("gle", data, ("correlation",), resolved_lags(times))


def _wide(generator: Generator, law: TrueLaw, equation: str) -> SimulatedRecord:
    """Logarithmic, to about two decades beyond the law's fastest and slowest times."""
    kernel, slowest = law.kernel, law.kernel.unit * law.slowest
    below, above = 10 ** generator.uniform(1.7, 2.5, 2)
    times = np.geomspace(kernel.unit / below, slowest * above, generator.integers(100, 200))
    if equation == "modulus":  # no instrument follows a decay for ever at relative noise
        times = times[kernel(times) > 1e-3 * kernel(np.array([slowest]))]
    lags = times[0], times[-1]
    if equation == "modulus":
        data = table(time=times, modulus=kernel(times))
        return SimulatedRecord("relaxation", data, ("modulus",), lags)
    if equation == "creep":
        data = table(time=times, compliance=solutions.compliance(kernel, times))
        settings = {"plateau": "fitted"} if kernel.plateau else {}
        return SimulatedRecord("creep", data, ("compliance",), lags, settings)
    periods = np.geomspace(times[-1], times[0], len(times) // 2)
    moduli = solutions.complex_modulus(kernel, 1j / periods)
    unit, turn = (("rad/s", 1), ("Hz", 2 * np.pi))[generator.integers(2)]
    data = table(frequency=1 / (turn * periods), storage=moduli.real, loss=moduli.imag)
    return SimulatedRecord("sweep", data, ("storage", "loss"), lags, {"frequency_unit": unit})


def _plane(generator: Generator, law: TrueLaw) -> SimulatedRecord:
    """Allen-Cahn, solved on a finer grid than that of the initial field which the fit is given."""
    assert law.in_plane
    # A heavy tail is cut at the box, as in the paper, or the core would be too small to resolve.
    reach = min(law.kernel.reach, 4 * law.kernel.unit)
    length, waves = reach * generator.uniform(2.5, 3.2), generator.uniform(6, 7)
    seed = int(generator.integers(2**31))
    fine = initial = 0.4 * references.smooth_noise((_GIVEN_POINTS,) * 2, waves, seed)
    for axis in (0, 1):
        fine = signal.resample(fine, _SOLVED_POINTS, axis=axis)
    lags, (weights,) = references.cosine_weights(length, np.zeros(1))
    mass = weights @ np.abs(law.in_plane(lags[:, None], lags)) @ weights
    settings = {
        "diffusion": log_uniform(generator, 2e-4, 5e-4) * length**2,
        "strength": generator.uniform(0.8, 1.5) / mass,
    }
    times = np.linspace(0, generator.uniform(1, 1.5), generator.integers(6, 10))
    u = references.allen_cahn_field(law.in_plane, fine, (length, length), times=times, **settings)
    stride = _SOLVED_POINTS // _GIVEN_POINTS
    data = fields.plane_data(u[:, ::stride, ::stride], initial, length, times, _OBSERVED_POINTS)
    resolved = fields.finest_detail(length, waves), length / 2
    return SimulatedRecord("allen-cahn", data, ("u",), resolved, settings)
