"""The problem of each seed: data for `memkern.fit`, with the truth and what kind of case it is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from memkern.calibration import fields, tables
from memkern.calibration.record import Design, SimulatedRecord
from memkern.calibration.shapes import MONOTONE, TrueKernel, draw_kernel, log_uniform
from memkern.calibration.spoiling import FAULTS, noisy, with_fault


@dataclass(frozen=True)
class Labels:
    """All are settled before any fit. `fault` is "none" where the equation is right."""

    seed: int
    equation: str
    shape: str
    plateau: bool
    sampling: str
    flaw: str
    noise_kind: str
    noise: float
    fault: str
    in_family: bool


@dataclass(frozen=True, eq=False)
class CalibrationProblem:
    """`memkern.fit(data, **options)` fits it. `kernel` takes an array for each lag.

    `integral` gives ∫(K − plateau) from 0 to a last lag, for kernels of one lag.
    """

    labels: Labels
    data: list[Any]
    options: dict[str, Any]
    kernel: Callable[..., np.ndarray]
    integral: Callable[[float], float] | None
    well_sampled: bool

    @classmethod
    def of(
        cls, labels: Labels, record: SimulatedRecord, measured: list[xr.Dataset], kernel: TrueKernel
    ) -> "CalibrationProblem":
        is_table = record.data[record.measured[0]].ndim == 1
        return cls(
            labels,
            [each.to_dataframe().reset_index() if is_table else each for each in measured],
            {"equation": record.equation, "settings": record.settings, "formula": False},
            record.in_plane or kernel,
            None if record.in_plane else kernel.integral,
            is_well_sampled(record, kernel),
        )


def is_well_sampled(record: SimulatedRecord, kernel: TrueKernel) -> bool:
    """At least 40 values, which outlast the kernel and resolve its first change by a third."""
    finest, last = record.lags
    count = sum(record.data[name].size for name in record.measured)
    return bool(count >= 40 and finest <= kernel.changes_by(1 / 3) and last >= kernel.reach)


def _any_units(generator: Generator, kernel: TrueKernel) -> TrueKernel:
    return kernel.scaled(log_uniform(generator, 1e-3, 1e6), log_uniform(generator, 1e-3, 1e3))


def _as_friction(generator: Generator, kernel: TrueKernel) -> TrueKernel:
    """The velocity forgets in about the kernel's own time, and may swing."""
    height = log_uniform(generator, 2, 10) / (kernel.peak * kernel.width * kernel.reach)
    time = log_uniform(generator, 1e-3, 1e3)
    return kernel.scaled(height / time**2, time)


def _as_delay(generator: Generator, kernel: TrueKernel) -> TrueKernel:
    """The equation's own rate of growth is 1."""
    return kernel.scaled(log_uniform(generator, 1e-3, 1e3), generator.uniform(2, 5) / kernel.reach)


def _as_coupling(generator: Generator, kernel: TrueKernel) -> TrueKernel:
    """The neighbours' pull about balances the ring's own decay."""
    length = log_uniform(generator, 1e-3, 1e3)
    gain = generator.uniform(0.8, 2)
    return kernel.scaled(gain / (2 * kernel.peak * kernel.width * length), length)


@dataclass(frozen=True)
class Setup:
    """What an equation's problems are drawn from. A repeated entry is drawn more often."""

    record: Callable[[Design], SimulatedRecord]
    shapes: tuple[str, ...]
    samplings: tuple[str, ...]
    noise_kinds: tuple[str, ...]
    scaled: Callable[[Generator, TrueKernel], TrueKernel] = _any_units
    plateaus: bool = False


_FADING = ("spectrum", "spectrum", *MONOTONE)
_IN_SPACE = ("exponentials", "stretched", "gaussian", "gaussian", "mexican-hat", "compact")
_ANY = (*_FADING, "gamma", "gaussian", "mexican-hat", "compact")
_LINEAR = ("even", "even", "scattered")
_MIXED = (*_LINEAR, "logarithmic")
_WIDE = ("logarithmic", "logarithmic", *_MIXED)
_OF_FIELDS = ("white", "white", "relative", "correlated")
_USUAL = (*_OF_FIELDS, "outliers")
_RELATIVE = ("relative", "relative", "relative", "correlated", "outliers")
_RUNS = ("finite-run",) * 2

