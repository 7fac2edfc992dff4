"""What a costly equation offers the fit: solutions at any resolution, and the choice of one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from memkern.solvers.latents import Latent
from memkern.solvers.stepping.basis import LagAxis, node_lags, node_masses


@dataclass(frozen=True)
class Resolution:
    """A `rough` solve is not extrapolated, which is cheaper where two digits are enough."""

    steps: int
    cells: tuple[int, ...] = ()
    rough: bool = False

    @property
    def total_steps(self) -> int:
        return self.steps * (1 if self.rough else 3)

    def finer_in_time(self) -> "Resolution":
        return replace(self, steps=2 * self.steps)

    def finer_in_space(self) -> "Resolution":
        return replace(self, cells=tuple(2 * count for count in self.cells))


class Simulation(ABC):
    """One run of an equation. Its unknowns are the kernel at `lags`, any fitted numbers, and the
    coefficients of its `latents`."""

    axes: dict[str, LagAxis]
    times: np.ndarray  # of the observations, from the start
    coarsest: Resolution
    latents: tuple[Latent, ...] = ()

    @property
    def lags(self) -> np.ndarray:
        return node_lags(tuple(self.axes.values()))

    @property
    def masses(self) -> np.ndarray:
        return node_masses(tuple(self.axes.values()))

    @abstractmethod
    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        """A second-order solution (batch, times, *positions), or one with the steps `halved`.

        Row 0 of `unknowns` is the point to solve at. Further rows are small departures from it.
        """

    @abstractmethod
    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        """A rough cost of `solve`, from sizes alone, so that choices do not depend on the clock."""

    def solve(self, unknowns: np.ndarray, resolution: Resolution) -> np.ndarray:
        """As `march`, extrapolated to fourth order (Richardson). NaN where it diverges."""
        with np.errstate(all="ignore"):
            if resolution.rough:
                return self.march(unknowns, resolution, False)
            coarse, fine = (self.march(unknowns, resolution, halved) for halved in (False, True))
            return (4 * fine - coarse) / 3

    @property
    def draft(self) -> Resolution:
        """Where the search for a resolution of low accuracy starts."""
        return self.coarsest

    def until(self, count: int) -> "Simulation":
        """The same run, stopped after the first `count` times."""
        return replace(self, times=self.times[:count])  # type: ignore[type-var]

    def with_finer_lags(self) -> "Simulation":
        return replace(self, node_factor=2)  # type: ignore[type-var]

    def starts(self, observed: np.ndarray) -> list[np.ndarray] | None:
        """Promising sums of a·exp(−t/τ), as ln a, ln τ, ln a, ..., if there is a quick way."""
        return None


@dataclass(frozen=True)
class Calibration:
    resolution: Resolution
    error: float  # rms, estimated by refining; infinite if no resolution gave a solution
    values: np.ndarray


def rms(values: np.ndarray) -> float:
    """The root mean square, or infinity if any value is not finite."""
    with np.errstate(over="ignore"):
        return float(np.nan_to_num(np.sqrt(np.mean(values**2)), nan=np.inf, posinf=np.inf))


def calibrate(
    solve: Callable[[Resolution], np.ndarray],
    resolution: Resolution,
    tolerance: float,
    affordable: Callable[[Resolution], bool],
) -> Calibration:
    """Refine in time and in space until doing so changes the solution by under `tolerance`."""
    values = solve(resolution)
    # A solution that still diverges at a step this much shorter does so by itself.
    most_steps = max(2 * resolution.steps, 1024)
    while not np.isfinite(values).all():
        if resolution.steps >= most_steps or not affordable(resolution.finer_in_time()):
            return Calibration(resolution, np.inf, values)
        resolution = resolution.finer_in_time()
        values = solve(resolution)
    moves = [Resolution.finer_in_time, Resolution.finer_in_space][: 1 + bool(resolution.cells)]
    errors = dict.fromkeys(moves, np.inf)
    while moves:
        move = max(moves, key=errors.__getitem__)
        finer = move(resolution)
        if not affordable(finer):
            # The last change bounds what is left, at second order. With none, nothing is known.
            errors[move] = errors[move] / 4 if np.isfinite(errors[move]) else 0.0
            moves.remove(move)
            continue
        refined = solve(finer)
        if not np.isfinite(refined).all():
            # A finer grid that diverges has a term too stiff for this step, or a true blow-up.
            errors[move] = float(np.sqrt(np.mean(values**2)))
            moves.remove(move)
            continue
        errors[move] = 4 / 3 * float(np.sqrt(np.mean((refined - values) ** 2)))
        if errors[move] <= tolerance:
            moves.remove(move)
        else:
            resolution, values = finer, refined
    return Calibration(resolution, max(errors.values()), values)


def first_steps(times: np.ndarray, most: int = 32) -> int:
    """The coarsest number of steps. It lands on the observations if they are few and even."""
    shares = times / times.max()
    for count in range(1, most + 1):
        if np.abs(shares * count - np.round(shares * count)).max() < 1e-5:
            return count * -(-12 // count)
    return 16


def time_sampling(times: np.ndarray, steps: int) -> sparse.csr_array:
    """(times, steps + 1): interpolation through the six nearest of even steps from 0."""
    position = times / times.max() * steps
    position = np.where(np.abs(position - np.round(position)) < 1e-9, np.round(position), position)
    stencil = np.arange(6)
    first = np.clip(position.astype(int) - 2, 0, steps - 5)
    offsets = (position - first)[:, None] - stencil
    weights = np.stack(
        [np.delete(offsets, i, 1).prod(1) / np.delete(i - stencil, i).prod() for i in stencil], 1
    )
    matrix = sparse.csr_array(
        (weights.ravel(), (first[:, None] + stencil).ravel(), np.arange(len(times) + 1) * 6),
        shape=(len(times), steps + 1),
    )
    matrix.eliminate_zeros()
    return matrix
