"""What happens to a clean record on its way to the user: noise, and faults of the equation."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy import signal

from memkern.calibration import solutions
from memkern.calibration.record import SimulatedRecord
from memkern.solvers.simulation import rms

FAULTS = ("nonlinear", "drift", "setting")
_LONGEST_RUN = 1e7  # steps times variables, which takes about a second


def noisy(generator: Generator, record: SimulatedRecord, kind: str, size: float) -> xr.Dataset:
    """`size` is a share of the record's rms, or of each value where the noise is relative.

    Compliances and moduli against frequency span decades, so all their noise is relative.
    """
    data = record.data.copy(deep=True)
    for name in record.measured:
        clean = data[name].values
        if kind == "finite-run":
            data[name].values = _finite_run(generator, record, size)
        elif kind == "poisson":
            counts = generator.poisson(clean / clean.max() / size**2)
            data[name].values = counts
        else:
            relative = kind == "relative" or record.equation in ("creep", "sweep")
            scale = np.abs(clean) if relative else rms(clean)
            data[name].values = clean + size * scale * _scatter(generator, kind, clean.shape)
    if kind == "poisson":  # the input is in the same units, so the kernel stays as it is
        data["input"] = data["input"] / record.data["output"].values.max() / size**2
    if kind == "loading":
        loading = data[record.loading].values
        loading += size * rms(loading) * generator.standard_normal(len(loading))
    return data


def _scatter(generator: Generator, kind: str, shape: tuple[int, ...]) -> np.ndarray:
    """Of unit variance, but for any outliers."""
    scatter = generator.standard_normal(shape)
    if kind == "correlated":
        memory = generator.uniform(0.4, 0.85)
        scatter[1:] *= np.sqrt(1 - memory**2)
        return signal.lfilter([1], [1, -memory], scatter, axis=0)
    if kind == "outliers":
        rows = generator.choice(scatter.size, generator.integers(1, 4), replace=False)
        scatter.flat[rows] = generator.choice([-1, 1], len(rows)) * generator.uniform(
            8, 20, len(rows)
        )
    return scatter


def _finite_run(generator: Generator, record: SimulatedRecord, size: float) -> np.ndarray:
    """A run whose autocorrelation errs by about `size` of its start, by Bartlett's formula."""
    if record.process is None:
        raise ValueError(f"The data of {record.equation} are no autocorrelation.")
    clean, lags = record.data[record.measured[0]].values, record.data["time"].values
    steps = (2 * np.sum((clean / clean[0]) ** 2) - 1) / size**2
    steps = np.clip(steps, 20 * len(lags), _LONGEST_RUN / len(record.process[1]))
    return solutions.run_autocorrelation(generator, *record.process, lags, int(steps))


def with_fault(generator: Generator, record: SimulatedRecord, fault: str) -> list[SimulatedRecord]:
    """Records that no kernel explains.

    Some kernel explains any single curve, so a faulty one comes with a sound one. The points of a
    field, and the two moduli of a sweep, already check one another.
    """
    data, size, name = (
        record.data.copy(deep=True),
        generator.uniform(0.25, 0.6),
        record.measured[-1],
    )
    clean = data[name]
    alone = clean.ndim > 1 or len(record.measured) > 1
    if fault == "nonlinear":  # the response saturates
        data[name] = clean / (1 + 2 * size * abs(clean) / abs(clean).max())
    elif fault == "drift":
        progress = xr.DataArray(np.linspace(0, 1, len(clean)), dims=record.clock)
        data[name] = clean + size * rms(clean.values) * progress
    elif alone:  # a wrong gain
        data[name] = (1 + size) * clean
    else:  # a wrong time step
        data = data.assign_coords({record.clock: (1 + size) * data[record.clock].values})
    faulty = replace(record, data=data)
    return [faulty] if alone else [record, faulty]
