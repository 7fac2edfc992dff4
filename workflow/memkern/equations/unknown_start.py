"""A first look at a field's unknown initial state, from the earliest measurement at each place.

The look chooses the waves to estimate and where they start. The fit moves them with the kernel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod

import numpy as np
import xarray as xr
from scipy import fft, optimize
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import KDTree

from memkern.equations.layout import Layout
from memkern.errors import Notice
from memkern.inference.weights import white_scatter
from memkern.solvers.latents import UnknownState, Waves, WaveSpectrum, wavenumbers_of
from memkern.solvers.stepping.grids import Interval, along

# Waves are estimated down to this share of one snapshot's noise, since later ones may show more.
_FAINT = 0.1
_FEWEST_POINTS = 16
_LINE_POINTS = (
    64  # on one axis, so many waves cost little and are estimated whatever they look like
)
_PAST_KNEE = 1.5
_DROWNED = (
    0.3  # noise as a share of a snapshot's spread, from which it may hide a part of the field
)
# Of the slopes by the waves, in single precision, and of the waves: 200 MB, and a second to factor.
_MOST_SLOPES = 50_000_000
_MOST_WAVES = 1500
_CLEAN = 1e-5  # of the field: no solver resolves a smaller noise
_FEWEST_LOOKED = 16
_AS_NOISY = 0.3  # of the data's scatter


@dataclass(frozen=True)
class Look:
    """`values` on the mesh of `positions`. NaN marks a gap."""

    positions: tuple[np.ndarray, ...]
    values: np.ndarray

    @classmethod
    def of_profile(cls, profile: xr.DataArray) -> "Look":
        return cls(tuple(profile[name].values for name in profile.dims), profile.values)

    @classmethod
    def at_output(cls, layout: Layout, output: str, rate: bool = False) -> "Look":
        """The earliest value at each place, or with `rate` the earliest change."""
        values = layout.field[:, layout.outputs.index(output)]
        if layout.arrangement == "points":
            # So many that they resolve space about as well as their spread in time allows.
            count = max(2 * prod(layout.points_along()), _FEWEST_LOOKED)
            early = np.flatnonzero(np.isfinite(values))[:count]
            change = np.zeros(len(early)) if rate else values[early]
            return cls._scattered(layout, [each[early] for each in layout.positions], change)
        if rate:
            steps = np.diff(layout.times).reshape(-1, *(1,) * (values.ndim - 1))
            values = np.diff(values, axis=0) / np.where(steps > 0, steps, np.nan)
        first = np.isfinite(values).argmax(axis=0)
        values = np.take_along_axis(values, first[None], 0)[0]
        if layout.arrangement == "mesh":
            return cls(layout.positions, values)
        return cls._scattered(layout, layout.positions, values)

    @classmethod
    def most_varied(cls, layout: Layout, output: str) -> "Look":
        """The snapshot with the widest spread, or the later half of scattered points."""
        values = layout.field[:, layout.outputs.index(output)].reshape(len(layout.times), -1)
        spreads = np.ma.masked_invalid(values).var(axis=1).filled(-1.0)
        first = spreads.argmax() if values.shape[1] > 1 else np.median(np.flatnonzero(spreads >= 0))
        return cls.at_output(layout.at_times(np.arange(len(values)) >= int(first)), output)

    @classmethod
    def _scattered(
        cls, layout: Layout, positions: Sequence[np.ndarray], values: np.ndarray
    ) -> "Look":
        """Each value goes to the nearest point of a mesh that is four times as dense."""
        pairs = zip(layout.domain, layout.points_along(), strict=True)
        mesh = tuple(interval.points(4 * count) for interval, count in pairs)
        field = np.full(tuple(map(len, mesh)), np.nan)
        nearest = (
            np.abs(own[:, None] - line).argmin(1) for own, line in zip(positions, mesh, strict=True)
        )
        field[tuple(nearest)] = values
        return cls(mesh, field)

    def on_even_points(self, domain: tuple[Interval, ...]) -> np.ndarray:
        """The nearest known values, on about as many points as there are of those."""
        known = np.isfinite(self.values)
        thinning = known.mean() ** (1 / known.ndim)
        counts = [max(round(len(own) * thinning), 4) for own in self.positions]
        lines = [own.points(n - (not own.periodic)) for own, n in zip(domain, counts, strict=True)]
        there, here = (
            np.stack(np.meshgrid(*own, indexing="ij"), -1) for own in (self.positions, lines)
        )
        return self.values[known][KDTree(there[known]).query(here)[1]]


def unknown_state(
    name: str,
    look: Look,
    later: Look,
    domain: tuple[Interval, ...],
    observations: int,
    vanishing: bool = False,
) -> UnknownState:
    """`later` shows what may grow out of the noise of `look`. `observations` counts the fitted
    values, times the number of states to estimate."""
    field = look.on_even_points(domain)
    spectrum, noise = _likeliest_spectrum(field, domain, vanishing)
    faint = _FAINT * noise / field.size**0.5
    # Where the spectrum falls to `faint`, and past its knee in any case.
    reach = spectrum.knee * max(
        (spectrum.deviation / faint) ** (2 / spectrum.steepness), _PAST_KNEE
    )
    unresolved = False
    if noise > _DROWNED * field.std():
        grown, its_noise = _likeliest_spectrum(later.on_even_points(domain), domain, vanishing)
        # Detail as fine as the points passes for noise in every snapshot.
        unresolved = its_noise > _DROWNED * np.nanstd(later.values)
        reach = max(reach, 2 * _PAST_KNEE * grown.knee)
    waves = []
    for interval, count in zip(domain, field.shape, strict=True):
        fewest = min(count, _LINE_POINTS) if len(domain) == 1 else count * unresolved
        fewest = max(fewest * (1 + np.isnan(look.values).any()), _FEWEST_POINTS)
        points = np.clip(2 + reach * interval.length / np.pi, fewest, max(2 * count, fewest))
        waves.append(Waves.resolving(interval, int(points) // 2 * 2 - 1, vanishing))
    wavenumbers = wavenumbers_of(tuple(waves))
    most = min(_MOST_SLOPES // observations, _MOST_WAVES, wavenumbers.size)
    limit = max(reach, min(each.wavenumbers[-1] for each in waves))
    chosen = wavenumbers <= min(limit, np.sort(wavenumbers, axis=None)[most - 1])
    sizes = np.where(wavenumbers > 0, spectrum(wavenumbers), 10 * np.abs(field).max())
    amplitudes = _regressed(look, waves, sizes, noise)
    return UnknownState(name, tuple(waves), amplitudes, chosen, spectrum)


def like(state: UnknownState, level: float = 0.0, factor: float = 1.0) -> UnknownState:
    """For a field that nothing shows: it starts level, and is about as smooth as `state`."""
    amplitudes = np.where(wavenumbers_of(state.waves) > 0, 0.0, level)
    spectrum = replace(state.spectrum, deviation=factor * state.spectrum.deviation)
    return replace(state, amplitudes=amplitudes, spectrum=spectrum)


def _likeliest_spectrum(
    field: np.ndarray, domain: tuple[Interval, ...], vanishing: bool
) -> tuple[WaveSpectrum, float]:
    """By Whittle's likelihood, with the deviation of a white noise beside it."""
    if domain[0].periodic:
        amplitudes = fft.fftn(field, norm="forward")
        halves = [2 * np.abs(fft.fftfreq(count, 1 / count)) for count in field.shape]
    else:
        amplitudes = (fft.dstn if vanishing else fft.dctn)(field, norm="ortho") / field.size**0.5
        halves = [np.arange(count) + vanishing for count in field.shape]
    squares = [(own * np.pi / each.length) ** 2 for own, each in zip(halves, domain, strict=True)]
    wavenumbers = np.sqrt(reduce(np.add.outer, squares))
    size = float(field.std() or np.abs(field).max() or 1.0)
    power, wavenumbers = (
        np.abs(amplitudes[wavenumbers > 0] / size) ** 2,
        wavenumbers[wavenumbers > 0],
    )

    def cost(logs: np.ndarray) -> float:
        deviation, knee, steepness, noise = np.exp(logs)
        variance = (
            WaveSpectrum(deviation, knee, steepness)(wavenumbers) ** 2 + noise**2 / field.size
        )
        return float(np.sum(np.log(variance) + power / variance))

    ends = wavenumbers.min(), wavenumbers.max()
    bounds = np.log([(0.1 / field.size**0.5, 10), ends, WaveSpectrum.STEEPNESS, (_CLEAN, 1)])
    starts = (
        np.log([np.sum(wavenumbers <= knee) ** -0.5, knee, 8, noise])
        for knee in np.geomspace(*ends, 5)[:-1] * 1.01
        for noise in (1e-3, 0.2)
    )
    fits = (optimize.minimize(cost, start, bounds=bounds) for start in starts)
    deviation, knee, steepness, noise = np.exp(min(fits, key=lambda fit: fit.fun).x)
    return WaveSpectrum(size * deviation, knee, steepness), size * noise


