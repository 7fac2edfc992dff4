"""Measurements that share one kernel, as one least-squares problem."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.errors import InputError
from memkern.inference.marginal import Marginal, slopes_of
from memkern.inference.measurement import Measurement
from memkern.inference.misfit import condensed
from memkern.inference.parameters import Axis, Parameter
from memkern.inference.weights import choose_noise
from memkern.solvers.model import GradientAndGram, Values

# Below this share of the signal, residuals say more of the solver than of the kernel.
RESOLUTION = 2e-5
_COLUMNS = 64  # of a Jacobian that are whitened at once, which bounds the copies


@dataclass(frozen=True, eq=False)
class Problem:
    """The measurements need not share an equation. `plateau` is its held value, if it has one.

    Methods take the kernel's `samples` at `lags`, and `numbers` in the order of `parameters`.
    Slopes have a column for each tangent, then one for a change of each number by its scale.
    Latents are no unknowns here: residuals are those of the `marginal`, and predictions have the
    latents that suit the kernel best.
    """

    measurements: tuple[Measurement, ...]
    plateau: float | None = None
    resolution: float = RESOLUTION
    refinement: int = 1
    weights: str | None = None  # the scheme that was asked for
    # The noise as a share of the signal, where fits of each measurement alone have shown it.
    pure_error: float = np.inf

    @classmethod
    def of(
        cls,
        measurements: Sequence[Measurement],
        weights: str | None = None,
        plateau: float | None = None,
    ) -> "Problem":
        """With the noise that suits them, and numbers that are not shared named apart."""
        _check_compatible(measurements)
        equations = [each.equation for each in measurements]
        sharing = {
            each.equation for each in measurements if any(p.shared for p in each.bindings.values())
        }
        named = [
            _numbered(
                each,
                own=f"[{index}]" * (len(measurements) > 1),
                shared=f"[{equations.index(each.equation) + 1}]" * (len(sharing) > 1),
            )
            for index, each in enumerate(measurements, 1)
        ]
        return cls(choose_noise(named, weights), plateau, weights=weights)

    def having(self, measurements: Iterable[Measurement]) -> "Problem":
        return replace(self, measurements=tuple(measurements))

    def refined(self) -> "Problem":
        """With the steps of its models halved."""
        finer = 2 * self.refinement
        return replace(self, refinement=finer).having(
            replace(each, model=each.discretise(finer)) if each.discretise else each
            for each in self.measurements
        )

    def whitened(self, correlation: np.ndarray) -> "Problem":
        return self.having(replace(each, correlation=correlation) for each in self.measurements)

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(map(_widest, zip(*(each.axes for each in self.measurements), strict=True)))

    @cached_property
    def lags(self) -> np.ndarray:
        """Models that have the very same array of lags, as isotherms do, share their samples."""
        return np.concatenate([*self._distinct_lags.values()])

    @cached_property
    def _distinct_lags(self) -> dict[int, np.ndarray]:
        return {id(each.model.lags): each.model.lags for each in self.measurements}

    @property
    def tests(self) -> list[list[int]]:
        """The indices of the measurements of each test. By default each is a test."""
        groups: dict[object, list[int]] = {}
        for index, each in enumerate(self.measurements):
            groups.setdefault((index,) if each.test is None else each.test, []).append(index)
        return [*groups.values()]

    @cached_property
    def scale(self) -> float:
        """A rough size of the kernel."""
        return float(np.exp(np.mean([np.log(each.scale) for each in self.measurements])))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        named: dict[str, Parameter] = {}
        for each in self.measurements:
            for name, parameter in each.bindings.items():
                start = each.pilot.numbers[name] if each.pilot else parameter.start
                named.setdefault(parameter.name, replace(parameter, start=start))
        return tuple(named.values())

    @cached_property
    def start(self) -> np.ndarray:
        return np.array([parameter.start for parameter in self.parameters])

    @property
    def pilot_samples(self) -> np.ndarray | None:
        """A first kernel at `lags`, if every measurement has a pilot."""
        pilots = {id(each.model.lags): each.pilot for each in self.measurements}
        kernels = [pilot.kernel for pilot in pilots.values() if pilot]
        return np.concatenate(kernels) if len(kernels) == len(pilots) else None

    @cached_property
    def scales(self) -> np.ndarray:
        return np.array([parameter.scale for parameter in self.parameters])

    @cached_property
    def segments(self) -> list[int]:
        """The number of residuals of each measurement."""
        return [each.misfit.count for each in self.measurements]

    def split(self, rows: np.ndarray) -> list[np.ndarray]:
        """Residuals or their slopes, for each measurement."""
        return np.split(rows, np.cumsum(self.segments)[:-1])

    @cached_property
    def count(self) -> int:
        return sum(self.segments)

    @cached_property
    def signal(self) -> float:
        return sum(each.signal for each in self.measurements)

    @property
    def of_autocorrelations(self) -> bool:
        """Whether the data can be nothing else."""
        kinds = (each.autocorrelation for each in self.measurements)
        return all(kind and kind.certain for kind in kinds)

    @property
    def blind_to_constant(self) -> bool:
        """Whether adding a constant to the kernel changes no prediction."""
        return all(each.blind_to_constant for each in self.measurements)

    @property
    def has_covariance(self) -> bool:
        """Whether the noise of any measurement has a full covariance, as a finite run's does."""
        return any(each.covariance for each in self.measurements)

    @property
    def has_known_noise(self) -> bool:
        return all(each.has_known_noise for each in self.measurements)

    @property
    def least_loss(self) -> float:
        return self.resolution**2 * self.signal if self.resolution else 0.0

    @cached_property
    def _places(self) -> list[tuple[slice, np.ndarray]]:
        """Where each measurement's samples and numbers are among the problem's."""
        names, places = [parameter.name for parameter in self.parameters], []
        starts = np.cumsum([0, *map(len, self._distinct_lags.values())]).tolist()
        firsts = dict(zip(self._distinct_lags, starts, strict=False))
        for each in self.measurements:
            first = firsts[id(each.model.lags)]
            own = [names.index(parameter.name) for parameter in each.bindings.values()]
            places.append((slice(first, first + len(each.model.lags)), np.array(own, dtype=int)))
        return places

    @cached_property
    def marginal(self) -> Marginal | None:
        return Marginal(self.measurements) if any(map(slopes_of, self.measurements)) else None

    def shares(
        self, samples: np.ndarray, numbers: np.ndarray
    ) -> Iterator[tuple[Measurement, Values]]:
        """Each measurement with its own values."""
        shares = self._shares(samples, numbers)
        if not self.marginal:
            return shares
        latents = self.marginal.latents(self._residuals(samples, numbers))
        pairs = zip(shares, latents, strict=True)
        return ((each, replace(values, latent=latent)) for (each, values), latent in pairs)

    def latent_draws(
        self, samples: np.ndarray, numbers: np.ndarray, generator: np.random.Generator
    ) -> list[np.ndarray | None]:
        """(Z, draws) for each measurement, to go with these rows of samples and numbers."""
        assert self.marginal
        residuals = [self._residuals(*draw) for draw in zip(samples, numbers, strict=True)]
        return self.marginal.latents(np.column_stack(residuals), generator)

    def _shares(
        self, samples: np.ndarray, numbers: np.ndarray
    ) -> Iterator[tuple[Measurement, Values]]:
        for each, (lags, own) in zip(self.measurements, self._places, strict=True):
            yield each, Values(samples[lags], dict(zip(each.bindings, numbers[own], strict=True)))

    @np.errstate(all="ignore")
    def predictions(self, samples: np.ndarray, numbers: np.ndarray) -> list[np.ndarray]:
        """For every row of each measurement."""
        return [each.model.predict(values) for each, values in self.shares(samples, numbers)]

    @np.errstate(all="ignore")
    def row_residuals(self, predictions: Sequence[np.ndarray]) -> np.ndarray:
        """The residuals of `predictions`, for every row and without averaging."""
        pairs = zip(self.measurements, predictions, strict=True)
        return np.concatenate(
            [each.noise.residuals(y, each.observed.values)[0] for each, y in pairs]
        )

    @np.errstate(all="ignore")
    def residuals(self, samples: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        residuals = self._residuals(samples, numbers)
        return self.marginal.residuals(residuals) if self.marginal else residuals

    @cached_property
    def _condensed(self) -> np.ndarray | None:
        """R, for which R·[samples, scaled numbers, 1] has the sums of the marginal's residuals."""
        size = len(self.lags)
        if self.count < 2 * size or not all(each.misfit.is_affine for each in self.measurements):
            return None
        residuals, slopes = self.linearise(np.zeros(size), 0 * self.start, np.eye(size))
        return condensed(slopes, residuals)

    def _shortest(self, samples: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        if self._condensed is None:
            return self.residuals(samples, numbers)
        return self._condensed @ np.r_[samples, numbers / self.scales, 1.0]

    @np.errstate(all="ignore")
    def _residuals(self, samples: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        shares = self._shares(samples, numbers)
        return np.concatenate([each.misfit.residuals(values) for each, values in shares])

    @np.errstate(all="ignore")
    def loss(self, samples: np.ndarray, numbers: np.ndarray) -> float:
        """The sum of the squared residuals, or infinity where a solve blows up."""
        if self.marginal:
            loss = float(np.sum(self._shortest(samples, numbers) ** 2))
        else:
            loss = sum(each.misfit.loss(values) for each, values in self._shares(samples, numbers))
        return loss if loss == loss else np.inf

    @np.errstate(all="ignore")
    def linearise(
        self, samples: np.ndarray, numbers: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals (N,) and their slopes (N, P + E)."""
        count, row = tangents.shape[1], 0
        residuals, jacobian = np.empty(self.count), np.zeros((self.count, count + len(numbers)))
        shares = zip(self._shares(samples, numbers), self._places, strict=True)
        for (each, values), (lags, own) in shares:
            rows, row = slice(row, row + each.misfit.count), row + each.misfit.count
            residuals[rows], slopes = each.misfit.linearise(values, tangents[lags])
            jacobian[rows, :count] = slopes[:, :count]
            jacobian[rows, count + own] = slopes[:, count:] * self.scales[own]
        if self.marginal:
            for first in range(0, jacobian.shape[1], _COLUMNS):
                self.marginal.whitened(jacobian[:, first : first + _COLUMNS])
            return self.marginal.residuals(residuals), jacobian
        return residuals, jacobian

    @np.errstate(all="ignore")
    def gradient_and_gram(
        self, samples: np.ndarray, numbers: np.ndarray, tangents: np.ndarray
    ) -> GradientAndGram:
        if self.marginal and self._condensed is not None:
            by_kernel, by_number = np.split(self._condensed[:, :-1], [len(samples)], axis=1)
            slopes = np.hstack([by_kernel @ tangents, by_number])
            return GradientAndGram.of(self._shortest(samples, numbers), slopes)
        if self.marginal:
            return GradientAndGram.of(*self.linearise(samples, numbers, tangents))
        count = tangents.shape[1]
        shares = zip(self._shares(samples, numbers), self._places, strict=True)
        parts = [
            (each.misfit.gradient_and_gram(values, tangents[lags]), own)
            for (each, values), (lags, own) in shares
        ]
        if len(parts) == 1 and not len(numbers):
            return parts[0][0]
        units = np.concatenate([np.ones(count), self.scales])
        gradient, gram = np.zeros(len(units)), np.zeros((len(units), len(units)))
        for part, own in parts:
            columns = np.concatenate([np.arange(count), count + own])
            gradient[columns] += part.gradient
            gram[columns[:, None], columns] += part.gram
        loss = sum(part.loss for part, _ in parts)
        return GradientAndGram(loss, units * gradient, units[:, None] * gram * units)


def _check_compatible(measurements: Sequence[Measurement]) -> None:
    if len(lags := {", ".join(axis.name for axis in each.axes) for each in measurements}) > 1:
        raise InputError(
            f"One kernel cannot be a function of {' and also of '.join(sorted(lags))}. Fit these "
            "measurements apart."
        )
    # The reader has brought the files of one equation to the units of their first.
    firsts = {each.equation: each for each in reversed(measurements)}.values()
    stated = ([*(axis.unit for axis in each.axes), each.kernel_unit] for each in firsts)
    for units in zip(*stated, strict=True):
        if len(distinct := {*units} - {""}) > 1:
            raise InputError(
                "These measurements give one kernel or its lags in "
                f"{' and in '.join(sorted(distinct))}. Convert them to one unit."
            )


def _numbered(measurement: Measurement, own: str, shared: str) -> Measurement:
    """With these suffixes on the names of its own numbers, and on those of its equation's."""
    bindings = {
        name: replace(
            each, name=each.name + ("" if each.of_kernel else shared if each.shared else own)
        )
        for name, each in measurement.bindings.items()
    }
    return replace(measurement, bindings=bindings)


def _widest(axes: Sequence[Axis]) -> Axis:
    return Axis(
        axes[0].name,
        float(min(axis.smallest for axis in axes)),
        float(max(axis.largest for axis in axes)),
        next((axis.unit for axis in axes if axis.unit), ""),
        bool(any(axis.from_zero for axis in axes)),
        max(axis.reach for axis in axes),
        any(axis.signed for axis in axes),
    )
