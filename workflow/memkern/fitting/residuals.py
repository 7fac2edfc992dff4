"""Whether residuals are noise, or hold a pattern."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft, ndimage

from memkern.inference.measurement import Measurement
from memkern.inference.solution import Solution
from memkern.io.sampling import sampling_of

MATERIAL = 0.01  # a smaller pattern in the residuals, as a share of the signal, is let pass
# One quantity of a file has too few rows to tell a misfit from correlated noise, unless its
# neighbours agree this well: its pattern is then twice its scatter.
_SMOOTH = 0.8
_BAR = 3.3  # in deviations, which white noise exceeds once in 2,000 fits


def pattern(residuals: np.ndarray, signal: float) -> float:
    """The size of the misfit in one file's residuals as a share of `signal`, or 0 for none.

    A misfit shows as neighbours that agree. Correlated noise does that too, but forgets quickly
    and is spread evenly along the record.
    """
    products = residuals[1:] * residuals[:-1]
    shared, count = products.sum(), len(residuals)
    bar = min(_BAR, 0.5 * count**0.5)
    # A few large residuals, as during a short ramp, leave too few products to count. Their signs
    # then speak for the whole record.
    agreed = np.sign(products).sum() > 1.5 * bar * count**0.5
    if shared <= bar * np.linalg.norm(products) and not (
        agreed and shared > 0.4 * residuals @ residuals
    ):
        return 0.0
    covariance = fft.irfft(np.abs(fft.rfft(residuals, 2 * count)) ** 2)[1:count]
    memory = 1 + 2 * covariance[: np.argmax(np.r_[covariance, 0] <= 0)].sum() / shared
    width = max(count // 8, 1)
    densest = ndimage.uniform_filter1d(products, width, mode="constant").max() * width / shared
    return 0.0 if count > 11 * memory and densest < 0.5 else float(np.sqrt(shared / signal))


def largest_pattern(solution: Solution) -> float:
    """That of the worst quantity of any file, as a share of its own signal, or 0 if immaterial."""
    problem, worst = solution.problem, 0.0
    parts = problem.split(solution.residuals)
    for group in problem.tests:  # among twenty short isotherms, one would show a pattern by chance
        signal = sum(problem.measurements[index].signal for index in group)
        worst = max(worst, pattern(np.concatenate([parts[index] for index in group]), signal))
    for each, residuals in zip(problem.measurements, parts, strict=True):
        worst = max([worst, *_own_patterns(residuals, each)])
    return worst if worst > MATERIAL else 0.0


def _own_patterns(residuals: np.ndarray, measurement: Measurement) -> Iterator[float]:
    """Those of each quantity by itself, and of a field across space."""
    observed, kept = measurement.observed, measurement.kept
    observed = observed if kept is None else observed.keeping(kept)
    if len(observed.values) != len(residuals) or not observed.coordinates:
        return
    series, weighted = observed.series(), measurement.misfit.weighted_observations()
    is_centred = observed.on_offset and measurement.noise.scheme == "absolute"
    for _, own in series:
        part, values = residuals[own], weighted[own] - is_centred * weighted[own].mean()
        signal = float(values @ values) + 1e-300
        if len(series) > 1 and part[1:] @ part[:-1] > _SMOOTH * part @ part:
            yield pattern(part, signal)
        time, *places = (each[own] for each in observed.coordinates.values())
        if places and np.isfinite(places).all():
            yield _field_pattern(part, signal, _neighbours(time, places))


def _field_pattern(residuals: np.ndarray, signal: float, neighbours: Iterable[np.ndarray]) -> float:
    """A sensor's noise may have a memory, and a snapshot's may be blurred. A misfit is smooth along
    every coordinate at once."""
    shared = []
    for pairs in neighbours:
        products = residuals[pairs].prod(axis=0)
        shared.append(products.sum() * (products.sum() > _BAR * np.linalg.norm(products)))
    return float(np.sqrt(abs(min(shared, default=0.0)) / signal))


def _neighbours(time: np.ndarray, places: list[np.ndarray]) -> Iterator[np.ndarray]:
    """For each direction, the indices (2, pairs) of the values that are next to each other."""
    coordinates, sampling = [time, *places], sampling_of(time, places)
    if sampling == "points":
        yield _nearest([each / (np.ptp(each) or 1) for each in coordinates])
        return
    for axis, along in enumerate(coordinates if sampling == "mesh" else [time]):
        if np.ptp(along) > 0:
            order = np.lexsort([along, *coordinates[:axis], *coordinates[axis + 1 :]])
            yield np.array([order[1:], order[:-1]])
    if sampling == "sensors":  # with the snapshots farther apart than any two of them
        snapshot = np.unique(time, return_inverse=True)[1]
        yield _nearest([2 * max(map(np.ptp, places)) * snapshot, *places])


def _nearest(coordinates: list[np.ndarray]) -> np.ndarray:
    from scipy.spatial import KDTree  # which a table's fit can spare

    points = np.column_stack(coordinates)
    return np.unique(np.sort(KDTree(points).query(points, 2)[1]), axis=0).T
