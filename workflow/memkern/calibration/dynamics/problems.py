"""The particle of each kind and seed, and what a user would have recorded of it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from memkern.calibration.dynamics.linear import linear_run, mean_products, mean_squares
from memkern.calibration.shapes import TrueKernel, draw_kernel, log_uniform

if TYPE_CHECKING:  # importing Numba takes longer than a table's fit
    from memkern.calibration.dynamics.stepped import TruePotential

_WELL_STEPS = {"well-0.02": 0.02, "well-0.1": 0.1, "well-0.2": 0.2}
# The workflow's seeds take these in turn.
KINDS = ("vacf", "trapped-vacf", "msd", "trapped-msd", *_WELL_STEPS, "trajectory")
_WELL_KERNEL = TrueKernel.of_modes(np.array([40.0, 4.0]), 1 / np.array([0.1, 1.5]))
_WELL_FRAMES = 500_000
_AVERAGES = ("all-origins", "one-origin", "few-origins", "tracking", "diffusive")
_DIGITS = 6  # that GROMACS and LAMMPS write


@dataclass(frozen=True, eq=False)
class DynamicsProblem:
    """The kernel's plateau is a trap's spring. `thermal` is ⟨v²⟩ of one component."""

    seed: int
    kind: str
    variant: str
    data: list[pd.DataFrame]
    options: dict[str, Any]
    kernel: TrueKernel
    thermal: float = 1.0
    potential: "TruePotential | None" = None


def dynamics_problem(seed: int, kind: str | None = None) -> DynamicsProblem:
    kind = kind or KINDS[seed % len(KINDS)]
    generator = np.random.default_rng([seed, 3, KINDS.index(kind)])
    options = {"equation": "trajectory", "formula": False}
    blank = DynamicsProblem(seed, kind, "", [], options, _WELL_KERNEL)
    if kind in _WELL_STEPS:
        return _double_well(generator, blank)
    shape = str(generator.choice(["exponentials", "exponentials", "oscillation"]))
    kernel = draw_kernel(generator, shape, 1.5, False)
    # From a velocity that outlasts the memory to one that rings in its cage.
    kernel = kernel.scaled(log_uniform(generator, 0.5, 5) * _fastest_rate(kernel) ** 2, 1)
    if kind.startswith("trapped"):  # which relaxes in 0.2 to 5 times the memory
        kernel = replace(
            kernel, plateau=friction_of(kernel) / _memory(kernel) / log_uniform(generator, 0.2, 5)
        )
    blank = replace(blank, variant=shape, kernel=kernel)
    if kind == "trajectory":
        return _trajectory(generator, blank)
    return _in_any_units(generator, (_msd if kind.endswith("msd") else _vacf)(generator, blank))


def friction_of(kernel: TrueKernel) -> float:
    assert kernel.modes
    return float(np.sum(kernel.modes[0] / kernel.modes[1]).real)


def _fastest_rate(kernel: TrueKernel) -> float:
    assert kernel.modes
    return float(np.abs(kernel.modes[1]).max())


def _memory(kernel: TrueKernel) -> float:
    """The slowest decay time of the kernel."""
    assert kernel.modes
    return float(1 / kernel.modes[1].real.min())


def _fine_step(generator: Generator, kernel: TrueKernel) -> float:
    pace = max(_fastest_rate(kernel), np.sqrt(kernel.peak + kernel.plateau))
    return generator.uniform(0.1, 0.4) / pace


def _record(generator: Generator, kernel: TrueKernel) -> float:
    """The longest lag: several times the slowest of the memory, the velocity and any trap."""
    friction = friction_of(kernel)
    trap = friction / kernel.plateau if kernel.plateau else 0.0
    return generator.uniform(3, 8) * max(_memory(kernel), 1 / friction, trap / 2)


def _vacf(generator: Generator, blank: DynamicsProblem) -> DynamicsProblem:
    """Half of the free particles' records are so short that the kernel's tail outlasts them."""
    kernel, step = blank.kernel, _fine_step(generator, blank.kernel)
    short = not kernel.plateau and generator.random() < 0.5
    record = _memory(kernel) * generator.uniform(0.7, 2) if short else _record(generator, kernel)
    rows = int(np.clip(record / step, 30, 1000))
    frames = int(min(rows * log_uniform(generator, 100, 5000), 1e6))
    velocities = linear_run(generator, kernel, step, frames, 1)[1]
    table = {"time": step * np.arange(rows), "vacf": mean_products(velocities, rows)}
    return replace(
        blank,
        variant=f"{blank.variant}{', short' * short}",
        data=[pd.DataFrame(table)],
        options=blank.options | {"equation": "gle"},
    )


def _msd(generator: Generator, blank: DynamicsProblem) -> DynamicsProblem:
    kernel, average = blank.kernel, str(generator.choice(_AVERAGES))
    step, record = _fine_step(generator, kernel), _record(generator, kernel)
    if average == "diffusive":  # no frame sees the free flight
        step, record = record / 10, 10 * record
    rows, dimensions = int(np.clip(record / step, 30, 1000)), int(generator.integers(1, 4))
    lags, spacing = np.arange(rows), 1
    frames = int(min(rows * log_uniform(generator, 100, 3000), 1e6)) // dimensions
    particles = dimensions
    if average == "one-origin":  # as LAMMPS's compute msd
        frames, spacing = rows, rows
        particles *= int(min(log_uniform(generator, 300, 3000), 1e6 / rows / dimensions))
    elif average == "few-origins":  # as gmx msd, whose lags go on to the end of the run
        frames, spacing = 3 * rows, int(generator.choice([1, 10, 50]))
        particles *= int(min(log_uniform(generator, 30, 1000), 3e5 / rows / dimensions))
        lags = np.arange(frames)
    elif average == "tracking":
        lags = np.unique(np.geomspace(1, frames / 10, generator.integers(30, 80)).astype(int))
    positions = linear_run(generator, kernel, step, frames, particles)[0]
    settings: dict[str, Any] = {"dimensions": dimensions}
    if average == "tracking":  # each position errs by up to one frame's flight
        positions += generator.normal(0, step * generator.random(), positions.shape)
        settings["position_variance"] = "fitted"
    table = {"time": step * lags, "msd": dimensions * mean_squares(positions, lags, spacing)}
    options = blank.options | {"equation": "msd", "settings": settings}
    return replace(blank, variant=average, data=[pd.DataFrame(table)], options=options)


def _in_any_units(generator: Generator, problem: DynamicsProblem) -> DynamicsProblem:
    """And rounded, as a program writes its table."""
    stretch, thermal = (log_uniform(generator, 1e-3, 1e3) for _ in range(2))
    (table,) = problem.data
    times, name = stretch * table["time"], table.columns[1]
    values = table[name] * thermal * (stretch**2 if name == "msd" else 1)
    written = pd.DataFrame({"time": times, name: [float(f"{y:.{_DIGITS}g}") for y in values]})
    kernel = problem.kernel.scaled(stretch**-2, stretch)
    return replace(problem, data=[written], kernel=kernel, thermal=thermal)


def _double_well(generator: Generator, blank: DynamicsProblem) -> DynamicsProblem:
    from memkern.calibration.dynamics.stepped import TruePotential, stepped_run

    potential = TruePotential("double well", lambda x: 3 * (x**2 - 1) ** 2, 3.0)
    step = _WELL_STEPS[blank.kind]
    positions = stepped_run(generator, blank.kernel, potential, step, _WELL_FRAMES, 1)[0, 0]
    table = pd.DataFrame({"time": step * np.arange(_WELL_FRAMES), "position": positions})
    return replace(blank, variant=potential.name, data=[table], potential=potential)


def _trajectory(generator: Generator, blank: DynamicsProblem) -> DynamicsProblem:
    """In one to three runs, half the time with velocities."""
    from memkern.calibration.dynamics.stepped import stepped_run

    kernel = blank.kernel
    # A well is so wide that the particle relaxes in it within one to five times the memory.
    stiffness = friction_of(kernel) / _memory(kernel) / generator.uniform(1, 5)
    potential, stretch = _potential(generator, stiffness)
    kernel = kernel.scaled(stretch**-2, stretch)
    step = _fine_step(generator, replace(kernel, plateau=stiffness / stretch**2))
    step *= generator.choice([1, 1, 2])
    runs, with_velocity = int(generator.integers(1, 4)), generator.random() < 0.5
    frames = int(log_uniform(generator, 5e4, 5e5)) // runs
    positions, velocities = stepped_run(generator, kernel, potential, step, frames, runs)
    data = [
        pd.DataFrame({"time": step * np.arange(frames), "position": x, "velocity": v}).iloc[
            :, : 2 + with_velocity
        ]
        for x, v in zip(positions, velocities, strict=True)
    ]
    variant = f"{potential.name}, {blank.variant}{', velocities' * with_velocity}, {runs} run(s)"
    options = blank.options | ({"settings": {"period": 2 * np.pi}} if potential.periodic else {})
    return replace(
        blank, variant=variant, data=data, options=options, kernel=kernel, potential=potential
    )


def _potential(generator: Generator, stiffness: float) -> "tuple[TruePotential, float]":
    """A random one, and the stretch of the kernel in time that makes its wells that stiff."""
    from memkern.calibration.dynamics.stepped import TruePotential

    barrier, tilt = generator.uniform(1.5, 3.5), generator.uniform(-0.6, 0.6)
    choices = [
        (
            TruePotential("tilted wells", lambda x: barrier * (x**2 - 1) ** 2 + tilt * x, 3.5),
            8 * barrier,
        ),
        (TruePotential("harmonic", lambda x: x**2 / 2, 9.0), 1.0),
        (TruePotential("skewed well", lambda x: x**2 / 2 + tilt * x**3 / 3 + x**4 / 8, 7.0), 2.0),
        (
            TruePotential(
                "angle", lambda x: barrier / 2 * np.cos(3 * x) + tilt * np.cos(x), np.pi, True
            ),
            4.5 * barrier,
        ),
    ]
    potential, curvature = choices[generator.integers(len(choices))]
    return potential, float(np.sqrt(stiffness / curvature))
