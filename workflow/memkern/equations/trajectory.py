"""`trajectory`: x″ = −U′(x) − K∗x′ + noise, for unit mass, from the frames of one coordinate.

The random force is independent of the position at its start. So the mean squared displacement
obeys the equation in `solvers/displacement.py`, and that is what is fitted.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
from scipy import interpolate, linalg, sparse

from memkern.equations import correlations, table
from memkern.equations.equation import Equation, Settings
from memkern.errors import InputError
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.parameters import Axis, Parameter
from memkern.io.units import unit_product, unit_ratio
from memkern.solvers.displacement import THERMAL
from memkern.solvers.inversion import Inversion
from memkern.solvers.model import KernelFunction, Model, Values
from memkern.solvers.sampled_displacement import SHAPED, OffsetModel, Remainder, SampledDisplacement
from memkern.trajectories.estimates import Estimates
from memkern.trajectories.lag_means import LagMeans
from memkern.trajectories.sampling_error import SamplingError
from memkern.trajectories.spectra import FORCE, STEPS, VELOCITY, summed_twice, summed_twice_back

_COARSE = 0.75  # the correlation of neighbouring steps, as for the first row of an autocorrelation
_COARSE_REACH = 50.0  # the memory may then be over long before the first frame
_BLOCK = 3.0  # an inversion's block of times ends up to 4 times later than a time in it


@dataclass(frozen=True)
class Displacements:
    """The rows that are fitted: means of ⟨Δx²⟩, then any of the velocity autocorrelation.

    `early` is the displacement inside the first frames, up to a factor, once a fit has shown it.
    """

    estimates: Estimates
    means: LagMeans
    settings: Settings
    units: Mapping[str, str]
    early: Callable[[np.ndarray], np.ndarray] = np.square
    is_sudden: bool = False  # whether that fit has a friction that acts within a frame

    @cached_property
    def _velocity_means(self) -> sparse.csr_array | None:
        return self.means.from_zero if self.estimates.has_velocities else None

    @cached_property
    def observed(self) -> Observations:
        estimates, frames = self.estimates, self.means.frames
        values, centres = self.means.matrix @ estimates.displacement[:frames], self.means.centres
        quantity: str | np.ndarray = "msd"
        if self._velocity_means is not None:
            more = self._velocity_means @ estimates.spectra.correlation(VELOCITY)[:frames]
            quantity = np.repeat(["msd", "correlation"], [len(values), len(more)])
            values, centres = np.r_[values, more], np.r_[centres, 0, centres]
        length = self.units["position"]
        square = f"{length}²" if length.isalpha() or length == "°" else unit_product(length, length)
        units = {"time": self.units["time"], "value": square}
        return Observations(values, {"time": estimates.step * centres}, quantity, units)

    @cached_property
    def sizes(self) -> np.ndarray:
        """Of each row, against which its errors are judged."""
        values, count = self.observed.values, len(self.means.centres)
        return np.r_[values[:count], values[count : count + 1].repeat(len(values) - count)]

    @property
    def is_coarse(self) -> bool:
        """Whether neighbouring steps differ much, so that the motion bends within one."""
        moved = self.estimates.displacement
        return bool(moved[2] / moved[1] / 2 - 1 < _COARSE)

    @property
    def thermal_unit(self) -> str:
        square, time = self.observed.units["value"], self.units["time"]
        return unit_ratio(square, time, time) if square and time else ""

    @property
    def pace(self) -> float:
        """The angular frequency of most of the motion."""
        return self.means.frequency / self.estimates.step

    @cached_property
    def rough(self) -> tuple[float, float]:
        """⟨v²⟩ and a friction without memory, from the data alone."""
        estimates, step = self.estimates, self.estimates.step
        moved = estimates.displacement
        thermal = table.number_or_fitted(self.settings, THERMAL)
        if thermal is None and estimates.has_velocities:
            thermal = float(estimates.spectra.correlation(VELOCITY)[0])
        # M = θ·t² + c·t⁴ through the first two frames, which errs low where they are far apart.
        thermal = thermal or (16 * moved[1] - moved[2]) / (12 * step**2)
        # ∫ of the equation: M′ + γ·M = θ·∫(2 − ⟨Δx·ΔW′⟩), taken where M has left its start.
        pushed = step * np.cumsum(2 - estimates.curvature * moved - estimates.remainder)
        late = np.argmax(np.r_[np.diff(moved, 2), -1] < 0) + 2
        friction = thermal * pushed[: 4 * late].max() / moved[: 4 * late].max()
        return thermal, float(max(friction, 1 / (step * len(moved))))

    @cached_property
    def _numbers(self) -> tuple[dict[str, Parameter], dict[str, float]]:
        (thermal, friction), time = self.rough, self.units["time"]
        square, first = self.observed.units["value"], self.estimates.displacement[1]
        settings = dict(self.settings)
        if settings["position_variance"] is None:  # that of rounding
            runs = self.estimates.stretches
            squares = [(each.frames.rounding * each.scale) ** 2 / 12 for each in runs]
            settings["position_variance"] = np.average(squares, weights=[e.size for e in runs])
        bindings, held = table.declare(
            settings,
            Parameter(THERMAL, thermal, thermal, self.thermal_unit, positive=True),
            Parameter("position_variance", first / 100, first / 10, square, positive=True),
            table.instantaneous(friction, unit_ratio("", time)),
        )
        return bindings, {**held, "spring": 0.0}

    def remainder(self) -> Remainder | None:
        """It starts as M², both in flight and in diffusion, and at a wall as √M."""
        if not (potential := self.estimates.potential):
            return None
        power = 0.5 if potential.walls.any() else 2.0
        values, step = self.estimates.remainder, self.estimates.step
        return Remainder(values, step, lambda times: self.early(times) ** power)

    def rival_remainders(self) -> Iterator[Remainder]:
        """Others that the frames allow: interpolated otherwise, or with a wall's layer thinner.

        The layer delays a wall's force by under a frame.
        """
        if own := self.remainder():
            yield replace(own, shape=self.early, order=4)
        if own and self.estimates.potential and self.estimates.potential.walls.any():
            for late in (own.values[1] / 4, own.values[1] / 4 * np.eye(1, len(own.values), 1)[0]):
                yield replace(own, values=own.values + late)

    def model(self, refinement: int, remainder: Remainder | None = None) -> SampledDisplacement:
        return SampledDisplacement(
            self._inversion(self.estimates.step * np.arange(self.means.frames), refinement),
            self._numbers[1],
            self.means.matrix,
            self._velocity_means,
            self.estimates.curvature,
            remainder or self.remainder(),
        )

    def corrected(self, force: np.ndarray, values: Values) -> Callable[[int], Model]:
        """Models that predict the same at `values`, with the slopes of a corrected drive.

        `force` is the change of its steps' correlation. The measured drive shares the residuals'
        noise, and slopes that do so too make the friction low, as errors in a regressor do.
        """
        own = self.remainder()
        assert own
        drive = replace(own, values=own.values + summed_twice(force[: len(own.values)]))
        offset = self.model(1).predict(values) - self.model(1, drive).predict(values)
        return lambda refinement: OffsetModel(self.model(refinement, drive), offset)

    def _inversion(self, times: np.ndarray, refinement: int) -> Inversion:
        means, step = self.means, self.estimates.step
        lasting = min(_BLOCK * means.ringing * step / times.max(), 1)
        return Inversion(times, refinement, 0.0, lasting * self.pace, self._line)

    @cached_property
    def _line(self) -> float:
        steps = self.estimates.spectra.correlation(STEPS)
        return correlations.highest_line(self.estimates.step * np.arange(len(steps)), steps)

    def solved(
        self, times: np.ndarray, kernel: KernelFunction, numbers: Mapping[str, float]
    ) -> np.ndarray:
        """The fitted displacement at any times."""
        model = SampledDisplacement(
            self._inversion(times, 2),
            self._numbers[1],
            sparse.eye_array(len(times)),
            curvature=self.estimates.curvature,
            remainder=self.remainder(),
        )
        return model.predict(Values(kernel(model.lags), numbers))

    def following(self, kernel: KernelFunction, numbers: Mapping[str, float]) -> "Displacements":
        """With the early displacement of this fit."""
        times = SHAPED * self.estimates.step * np.geomspace(1e-3, 1, 60)
        moved = self.solved(times, kernel, {**numbers, "position_variance": 0.0})
        if not (moved > 0).all():
            return self
        logs = interpolate.CubicSpline(np.log(times), np.log(moved / moved[-1]))
        return replace(self, early=lambda at: np.exp(logs(np.log(at.clip(times[0])))))

    def sampling_error(self, model: SampledDisplacement, values: Values) -> SamplingError:
        """Of the rows less their predictions, which have the measured remainder's error."""
        lags, count = len(self.estimates.displacement), len(self.means.centres)
        every = [each for each in (self.means.matrix, self._velocity_means) if each is not None]
        padded = [np.pad(each.toarray(), [(0, 0), (0, lags - each.shape[1])]) for each in every]
        both = linalg.block_diag(*padded)
        weights = {STEPS: summed_twice_back(both[:, :lags])}
        if self.estimates.potential:
            weights[FORCE] = summed_twice_back(-model.by_remainder(values))
        if len(both) > count:
            weights[VELOCITY] = both[:, lags:]
        return SamplingError.of(self.estimates.spectra, weights)

    def measurement(self) -> Measurement:
        (bindings, held), step, unit = self._numbers, self.estimates.step, self.units["time"]
        axis = Axis("t", step, step * self.means.centres[-1], unit)
        return Measurement(
            self.model(1),
            self.observed,
            (replace(axis, reach=_COARSE_REACH) if self.is_coarse or self.is_sudden else axis,),
            bindings=bindings,
            held=held,
            equation=(EQUATION.name, None),
            scale=self.rough[1] * self.pace,
            kernel_unit=unit_ratio("", unit, unit),
            discretise=self.model,
        )


def _refuse(*_: object) -> NoReturn:
    raise InputError(
        "A trajectory is read piece by piece, and is random. Fit it with `memkern fit` or in a "
        "study, and simulate it with `memkern predict`."
    )


EQUATION = Equation(
    "trajectory",
    "x″ = −U′(x) − K∗x′ + noise",
    layouts=(("time", "position", "velocity"), ("time", "position")),
    settings={
        "potential": table.BY_EVIDENCE,
        "period": None,
        "longest_lag": None,
        THERMAL: table.FITTED,
        "position_variance": None,
        "instantaneous": "zero",
        "plateau": "zero",
    },
    kernel="oscillatory",
    build=_refuse,
    solve=_refuse,
    input_layouts=(("time",),),
)
