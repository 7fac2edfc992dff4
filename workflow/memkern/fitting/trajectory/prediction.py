"""What a trajectory's fit predicts: its equation is simulated, beside any frames that are given."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from memkern.equations.equation import number
from memkern.errors import InputError
from memkern.fitting.adjusting import SharedUnits, adjusted
from memkern.fitting.fitted_files import fitted_file
from memkern.fitting.reading import Source
from memkern.fitting.trajectory.embedding import langevin_of
from memkern.fitting.trajectory.runs import file_run
from memkern.io.columns import READER_SETTINGS, read_columns
from memkern.io.paths import expanded
from memkern.io.readers.frames import open_frames
from memkern.io.readers.options import options_of
from memkern.io.readers.streams.opening import open_stream
from memkern.io.units import unit_product
from memkern.result import Estimate, FitResult
from memkern.solvers.model import KernelFunction
from memkern.trajectories.estimates import FEWEST_FRAMES, mended
from memkern.trajectories.fitted import period_of, wells_of
from memkern.trajectories.forecast import Forecast
from memkern.trajectories.langevin import Run
from memkern.trajectories.stretch import FrameStretch
from memkern.trajectories.tally import Tally
from memkern.trajectories.wells import Passages

_SETTINGS = ("duration", "particles", "seed", "output")
_OUTPUTS = ("msd", "positions")
_COPIES = 20  # of the data are simulated, so that chance adds 2.5% to the data's own error
_FEWEST_FRAMES = 5_000_000
_LAGS_IN_A_RUN = 10
_MOST_POSITIONS = 20_000_000  # which a table holds in memory


def predict_trajectory(
    result: FitResult, kernel: KernelFunction, source: Source, band: bool
) -> xr.Dataset:
    """Simulate the fitted equation. The source is a trajectory, or one column of times.

    Along `row` come `time` and `msd`, and for a trajectory `measured_msd`. Where the potential has
    a barrier, a trajectory also gives the numbers `crossings` and `crossing_time`, and along
    `passage` the `first_passage_time` from `from_position` to `to_position`. Each of these three
    has a twin `measured_NAME` from the frames, and each time has `NAME_lower` and `NAME_upper`.
    A time is NaN without a passage.

    The settings are `duration` (of each run), `particles`, `seed`, and `output`: "positions" gives
    `time` and `position` instead, or `position_1`, … for several particles.
    """
    if band:
        raise InputError(
            "A trajectory's prediction is a random simulation, and has no band. Leave out --band: "
            "report.html has the bands of the kernel and the potential."
        )
    output, forecast = _asked(result, kernel, source.settings)
    source = replace(source, settings=_reading(result, source))
    units = {role: result.summary.data_units.get(role, "") for role in ("time", "position")}
    simulation = _Simulation(result, forecast, units)
    if (times := _times_alone(source, units)) is not None:
        if output == "positions":
            return simulation.positions(_even_step(times), len(times), times[0])
        return simulation.at_times(times)
    with open_frames(source.data, source.columns, source.settings) as frames:
        run = file_run(frames, 0, source, SharedUnits(units))
        if output == "positions":
            return simulation.positions(run.stretches[0].step, sum(map(len, run.stretches)))
        stretches, ends, _, notices = mended(run.stretches, run.wrapping or simulation.wrapping)
        for notice in (*frames.notices, *notices):
            warnings.warn(notice.message, stacklevel=3)
        simulation.check_range(frames.name, *ends)
        return simulation.beside(stretches)


def _asked(
    result: FitResult, kernel: KernelFunction, settings: Mapping[str, Any]
) -> tuple[str, Forecast]:
    if unknown := sorted(map(str, set(settings) - {*_SETTINGS, *READER_SETTINGS})):
        raise InputError(
            f"A trajectory's prediction has no setting {unknown[0]!r}. It takes "
            f"{', '.join(_SETTINGS)} and the reader's, such as dt. To change the model, fit again."
        )
    if (output := settings.get("output", _OUTPUTS[0])) not in _OUTPUTS:
        raise InputError(f"output must be {' or '.join(_OUTPUTS)}, not {output!r}.")
    duration = number(settings, "duration", positive=True) if "duration" in settings else None
    particles = _whole(settings, "particles", 1) if "particles" in settings else None
    generator = np.random.default_rng(_whole({"seed": 0, **settings}, "seed", 0))
    return output, Forecast(langevin_of(result, kernel), duration, particles, generator)


def _whole(settings: Mapping[str, Any], key: str, least: int) -> int:
    if not (value := number(settings, key)).is_integer() or value < least:
        raise InputError(f"{key} must be a whole number from {least} up, not {settings[key]!r}.")
    return int(value)


def _reading(result: FitResult, source: Source) -> dict[str, Any]:
    """The reader's settings. The file that was fitted first is read with those of the fit."""
    summary = result.summary
    first = fitted_file(summary, summary.data[0].name)
    again = first and source.path and expanded(source.path).samefile(first)
    given = {**(summary.settings if again else {}), **source.settings}
    return {key: given[key] for key in READER_SETTINGS if given.get(key) is not None}


