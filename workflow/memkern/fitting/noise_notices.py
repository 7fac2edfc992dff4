"""What a fit says of its noise: where the outliers are, and which loadings were smoothed."""

from collections.abc import Iterator, Sequence

import numpy as np

from memkern.errors import Notice
from memkern.fitting.reading import DataFile
from memkern.inference.measurement import Measurement, Observations

_MOST_NAMED = 20


def outlier_notices(files: Sequence[DataFile], fitted: Sequence[Measurement]) -> Iterator[Notice]:
    for file, measurement in zip(files, fitted, strict=True):
        observed, loading = measurement.observed, measurement.loading
        for name, own in observed.series():
            if not len(own := own[observed.outliers[own]]):
                continue
            values = observed.as_recorded[own]
            if observed.rows is None:
                where = _places(observed, own)
            else:
                where = _lines(file, name, observed.rows[own], values)
            yield Notice(
                "outliers",
                f"{file.name}: left out {_count(own, name)}, far from the fit and from the values "
                f"beside them: {where}. `outlier` marks them in result.nc.",
            )
        if loading and len(rows := np.flatnonzero(loading.outliers)):
            yield Notice(
                "outliers",
                f"{file.lines[loading.role][0]}: replaced {_count(rows, loading.role)} by a "
                "straight line, as the output does not bear them out: "
                f"{_lines(file, loading.role, rows, loading.recorded[rows])}.",
            )


def smoothing_notes(files: Sequence[DataFile], fitted: Sequence[Measurement]) -> Iterator[str]:
    for file, measurement in zip(files, fitted, strict=True):
        if (loading := measurement.loading) and loading.deviation:
            yield (
                f"{file.lines[loading.role][0]}: the {loading.role} has noise of "
                f"{loading.deviation:.2g}. It was smoothed, and the band allows for what is left."
            )


def _count(rows: np.ndarray, name: str) -> str:
    return f"{len(rows)} value{'s' * (len(rows) > 1)} of {name}"


def _lines(file: DataFile, role: str, rows: np.ndarray, values: np.ndarray) -> str:
    """As in "line 38 (0); lines 60 to 64 (-999)"."""
    _, word, lines = file.lines[role]
    order = np.argsort(lines[rows])
    lines, values = lines[rows][order], values[order]
    named = []
    for run in np.split(np.arange(len(lines)), np.flatnonzero(np.diff(lines) > 1) + 1):
        first, last = lines[run[[0, -1]]]
        span = f"{word} {first}" if first == last else f"{word}s {first} to {last}"
        named.append(span + (f" ({values[run[0]]:.5g})" if not np.ptp(values[run]) else ""))
    return _listed(named, len(named))


def _places(observed: Observations, rows: np.ndarray) -> str:
    named = [
        ", ".join(
            f"{name} = {each[row]:.5g}"
            for name, each in observed.coordinates.items()
            if np.isfinite(each[row])  # a mean has no place
        )
        + f" ({observed.as_recorded[row]:.5g})"
        for row in rows[:_MOST_NAMED]
    ]
    return _listed(named, len(rows))


def _listed(named: list[str], count: int) -> str:
    more = f"; and {count - _MOST_NAMED} more" if count > _MOST_NAMED else ""
    return "; ".join(named[:_MOST_NAMED]) + more
