"""Whether a run is long enough, in equilibrium, and consistent with its own velocities."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from memkern.errors import InputError, Notice
from memkern.trajectories.occupancy import PARTS, Occupancy
from memkern.trajectories.potential import Potential
from memkern.trajectories.spectra import STEPS, VELOCITY, Spectra, summed_twice
from memkern.trajectories.wells import Passages

CHANCE = 1e-3  # of a false alarm, for each test
_SHIFT = 0.5  # of the positions' deviation: a smaller drift changes the potential by under 0.1 kT
_WARMING = 0.1  # of the mean squared step, which is in proportion to the temperature
_INDEPENDENT = 0.05  # a correlation between frames: three decay times to a step
_FEWEST_CROSSINGS = 30  # which give a ratio of populations to 2/√30 = 0.37 kT
# In correlation times. The friction shows in displacements over ten of them, which such a run
# knows to √(4·10/3·1000) = 12% (Qian, Sheetz and Elson, 1991).
_SHORTEST_RUN = 1000
# Of a ratio that is 1 for a smooth path. Units differ by more, and an integrator errs by less.
_VELOCITY_MISMATCH = 0.2


def flow_of(occupancy: Occupancy, step: float, held: bool) -> tuple[float, list[Notice]]:
    """The mean step to take off a free particle, if it is no chance. An angle may turn too."""
    means = occupancy.steps[:, 0] / occupancy.counts.sum(axis=1)
    is_chance = abs(means.mean()) <= _bar(PARTS - 1) * means.std(ddof=1) / PARTS**0.5
    if is_chance or (held and not occupancy.periodic):
        return 0.0, []
    message = (
        f"The position drifts at a mean velocity of {means.mean() / step:.3g}, "
        + ("so the potential and the kernel are wrong. " if held else "which was taken off. ")
        + "The equation is for equilibrium: remove any motion of the centre of mass, or any "
        "constant force, from the simulation."
    )
    return 0.0 if held else float(means.mean()), [Notice("drift", message)]


def walls(potential: Potential) -> Iterator[Notice]:
    ends = np.array([potential.occupancy.low, potential.occupancy.high])[potential.walls > 0]
    if len(ends):
        yield Notice(
            "wall",
            f"The frames end abruptly at {' and at '.join(f'{end:.3g}' for end in ends)}, which "
            "was taken as a reflecting wall. The kernel's start is then less sure. If the "
            "coordinate is folded there, as an absolute value is, all of it is wrong: fit "
            "the coordinate with its sign.",
        )


def check_dependent(spectra: Spectra, period: float | None, name: str) -> None:
    """Between independent frames, the displacement is level, or an angle's step is any at all."""
    moved = summed_twice(spectra.correlation(STEPS))[1:]
    chance = special.ndtri(1 - CHANCE) / spectra.count**0.5
    is_level = np.abs(moved / moved.mean() - 1).max() < _INDEPENDENT + chance
    if is_level or (period and moved[0] > (1 - _INDEPENDENT) * period**2 / 12):
        raise InputError(
            f"{name}: each frame is independent of the last, so they hold nothing of the friction. "
            "Save frames so often that the position changes little from one to the next."
        )


def velocity_doubt(spectra: Spectra, step: float) -> list[Notice]:
    """A step is the integral of the velocity, so its mean square is at most ⟨v²⟩·step²."""
    velocity = spectra.correlation(VELOCITY)
    ratio = spectra.correlation(STEPS)[0] / step**2 / (velocity[0] or 1e-300)
    # For a Gaussian or a cosine correlation, to second order in the step.
    expected = (5 + velocity[1] / (velocity[0] or 1.0)) / 6
    is_smooth = velocity[1] > velocity[0] / 2 and spectra.correlation(STEPS)[1] > 0
    if ratio < 1 + _VELOCITY_MISMATCH and (ratio > expected - _VELOCITY_MISMATCH or not is_smooth):
        return []
    message = (
        f"The positions move {(ratio / expected) ** 0.5:.3g} times as fast as the velocities say, "
        "so the velocities were not used. Check their column and the time step, or convert their "
        "unit with --scale velocity=FACTOR."
    )
    return [Notice("velocity_mismatch", message)]


def drift(occupancy: Occupancy, confined: bool) -> Iterator[Notice]:
    """Of the temperature, and of the mean position where there is one."""
    frames = occupancy.counts.sum(axis=1)
    squares = occupancy.steps[:, 1] / frames
    if change := _change(squares / np.median(squares), _WARMING):
        yield _drifting(f"mean squared step between frames changes by {change:+.0%}")
    elif confined and not occupancy.periodic:
        means = occupancy.counts @ occupancy.centres / frames
        spread = np.sqrt(np.median(occupancy.counts @ occupancy.centres**2 / frames - means**2))
        if change := _change(means / spread, _SHIFT):
            yield _drifting(f"mean position moves by {change * spread:.3g}")


def _drifting(what: str) -> Notice:
    return Notice(
        "drift",
        f"The {what} during the run, so it is not in equilibrium, and the potential and the kernel "
        "mix different states. Leave out the equilibration with --window START:, and check the "
        "thermostat and any bias.",
    )


def _change(means: np.ndarray, material: float) -> float:
    """That of a steady trend, or from the first part to the others, if it is no chance; else 0."""
    for shape in (np.linspace(0, 1, PARTS), np.arange(PARTS) > 0):
        centred = shape - shape.mean()
        change = centred @ means / (centred @ centred)
        left = means - means.mean() - change * centred
        error = (left @ left / (PARTS - 2) / (centred @ centred)) ** 0.5
        if abs(change) > max(_bar(PARTS - 2) * error, material):
            return float(change)
    return 0.0


def _bar(freedom: int) -> float:
    return float(special.stdtrit(freedom, 1 - CHANCE / 2))


def few_crossings(passages: Passages) -> Iterator[Notice]:
    if len(passages.wells.barriers) and (count := passages.crossings) < _FEWEST_CROSSINGS:
        yield Notice(
            "few_crossings",
            f"The run crosses a barrier {count} time{'s' * (count != 1)}. The barriers' heights "
            "and the wells' depths are then uncertain, and the kernel is mostly that inside the "
            f"wells. Run for longer, or add runs, until there are {_FEWEST_CROSSINGS} or more.",
        )


def short_run(duration: float, slowest: float, unit: str, confined: bool) -> Iterator[Notice]:
    """`slowest` is the longest correlation time of the fitted motion inside a well."""
    if duration < _SHORTEST_RUN * slowest:
        yield Notice(
            "short_run",
            f"The frames span only {duration / slowest:.0f} times the motion's correlation time, "
            f"{f'{slowest:.3g} {unit}'.rstrip()}. A slower part of the memory would go unseen, and "
            "the intervals may be too narrow. Run for at least "
            f"{f'{_SHORTEST_RUN * slowest:.2g} {unit}'.rstrip()}, or add runs or particles."
            + " If the particle is free, say so with --set potential=none."
            * confined,
        )