def _times_alone(source: Source, units: dict[str, str]) -> np.ndarray | None:
    """The times, in the fit's unit, if they are all there is: one column, and not of positions."""
    column = None if "position" in source.columns else _only_column(source)
    if column is None or ((falls := (np.diff(column) < 0).any()) and "dt" in source.settings):
        return None
    table = source.data
    if isinstance(table, list | tuple | np.ndarray) or (
        isinstance(table, dict) and "time" in table
    ):
        table = pd.DataFrame({"time": column})
    read = read_columns(table, [("time",)], source.columns, source.settings, 1, True)
    factor = SharedUnits(units).converted("time", read.units["time"], read.source)[0]
    given = xr.Dataset({"time": ("row", factor * read.axis)})
    times = adjusted(given, source.scale, source.offset)["time"].values
    if times.min() < 0 or (falls and len(times) >= FEWEST_FRAMES):
        raise InputError(
            f"{read.source} has one column. As lags, its numbers must rise from 0 or above. If "
            "they are positions, give their step with --set dt=NUMBER."
        )
    return times


def _only_column(source: Source) -> np.ndarray | None:
    """All of it for an array, and of a file its first rows."""
    data = source.data
    if isinstance(data, dict) and [*data] == ["time"]:
        data = data["time"]
    if isinstance(data, list | tuple | np.ndarray):
        values = np.asarray(data)
        return values.ravel() if values.shape[1:] in ((), (1,)) else None
    with open_stream(data, options_of(source.settings)) as stream:
        rows = next((block for block in stream.blocks if len(block)), None)
        numeric = stream.table.numeric
        return rows[:, numeric[0]] if rows is not None and len(numeric) == 1 else None


def _even_step(times: np.ndarray) -> float:
    step = np.ptp(times) / max(len(times) - 1, 1)
    if not step or not np.allclose(np.diff(times), step, rtol=0.01, atol=0):
        raise InputError(
            "Positions are simulated at even steps. Give evenly spaced times, or just the first "
            "two with --set duration=NUMBER."
        )
    return float(step)


def _recorded(stretches: list[FrameStretch]) -> Iterator[Run]:
    for stretch in stretches:
        for _, pieces in groupby(stretch.pieces(), key=lambda piece: piece[1].start):
            yield (values[bool(first) :] for first, _, values in pieces)


