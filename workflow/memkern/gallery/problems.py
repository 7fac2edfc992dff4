"""A problem of the gallery, from its entry in the config: its data, its options and its truth.

prey = shipped_problems()["prey"]
fit = memkern.fit(prey.data(seed=0), **prey.options)
score(prey, fit)
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from memkern.examples.stated import random_state, values_of
from memkern.gallery.entries import equation_file, shipped_gallery
from memkern.gallery.methods import Torus
from memkern.gallery.simulators import SIMULATORS, Simulator


@dataclass(frozen=True)
class GalleryProblem:
    name: str
    entry: Mapping[str, Any]

    @property
    def equation_name(self) -> str:
        """Of the class, or of the built-in equation."""
        return self.entry["equation"].rpartition(":")[2]

    @property
    def simulator(self) -> Simulator:
        return SIMULATORS[self.equation_name]

    @property
    def file(self) -> Path | None:
        return equation_file(self.entry["equation"])

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.entry["problem"]["duration"], self.entry["snapshots"])

    @property
    def options(self) -> dict[str, Any]:
        """What `memkern.fit` is told beside the data. None of it depends on the true kernel."""
        name, withheld = self.equation_name, self.entry.get("withheld", ())
        told = [key for key in self.simulator.needs if key not in withheld]
        return {
            "equation": f"{self.file}:{name}" if self.file else name,
            "settings": {key: self.entry["problem"][key] for key in told},
            "weights": "poisson" if self.entry["sd"] == "poisson" else None,
        }

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of the lags that are scored."""
        problem, signed = self.entry["problem"], self.simulator.signed
        half = problem.get("length", 0) / 2
        return {
            lag: (0.0, problem["duration"]) if lag == "t" else (-half if signed else 0.0, half)
            for lag in self.simulator.lags
        }

    def truth(self, *lags: np.ndarray) -> np.ndarray:
        """The kernel that a fit should find, from one array for each of its lags."""
        named = dict(zip(self.simulator.lags, lags, strict=True))
        values = values_of(self.entry["kernel"], named)
        if not self.entry.get("zero_at_largest_lag"):
            return values
        largest = {lag: np.array(high) for lag, (_, high) in self.ranges.items()}
        return values - values_of(self.entry["kernel"], largest)

    def kernel_of_offsets(self, *offsets: np.ndarray) -> np.ndarray:
        """The truth as simulators take it: in time, and x − y with its sign on each axis."""
        if self.simulator.lags == ("r",):
            return self.truth(np.hypot(*offsets))
        return self.truth(*(offsets if self.simulator.signed else map(np.abs, offsets)))

    def data(self, seed: int, noisy: bool = True) -> pd.DataFrame | xr.Dataset:
        """As a user would save them. The seed sets the noise, and a field's initial state."""
        data = self._field(self.times, seed) if self.simulator.axes else self._table(self.times)
        generator, sd = np.random.default_rng([seed, 1]), self.entry["sd"]
        for name in self._observed if noisy else ():
            clean = np.asarray(data[name])
            drawn = generator.poisson(clean) if sd == "poisson" else generator.normal(clean, sd)
            data[name] = drawn if isinstance(data, pd.DataFrame) else (data[name].dims, drawn)
        return data

    @property
    def _observed(self) -> list[str]:
        return list(self.entry.get("observed", self.simulator.unknowns))

    def _table(self, times: np.ndarray) -> pd.DataFrame:
        simulator, problem = self.simulator, self.entry["problem"]
        inputs = {name: values_of(str(problem[name]), {"t": times}) for name in simulator.inputs}
        solved = simulator.solve({**problem, **inputs}, self.kernel_of_offsets, times)
        columns = dict(zip(simulator.unknowns, solved.T, strict=True))
        return pd.DataFrame(
            {"time": times} | {key: columns[key] for key in self._observed} | inputs
        )

    def _field(self, times: np.ndarray, seed: int) -> xr.Dataset:
        simulator, problem, points = self.simulator, self.entry["problem"], self.entry["points"]
        axes, stride = simulator.axes, -(-simulator.nodes // points)
        torus = Torus(problem["length"], (stride * points,) * len(axes))
        wanted, lengths = problem["initial"], [torus.length] * len(axes)
        initial = random_state(wanted, torus.shape, lengths, wanted.get("seed", seed))
        u = simulator.solve({**problem, "initial": initial}, self.kernel_of_offsets, times, torus)
        seen = u[:, *[slice(None, None, stride)] * len(axes)]
        positions = dict.fromkeys(axes, torus.line[::stride])
        data = xr.Dataset({"u": (("t", *axes), seen)}, {"t": times, **positions})
        if "initial" not in self.entry.get("withheld", ()):
            data["initial"] = xr.DataArray(initial, [(f"{x}_grid", torus.line) for x in axes])
        return data


def shipped_problems() -> dict[str, GalleryProblem]:
    entries = shipped_gallery()["problems"]
    return {name: GalleryProblem(name, entry) for name, entry in entries.items()}
