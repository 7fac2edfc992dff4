"""Even grids in space: derivatives, the modes that diagonalise diffusion, and convolution.

Fields are (..., *shape). A table has no space, which is the grid of shape ().
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline


@dataclass(frozen=True)
class Interval:
    """One axis of the domain. Each of `ends` is "periodic", "fixed" or "insulated"."""

    start: float
    length: float
    ends: tuple[str, str]

    @property
    def periodic(self) -> bool:
        return self.ends[0] == "periodic"

    @property
    def largest_lag(self) -> float:
        return self.length / 2 if self.periodic else self.length

    def points(self, cells: int) -> np.ndarray:
        return self.start + self.length * np.arange(cells + (not self.periodic)) / cells

    def sampling(self, cells: int, positions: np.ndarray) -> np.ndarray:
        """(positions, points): interpolation from the grid."""
        points = self.points(cells)
        if not self.periodic:
            return make_interp_spline(points, np.eye(len(points)), k=5)(positions)
        turns = np.outer((positions - self.start) / self.length, np.arange(cells // 2 + 1))
        return fft.irfft(np.exp(-2j * np.pi * turns), cells)


def along(matrices: list[np.ndarray], fields: np.ndarray) -> np.ndarray:
    """Apply one matrix to each of the last one or two axes."""
    if matrices:
        fields = fields @ matrices[-1].T
    return matrices[0] @ fields if len(matrices) > 1 else fields


class Grid(ABC):
    def __init__(self, domain: tuple[Interval, ...], cells: tuple[int, ...]) -> None:
        self.domain, self.cells = domain, cells
        self.points = [axis.points(count) for axis, count in zip(domain, cells, strict=True)]
        self.shape = tuple(len(points) for points in self.points)
        self.axes = tuple(range(-len(domain), 0))
        self.fixed = np.zeros(self.shape, bool)

    def scope(self) -> dict[str, object]:
        """What a user's term may ask for by name."""
        mesh = np.meshgrid(*self.points, indexing="ij", sparse=True)
        names: dict[str, object] = {"laplacian": self.laplacian, "mean": self.mean}
        for axis, (name, points) in enumerate(zip("xy", mesh, strict=False)):
            names[name] = points
            names[f"d{name}"] = lambda field, axis=axis: self.derivative(self._whole(field), axis)
        return names

    def _whole(self, field: np.ndarray) -> np.ndarray:
        if np.shape(field)[-len(self.shape) :] == self.shape:
            return field
        return field + np.zeros(self.shape)

    def laplacian(self, field: np.ndarray, coefficient: np.ndarray | None = None) -> np.ndarray:
        """∇·(coefficient·∇field)."""
        weight = None if coefficient is None else self._whole(coefficient)
        return self.diffusion(self._whole(field), weight)

    @abstractmethod
    def derivative(self, field: np.ndarray, axis: int) -> np.ndarray: ...

    @abstractmethod
    def diffusion(self, field: np.ndarray, weight: np.ndarray | None) -> np.ndarray: ...

    @abstractmethod
    def to_modes(self, fields: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def from_modes(self, modes: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def symbol(self, response: np.ndarray, at: tuple[int, ...]) -> np.ndarray:
        """Each mode's eigenvalue, for the operator whose response to an impulse `at` is given."""

    @abstractmethod
    def to_waves(self, fields: np.ndarray) -> np.ndarray:
        """The transform that turns convolution into a product."""

    @abstractmethod
    def from_waves(self, waves: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def shift_factors(self, axis: int, lags: np.ndarray) -> np.ndarray:
        """(waves, lags): what a shift of the field by each lag multiplies each wave by."""

    def cells_to_largest_lag(self, axis: int) -> int:
        return self.cells[axis] // (1 + self.domain[axis].periodic)

    def mean(self, field: np.ndarray) -> np.ndarray:
        """Over the domain, whose axes stay with a length of one."""
        return np.mean(self._whole(field), self.axes, keepdims=True)


class PeriodicGrid(Grid):
    """Fourier collocation. With no axes, every transform is the identity."""

    def __init__(self, domain: tuple[Interval, ...], cells: tuple[int, ...]) -> None:
        super().__init__(domain, cells)
        self.wavenumbers = [
            2 * np.pi * (fft.rfftfreq if index == -1 else fft.fftfreq)(count, axis.length / count)
            for index, axis, count in zip(self.axes, domain, cells, strict=True)
        ]
        mesh = np.meshgrid(*self.wavenumbers, indexing="ij", sparse=True)
        self.curvature = -np.asarray(sum(wavenumbers**2 for wavenumbers in mesh))
        # The shortest wave has no sine partner on the grid, so its slope is taken as zero.
        self.slopes = [1j * each * (np.abs(each) < np.abs(each).max()) for each in mesh]

    def to_modes(self, fields: np.ndarray) -> np.ndarray:
        return fft.rfftn(fields, axes=self.axes) if self.axes else fields

    def from_modes(self, modes: np.ndarray) -> np.ndarray:
        return fft.irfftn(modes, self.shape, axes=self.axes) if self.axes else modes

    def to_waves(self, fields: np.ndarray) -> np.ndarray:
        return self.to_modes(fields)

    def from_waves(self, waves: np.ndarray) -> np.ndarray:
        return self.from_modes(waves)

    def derivative(self, field: np.ndarray, axis: int) -> np.ndarray:
        return self.from_modes(self.slopes[axis] * self.to_modes(field))

    def diffusion(self, field: np.ndarray, weight: np.ndarray | None) -> np.ndarray:
        if weight is None:
            return self.from_modes(self.curvature * self.to_modes(field))
        fluxes = (weight * self.derivative(field, axis) for axis in range(len(self.axes)))
        return np.add.reduce([self.derivative(flux, axis) for axis, flux in enumerate(fluxes)])

    def symbol(self, response: np.ndarray, at: tuple[int, ...]) -> np.ndarray:
        if not self.axes:
            return response
        return self.to_modes(np.roll(response, [-index for index in at], self.axes))

    def shift_factors(self, axis: int, lags: np.ndarray) -> np.ndarray:
        return np.exp(-1j * np.outer(self.wavenumbers[axis], lags))


class BoundedGrid(Grid):
    """Central differences of second order, with a point on each end."""

    def __init__(self, domain: tuple[Interval, ...], cells: tuple[int, ...]) -> None:
        super().__init__(domain, cells)
        self._steps = [axis.length / count for axis, count in zip(domain, cells, strict=True)]
        self._angles, self._synthesis, self._analysis, free, halved = [], [], [], [], []
        for axis, count in zip(domain, cells, strict=True):
            left, right = (end == "fixed" for end in axis.ends)
            index = np.arange(count + 1)
            free.append(~(left & (index == 0) | right & (index == count)))
            halved.append(np.where(index % count == 0, 0.5, 1.0))
            angles = (np.arange(free[-1].sum()) + (left + right) / 2) * np.pi / count
            modes = (np.sin if left else np.cos)(np.outer(index, angles)) * free[-1][:, None]
            self._angles.append(angles)
            self._synthesis.append(modes)
            # The modes are orthogonal under the trapezoid rule.
            self._analysis.append((modes * halved[-1][:, None] / (halved[-1] @ modes**2)).T)
        self.fixed = ~reduce(np.logical_and.outer, free)
        self._trapezoid = reduce(np.multiply.outer, halved)
        self._padded = [2 * count for count in cells]

    def to_modes(self, fields: np.ndarray) -> np.ndarray:
        return along(self._analysis, fields)

    def from_modes(self, modes: np.ndarray) -> np.ndarray:
        return along(self._synthesis, modes)

    def derivative(self, field: np.ndarray, axis: int) -> np.ndarray:
        return np.gradient(field, self._steps[axis], axis=self.axes[axis], edge_order=2)

    def diffusion(self, field: np.ndarray, weight: np.ndarray | None) -> np.ndarray:
        total: np.ndarray | float = 0.0
        for axis, interval, step in zip(self.axes, self.domain, self._steps, strict=True):
            line = field.swapaxes(axis, -1)
            flux = line[..., 1:] - line[..., :-1]
            if weight is not None:
                side = weight.swapaxes(axis, -1)
                flux = flux * (side[..., 1:] + side[..., :-1]) / 2
            net = np.empty((*flux.shape[:-1], line.shape[-1]))
            np.subtract(flux[..., 1:], flux[..., :-1], out=net[..., 1:-1])
            left, right = (end == "fixed" for end in interval.ends)
            net[..., 0] = 2 * net[..., 1] - net[..., 2] if left else 2 * flux[..., 0]
            net[..., -1] = 2 * net[..., -2] - net[..., -3] if right else -2 * flux[..., -1]
            total = total + net.swapaxes(axis, -1) / step**2
        return np.asarray(total)

    def symbol(self, response: np.ndarray, at: tuple[int, ...]) -> np.ndarray:
        cosines = [
            np.cos(np.outer(angles, np.arange(size) - index))
            for angles, size, index in zip(self._angles, self.shape, at, strict=True)
        ]
        return along(cosines, np.where(self.fixed, 0.0, response))

    def to_waves(self, fields: np.ndarray) -> np.ndarray:
        return fft.rfftn(fields * self._trapezoid, self._padded, axes=self.axes)

    def from_waves(self, waves: np.ndarray) -> np.ndarray:
        return fft.irfftn(waves, self._padded, axes=self.axes)[(..., *map(slice, self.shape))]

    def shift_factors(self, axis: int, lags: np.ndarray) -> np.ndarray:
        frequencies = fft.rfftfreq if self.axes[axis] == -1 else fft.fftfreq
        turns = -2j * np.pi * frequencies(self._padded[axis])[:, None]
        whole, part = np.divmod(lags / self._steps[axis], 1)
        return np.exp(turns * whole) * (1 - part + part * np.exp(turns))

    def mean(self, field: np.ndarray) -> np.ndarray:
        return super().mean(field * self._trapezoid / self._trapezoid.mean())


def make_grid(domain: tuple[Interval, ...], cells: tuple[int, ...]) -> Grid:
    periodic = all(axis.periodic for axis in domain)
    return (PeriodicGrid if periodic else BoundedGrid)(domain, cells)
