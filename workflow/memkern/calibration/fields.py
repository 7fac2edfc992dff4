"""A clean record for each equation whose data are a field."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import fft

from memkern.calibration import solutions
from memkern.calibration.record import Design, SimulatedRecord, resolved_lags
from memkern.calibration.shapes import MONOTONE, TrueKernel, log_uniform
from memkern.examples import references

_RING = Path(__file__).with_name("ring.py")


def rod_record(
    kernel: TrueKernel, density: float, velocities: np.ndarray, times: np.ndarray, x: np.ndarray
) -> SimulatedRecord:
    """The rod ends at the last `x`, and starts with these `velocities` in its sine modes."""
    wavenumbers = np.pi / x[-1] * np.arange(1, len(velocities) + 1)
    stiffness = wavenumbers**2 / density
    speeds = solutions.marched(lambda _, pull: -stiffness * pull, kernel, velocities, times[-1])
    grid = np.linspace(0, x[-1], 201)
    variables = {
        "u": (("t", "x"), speeds.antiderivative()(times) @ np.sin(np.outer(wavenumbers, x))),
        "initial_velocity": ("x_grid", np.sin(np.outer(grid, wavenumbers)) @ velocities),
    }
    data = xr.Dataset(variables, {"t": times, "x": x, "x_grid": grid})
    return SimulatedRecord("rod", data, ("u",), resolved_lags(times), {"density": density})


def rod(design: Design) -> SimulatedRecord:
    kernel, generator, length = design.kernel, design.generator, design.unit()
    times = design.times(design.duration(), rows=(50, 100))
    frequency = generator.uniform(1.5, 4) / kernel.reach  # of the first mode, without damping
    density = (kernel.peak + kernel.plateau) * (np.pi / length / frequency) ** 2
    velocities = design.unit() * np.r_[1, generator.uniform(-1, 1, generator.integers(1, 3))]
    x = np.linspace(0, length, generator.integers(7, 14))
    return rod_record(kernel, density, velocities, times, x)


def _smooth_state(design: Design, shape: tuple[int, ...], waves: float) -> np.ndarray:
    return references.smooth_noise(shape, waves, int(design.generator.integers(2**31)))


def ring(
    design: Design, integrate: Callable[..., np.ndarray] = references.integrate
) -> SimulatedRecord:
    """The kernel reaches a fifth to a third of the way round, or further in a short ring."""
    generator, points = design.generator, 256
    length = design.kernel.reach * generator.uniform(
        *((1.5, 2) if design.flaw == "short" else (3, 5))
    )
    grid, k = length * np.arange(points) / points, 2 * np.pi * fft.rfftfreq(points, length / points)
    waves = 3 if design.flaw == "coarse" else generator.uniform(6, 10)
    initial = generator.uniform(0.2, 0.5) + 0.6 * _smooth_state(design, (points,), waves)
    lags, weights = references.cosine_weights(min(length, 2 * design.kernel.support), k)
    gains, diffusion = weights @ design.kernel(lags), log_uniform(generator, 2e-5, 2e-4) * length**2

    def slope(_: float, u: np.ndarray) -> np.ndarray:
        return fft.irfft(gains * fft.rfft(np.tanh(u)) - diffusion * k**2 * fft.rfft(u)) - u

    times = np.linspace(0, generator.uniform(1.5, 3), generator.integers(8, 17))
    stride = 16 if design.flaw == "coarse" else 4
    u = integrate(slope, initial, times)[:, ::stride]
    data = xr.Dataset(
        {"u": (("t", "x"), u), "initial": ("x_grid", initial)},
        {"t": times, "x": grid[::stride], "x_grid": grid},
    )
    lag_range = finest_detail(length, waves), length / 2
    return SimulatedRecord(f"{_RING}:Ring", data, ("u",), lag_range, {"diffusion": diffusion})


def finest_detail(length: float, waves: float) -> float:
    """1/k, for the wave at which the initial state's spectrum has fallen to a tenth."""
    return length / (2 * np.pi * waves * np.sqrt(np.log(10)))


def plane_data(
    u: np.ndarray, initial: np.ndarray, length: float, times: np.ndarray, points: int
) -> xr.Dataset:
    """A periodic square, observed at `points` on each axis."""
    grid, stride = length * np.arange(len(initial)) / len(initial), len(initial) // points
    return xr.Dataset(
        {
            "u": (("t", "x", "y"), u[:, ::stride, ::stride]),
            "initial": (("x_grid", "y_grid"), initial),
        },
        {"t": times, "x": grid[::stride], "y": grid[::stride], "x_grid": grid, "y_grid": grid},
    )


def allen_cahn(design: Design) -> SimulatedRecord:
    """The kernel is narrower along y: a product if it is monotone, and else elliptic."""
    kernel, generator = design.kernel, design.generator
    narrower = generator.uniform(1, 1.8)

    def in_plane(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if design.shape in MONOTONE:
            return kernel(x) * kernel(narrower * y) / kernel.peak
        return kernel(np.hypot(x, narrower * y))

    length = kernel.reach * generator.uniform(*((1.5, 2) if design.flaw == "short" else (2.5, 4)))
    waves = 2 if design.flaw == "coarse" else generator.uniform(4, 6)
    initial = 0.4 * _smooth_state(design, (64, 64), waves)
    lags, (weights,) = references.cosine_weights(length, np.zeros(1))
    mass = weights @ np.abs(in_plane(lags[:, None], lags)) @ weights
    settings = {
        "diffusion": log_uniform(generator, 2e-4, 5e-4) * length**2,
        "strength": generator.uniform(0.6, 1.5) / mass,
    }
    times = np.linspace(0, generator.uniform(1, 2), generator.integers(5, 10))
    u = references.allen_cahn_field(in_plane, initial, (length, length), times=times, **settings)
    data = plane_data(u, initial, length, times, 8 if design.flaw == "coarse" else 16)
    lag_range = narrower * finest_detail(length, waves), length / 2
    return SimulatedRecord("allen-cahn", data, ("u",), lag_range, settings, in_plane=in_plane)