SETUPS = {
    "volterra": Setup(tables.volterra, _ANY, _MIXED, _USUAL, plateaus=True),
    "modulus": Setup(tables.modulus, _FADING, _WIDE, (*_USUAL, "relative", *_RUNS), plateaus=True),
    "ramp": Setup(tables.ramp, _FADING, _MIXED, (*_USUAL, "loading", "loading"), plateaus=True),
    "creep": Setup(tables.creep, _FADING, _WIDE, _RELATIVE, plateaus=True),
    "sweep": Setup(tables.sweep, _FADING, ("logarithmic",), _RELATIVE, plateaus=True),
    "gle": Setup(
        tables.gle,
        ("oscillation", "oscillation", "oscillation", "exponentials", "exponentials", "spectrum"),
        _LINEAR,
        ("white", "white", "correlated", "outliers", *_RUNS, *_RUNS),
        _as_friction,
    ),
    "response": Setup(
        tables.response,
        (*_FADING, "exponentials"),
        ("even",),
        ("white", "poisson", "poisson", "poisson", "correlated", "outliers", "loading"),
    ),
    "rod": Setup(fields.rod, _ANY, _LINEAR, _OF_FIELDS, plateaus=True),
    "allen-cahn": Setup(fields.allen_cahn, _IN_SPACE, ("even",), _OF_FIELDS),
    "delay": Setup(tables.delay, (*_ANY, "gamma", "gamma"), _LINEAR, _USUAL, _as_delay),
    "ring": Setup(fields.ring, _IN_SPACE, ("even",), _OF_FIELDS, _as_coupling),
}
# Seeds take the equations in turn, and every eleventh has a fault, so any range has its share.
_TURNS = (*SETUPS, "volterra", "gle", "modulus", "volterra", "gle")
_FAULT_EVERY = 11


def labels_of(seed: int) -> Labels:
    """Without the cost of simulating."""
    generator = np.random.default_rng([seed, 0])

    def pick(choices: tuple[str, ...]) -> str:
        return choices[generator.integers(len(choices))]

    equation = _TURNS[seed % len(_TURNS)]
    setup = SETUPS[equation]
    shape, sampling, kind = pick(setup.shapes), pick(setup.samplings), pick(setup.noise_kinds)
    plateau = setup.plateaus and shape in MONOTONE and generator.random() < 0.4
    flaw = pick(("coarse", "short", *["none"] * 8))
    fault = pick(FAULTS) if seed % _FAULT_EVERY == _FAULT_EVERY - 1 else "none"
    if fault != "none" and kind in ("finite-run", "poisson", "loading"):
        kind = "white"
    if kind == "finite-run":  # a stationary run, at even steps, of a process with few variables
        sampling, plateau = "even", False
        shape = shape if shape in ("oscillation", "spectrum") else "exponentials"
    noise = log_uniform(generator, 0.005 if kind == "finite-run" else 0.001, 0.05)
    in_family = shape in (*MONOTONE, "oscillation")
    return Labels(seed, equation, shape, plateau, sampling, flaw, kind, noise, fault, in_family)


def problem(seed: int) -> CalibrationProblem:
    labels, generator = labels_of(seed), np.random.default_rng([seed, 1])
    kernel, record = _stable_record(generator, labels)
    records = [record] if labels.fault == "none" else with_fault(generator, record, labels.fault)
    measured = [noisy(generator, each, labels.noise_kind, labels.noise) for each in records]
    return CalibrationProblem.of(labels, record, measured, kernel)


def is_stable(record: SimulatedRecord) -> bool:
    if "u" not in record.measured:
        return True
    size = np.abs(record.data["u"].values)
    return bool(size.max() < 10 * size[: len(size) // 2].max())


def _stable_record(generator: Generator, labels: Labels) -> tuple[TrueKernel, SimulatedRecord]:
    """Draws again where the solution runs away, as it may under a delayed or negative kernel."""
    setup = SETUPS[labels.equation]
    wide = labels.sampling == "logarithmic" and labels.equation != "volterra"
    while True:
        decades = generator.uniform(2, 4) if wide else 1
        kernel = setup.scaled(
            generator, draw_kernel(generator, labels.shape, decades, labels.plateau)
        )
        with np.errstate(all="ignore"):
            try:
                record = setup.record(
                    Design(generator, kernel, labels.shape, labels.sampling, labels.flaw)
                )
            except ValueError:  # of a spline through values that are not finite
                continue
        if is_stable(record):
            return kernel, record