def _regressed(look: Look, waves: list[Waves], sizes: np.ndarray, noise: float) -> np.ndarray:
    """The posterior mean of the amplitudes, by conjugate gradients on the normal equations."""
    matrices = [each.at(own) for each, own in zip(waves, look.positions, strict=True)]
    backwards, known = [each.T for each in matrices], np.isfinite(look.values)

    def normal(weights: np.ndarray) -> np.ndarray:
        fields = known * along(matrices, sizes * weights.reshape(sizes.shape))
        return (sizes * along(backwards, fields)).ravel() + noise**2 * weights

    diagonal = (sizes**2 * known.sum() + noise**2).ravel()
    loads = (sizes * along(backwards, np.where(known, look.values, 0.0))).ravel()
    system, scaling = (
        LinearOperator((sizes.size,) * 2, each) for each in (normal, lambda x: x / diagonal)
    )
    return sizes * cg(system, loads, rtol=1e-9, maxiter=2000, M=scaling)[0].reshape(sizes.shape)


def noisy_initial(layout: Layout, name: str, output: str | None) -> list[Notice]:
    """For a given state that is as rough as the measurements of its field are noisy.

    Without an `output` in its own unit, as for a velocity, both count as shares of their spread.
    """
    if (output or layout.outputs[0]) not in {*layout.outputs} - layout.lumped:
        return []
    state = layout.states[name].values
    field = layout.field[:, layout.outputs.index(output) if output else 0]
    given, noise = _white_part(state), white_scatter(field, least=0.0)
    share = noise / np.nanstd(field)
    if not (given > _AS_NOISY * (noise if output else share * state.std()) and share > 1e-3):
        return []
    message = (
        f"`{name}` scatters by about {given:.2g} from point to point, so it looks as noisy as the "
        "data. It was taken as exact, which can bias the kernel far beyond its band. "
        f"--set {name}=fitted estimates it with the kernel."
    )
    return [Notice("initial_noisy", message)]


def _white_part(values: np.ndarray) -> float:
    """The deviation of a floor of noise under the spectrum, or 0 where that falls to its end.

    White noise has the same power in the last two fifths of the wavenumbers. The window keeps the
    ends of the domain out of them, and the median a front.
    """
    count = values.shape[-1]
    if count < _FEWEST_POINTS:
        return 0.0
    window = np.hanning(count + 2)[1:-1] ** 2
    lines = values.reshape(-1, count)
    power = np.abs(fft.rfft((lines - lines.mean(1, keepdims=True)) * window)) ** 2 / (
        window @ window
    )
    *_, high, highest = (np.sqrt(each.mean()) for each in np.array_split(power, 5, axis=1))
    floor = min(high, highest)
    # A front or a corner has power there too, but only in the few points around it.
    return float(floor * (highest > high / 5 and white_scatter(values, least=0.0) > floor / 3))
