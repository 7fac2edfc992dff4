"""Problems in which only the noise is random: the paper's three experiments, and a gamma delay."""

from collections.abc import Callable

import numpy as np

from memkern.calibration import fields, tables
from memkern.calibration.problems import CalibrationProblem, Labels
from memkern.calibration.record import SimulatedRecord, resolved_lags, table
from memkern.calibration.shapes import MONOTONE, TrueKernel
from memkern.examples import references
from memkern.solvers.simulation import rms


def _volterra() -> tuple[TrueKernel, SimulatedRecord, float]:
    kernel, times = TrueKernel(lambda t: np.exp(-t)), np.linspace(0, 5, 501)
    settings = {"decay": 1.0, "strength": 1.5}
    data = table(time=times, u=tables.free_decay(kernel, times=times, **settings))
    return kernel, SimulatedRecord("volterra", data, ("u",), resolved_lags(times), settings), 0.05


def _rod() -> tuple[TrueKernel, SimulatedRecord, float]:
    kernel = TrueKernel(lambda t: np.exp(-np.sqrt(t / 1.5)))
    times, x = np.linspace(0, 5, 101), np.linspace(0, 1, 50)
    return kernel, fields.rod_record(kernel, 1.0, np.ones(1), times, x), 0.0


def _allen_cahn() -> tuple[TrueKernel, SimulatedRecord, float]:
    def in_plane(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(-((x / 3) ** 0.4) - y**0.8 - 0.5 * np.sqrt(x / 3 * y))

    # The paper's filter has a deviation of 0.1 cycles a sample.
    initial = 0.5 * references.smooth_noise((256, 256), 0.1 * 256 * np.sqrt(2), seed=0)
    initial -= initial.mean()
    settings, times = {"diffusion": 0.001, "strength": 0.12}, np.linspace(0, 6, 7)
    u = references.allen_cahn_field(in_plane, initial, (10, 10), times=times, **settings)
    data = fields.plane_data(u, initial, 10, times, 32)
    record = SimulatedRecord("allen-cahn", data, ("u",), (10 / 256, 5), settings, in_plane=in_plane)
    return TrueKernel(lambda x: in_plane(x, 0 * x)), record, 0.02


def _gamma_delay() -> tuple[TrueKernel, SimulatedRecord, float]:
    kernel = TrueKernel(lambda t: 4 * t**2 * np.exp(-2 * t))
    return kernel, tables.delay_record(kernel, 0.1, np.linspace(0, 30, 151)), 0.02


# A shape, and what gives the kernel, its record and the noise's deviation. That is the least that
# the paper adds, if it adds any.
FIXED: dict[str, tuple[str, Callable[[], tuple[TrueKernel, SimulatedRecord, float]]]] = {
    "paper-volterra": ("exponentials", _volterra),
    "paper-rod": ("stretched", _rod),
    "paper-allen-cahn": ("stretched", _allen_cahn),
    "gamma-delay": ("gamma", _gamma_delay),
}


def fixed_problem(name: str, seed: int) -> CalibrationProblem:
    """The seed draws the noise."""
    shape, simulate = FIXED[name]
    kernel, record, deviation = simulate()
    clean = record.data["u"]
    data = record.data.assign(u=(clean.dims, np.random.default_rng(seed).normal(clean, deviation)))
    share = deviation / rms(clean.values)
    labels = Labels(
        seed, name, shape, False, "even", "none", "white", share, "none", shape in MONOTONE
    )
    return CalibrationProblem.of(labels, record, [data], kernel)