@dataclass(frozen=True)
class _Simulation:
    result: FitResult
    forecast: Forecast
    units: Mapping[str, str]

    @property
    def wrapping(self) -> tuple[float, float] | None:
        low, period = float(self.result.arrays["position"][0]), period_of(self.result.arrays)
        return (low, low + period) if period else None

    def check_range(self, name: str, low: float, high: float) -> None:
        """Another coordinate or unit would be compared without a word."""
        arrays = self.result.arrays
        first, last = arrays["position"].values[[0, -1]]
        shared = high - low if self.wrapping else min(high, last) - max(low, first)
        if not arrays["potential"].attrs.get("free") and shared < np.ptp([low, high]) / 2:
            warnings.warn(
                f"The positions of {name} run from {low:.4g} to {high:.4g}, and the fitted "
                f"potential from {first:.4g} to {last:.4g}. Give the fit's --column, --scale and "
                "--offset again.",
                stacklevel=4,
            )

    def at_times(self, times: np.ndarray) -> xr.Dataset:
        if self.forecast.duration is not None:
            raise InputError(
                "For a column of lags, each run's length follows from them. Leave out duration, "
                "and lower the error with --set particles=NUMBER."
            )
        return self._table(times, msd=self.forecast.msd(times))

    def beside(self, stretches: list[FrameStretch]) -> xr.Dataset:
        """By default the runs are as long as the data's, so that their ends cut passages alike."""
        step, longest = stretches[0].step, max(map(len, stretches))
        total = max(_COPIES * sum(each.size for each in stretches), _FEWEST_FRAMES)
        frames, particles = self.forecast.size(step, longest, total)
        if not (lags := min(frames, longest) // _LAGS_IN_A_RUN):
            raise InputError(
                f"The runs need at least {_LAGS_IN_A_RUN} frames, {step:g} apart. Give a longer "
                "trajectory or duration."
            )
        runs = (map(self._as_recorded, run) for run in self.forecast.runs(step, frames, particles))
        wells = wells_of(self.result.arrays)
        simulated, measured = (
            Tally(own, wells, step, lags) for own in (runs, _recorded(stretches))
        )
        table = self._table(step * simulated.lags, msd=simulated.msd, measured_msd=measured.msd)
        table.attrs.update(step=step, duration=step * (frames - 1), particles=particles)
        if len(wells.barriers):
            table.update(self._passages("", simulated.passages))
            table.update(self._passages("measured_", measured.passages))
        return table

    def _as_recorded(self, positions: np.ndarray) -> np.ndarray:
        """With the error of a recorded position, where the fit has one."""
        summary = self.result.summary
        fitted = summary.extras.get("position_variance")
        variance = fitted.value if fitted else summary.settings.get("position_variance")
        if not variance or isinstance(variance, str):
            return positions
        return self.forecast.generator.normal(positions, np.sqrt(variance))

    def positions(self, step: float, frames: int, start: float = 0.0) -> xr.Dataset:
        forecast = replace(self.forecast, particles=self.forecast.particles or 1)
        frames, particles = forecast.size(step, frames, frames)
        if frames * particles > _MOST_POSITIONS:
            raise InputError(
                f"{frames * particles:.3g} positions are too many for one table, which holds "
                f"{_MOST_POSITIONS:.0e}. Use a shorter --set duration=, and a seed for each part."
            )
        runs = forecast.runs(step, frames, particles)
        values = np.hstack([np.concatenate([*run]) for run in runs])
        if ends := self.wrapping:
            values = ends[0] + (values - ends[0]) % (ends[1] - ends[0])
        names = [f"position_{n + 1}" for n in range(particles)] if particles > 1 else ["position"]
        columns = dict(zip(names, values.T, strict=True))
        # Without its last digits, 3·0.1 is written as 0.3.
        times = np.round(start + step * np.arange(frames), 9 - int(np.floor(np.log10(step))))
        return self._table(times, **columns)

    def _table(self, times: np.ndarray, **columns: np.ndarray) -> xr.Dataset:
        length = self.units["position"]
        table = {"time": ("row", times, {"units": self.units["time"]})}
        for name, values in columns.items():
            unit = unit_product(length, length) if "msd" in name else length
            table[name] = ("row", values, {"units": unit})
        return xr.Dataset(table)

    def _passages(self, prefix: str, passages: Passages) -> dict[str, Any]:
        def with_ends(name: str, times: list[Estimate]) -> Iterator[tuple[str, np.ndarray]]:
            rows = np.array([(e.value, e.lower, e.upper) for e in times], float).reshape(-1, 3)
            return zip((name, f"{name}_lower", f"{name}_upper"), rows.T, strict=True)

        time, length = ({"units": self.units[role]} for role in ("time", "position"))
        by_pair = passages.first_passage_times()
        found: dict[str, Any] = {f"{prefix}crossings": passages.crossings}
        for name, values in with_ends(f"{prefix}crossing_time", [passages.mean_time()]):
            found[name] = ((), values[0], time)
        for name, values in with_ends(f"{prefix}first_passage_time", [*by_pair.values()]):
            found[name] = ("passage", values, time)
        ends = passages.wells.minima[[*chain(*by_pair)]].reshape(-1, 2).T
        for name, values in zip(("from_position", "to_position"), ends, strict=True):
            found[name] = ("passage", values, length)
        return found
