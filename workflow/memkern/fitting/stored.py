"""A finished fit. All that it knows is in one dataset, which is its result.nc."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memkern.equations.equation import Equation
from memkern.equations.registry import find_equation
from memkern.errors import InputError, Notice, Status
from memkern.fitting.draws import Draws
from memkern.fitting.fitted_files import fitted_paths
from memkern.fitting.folder import prepare_folder, result_file
from memkern.fitting.latents import with_fitted_start
from memkern.fitting.prediction_band import with_band
from memkern.fitting.reading import EarlierFit, sources_of
from memkern.fitting.setbacks import setback
from memkern.fitting.superposition.prediction import Tempered, read_input
from memkern.fitting.swap import kernel_file, swapping
from memkern.io.artifacts import read_artifact, write_artifact
from memkern.io.atomic import write_text
from memkern.io.paths import readable_file, writable_folder
from memkern.io.units import conversion
from memkern.io.user_code import own_file
from memkern.kernels.prony_series import stored_terms
from memkern.kernels.stored import restore_kernel
from memkern.report.notice_page import notice_page
from memkern.result import RHEOLOGICAL, FitResult, is_result, plain
from memkern.solvers.model import KernelFunction

# By the stored form of the kernel.
_CONTINUATIONS = {
    **dict.fromkeys(("modes", "multiscale-mc-kan"), "follows its fitted terms"),
    **dict.fromkeys(("curve", "field-mc-kan", "graded-cheb-kan"), "levels off at a constant"),
}


class Fit:
    """`summary` is the content of summary.json, `result` of result.nc, and `stored` types both."""

    def __init__(self, result: xr.Dataset, equation: Equation | None = None) -> None:
        self.result, self._equation = result, equation
        self.stored = FitResult.from_dataset(result)
        self.summary = self.stored.summary.to_json()

    def __repr__(self) -> str:
        summary = self.stored.summary
        return f"<Fit: {summary.kernel} in {summary.equation}, {summary.status}>"

    @property
    def formula(self) -> str | None:
        """SymPy text in the kernel's lags, or None when no formula fits."""
        return self.stored.summary.formula

    @cached_property
    def _kernel(self) -> KernelFunction:
        return restore_kernel(self.stored.summary.kernel, dict(self.stored.kernel_recipe))

    def kernel(self, *lags: ArrayLike, name: str | None = None) -> np.ndarray:
        """K at these lags, plateau included, with a warning outside the fitted range.

        Give one array for each axis, or one array whose last dimension counts the axes. `name`
        chooses among several kernels.
        """
        if name is not None and (own := self.stored.of_kernel(name)) is not self.stored:
            return Fit(own.to_dataset()).kernel(*lags)
        ranges = self.stored.summary.lag_range
        arrays = [np.asarray(each, dtype=float) for each in lags]
        if len(arrays) == 1 < len(ranges) and arrays[0].ndim:
            arrays = list(np.moveaxis(arrays[0], -1, 0))
        if len(arrays) != len(ranges):
            raise InputError(f"This kernel takes the lags {', '.join(ranges)}, one array for each.")
        points = np.stack(np.broadcast_arrays(*arrays), axis=-1)
        flat = points.reshape(-1, len(ranges))
        if not np.isfinite(flat).all() or ("t" in ranges and (flat[:, 0] < 0).any()):
            raise InputError("Lags must be finite, and lags in time must not be negative.")
        flat = np.where([low < 0 for low, _ in ranges.values()], flat, np.abs(flat))
        for name, column in zip(ranges, flat.T, strict=True):
            if len(column):
                self._warn_outside(name, column.min(), column.max())
        return self._kernel(flat.squeeze(1) if len(ranges) == 1 else flat).reshape(
            points.shape[:-1]
        )

    def _warn_outside(self, axis: str, shortest: float, longest: float) -> None:
        low, high = self.stored.summary.lag_range[axis]
        if shortest < low - 1e-6 * abs(low) or longest > high * (1 + 1e-6):
            how = _CONTINUATIONS.get(self.stored.kernel_recipe["form"], "is extrapolated")
            warnings.warn(
                f"Lags from {shortest:.4g} to {longest:.4g} are needed, and the data covered "
                f"{low:.4g} to {high:.4g}. Outside that range the kernel {how}, "
                "which no measurement supports.",
                stacklevel=3,
            )

    def predict(
        self,
        data: Any,
        *,
        settings: Mapping[str, Any] | None = None,
        columns: Mapping[str, Any] | None = None,
        equation: str | None = None,
        band: bool = False,
    ) -> xr.Dataset:
        """Solve a new loading or initial state, given in any form that `memkern.fit` takes.

        Settings default to the fit's own, and to its fitted values for the first file. A loaded
        fit of a user's equation needs `equation="FILE.py:NAME"` again. `band` adds `lower` and
        `upper`, the pointwise 95% band of the prediction, without any noise of measurement.

        A trajectory's fit is simulated, beside the frames that are given or at a column of lags:
        see `fitting.trajectory.prediction.predict_trajectory`.
        """
        summary, found = self.stored.summary, self._trusted(equation)
        if summary.status is Status.FAILED:
            raise InputError("This fit failed, so it cannot predict. Mend it and fit again.")
        whole = [data] if isinstance(data, list | tuple) else data
        (source,) = sources_of(whole, settings=settings, columns=columns)
        if source.path:
            readable_file(source.data)
        if summary.trajectory:
            from memkern.fitting.trajectory.prediction import predict_trajectory

            return predict_trajectory(self.stored, self._kernel, source, band)
        draws = Draws.of(self.stored, self._kernel) if band else None
        fitted = {name.removesuffix("[1]"): each.value for name, each in summary.extras.items()}
        kept = {
            key: value
            for key, value in {**summary.settings, **fitted}.items()
            if key in found.settings
        }
        explicit, source = (
            set(source.settings),
            replace(source, settings={**kept, **source.settings}),
        )
        if "plateau" in explicit:
            raise InputError("The plateau is part of the kernel. To change it, fit again.")
        if "spring" in explicit and summary.equation in ("gle", "msd"):
            raise InputError("The spring is the kernel's plateau. To change it, fit again.")
        if changes := explicit & {"reference_temperature", "vertical"}:
            raise InputError(
                f"{changes.pop()} belongs to the fit. Predict at another temperature with "
                "--set temperature=NUMBER."
            )
        units = {**summary.data_units, "frequency": ""}
        if "frequency" in summary.coordinates:
            units["time"] = "s"
        if "compliance" in summary.quantities:
            units["stress"] = summary.units.kernel
        units.setdefault("strain", "")  # a modulus is per fraction
        earlier = EarlierFit(summary, explicit)
        given = read_input(source, found, units, earlier)
        tempered = None
        if summary.equation in RHEOLOGICAL and given.record:
            asked = source.settings["temperature"] if "temperature" in explicit else None
            tempered = Tempered.of(self.stored, asked, given.record)
        for notice in given.notices:
            if not (tempered and notice.code == "temperature_varies"):
                warnings.warn(notice.message, stacklevel=2)
        seconds = self._seconds_per_lag() if "frequency" in given.data else 1.0
        context = {
            "value_unit": summary.units.value,
            "kernel_unit": summary.units.kernel,
            "seconds_per_lag": seconds,
            "data_units": units,
            "explicit": explicit,
            "lag_range": summary.lag_range,
        }
        if not found.source and (terms := stored_terms(self.stored.arrays, summary)):
            context["waves"] = terms.waves
        others = {name: self.stored.of_kernel(name) for name in (summary.kernels or ())[1:]}
        kernels = {
            name: restore_kernel("free", dict(own.kernel_recipe)) for name, own in others.items()
        }
        data, started = with_fitted_start(self.stored, given.data, found.traits.outputs)
        context = given.settings | context | started | {"kernels": kernels}
        if tempered:
            found, context = tempered.equation(found), context | tempered.numbers
        solved = found.solve(data, context, self._kernel)
        if draws:
            drawn = draws.of_numbers(kept.keys() - explicit)
            if tempered:
                drawn = replace(drawn, numbers={**drawn.numbers, **tempered.departures})
            solved = with_band(solved, found, data, context, drawn, self.stored)
        if "t" in summary.lag_range:
            reduced = tempered.reduced(solved, context) if tempered else solved
            self._warn_outside("t", *self._needed_lags(reduced, seconds))
        solved = tempered.labelled(solved) if tempered else solved
        return given.as_prediction(solved.drop_vars("sd", errors="ignore"))

    def _seconds_per_lag(self) -> float:
        unit = self.stored.summary.units.lag
        if (seconds := conversion(unit or "s", "s")) is None:
            raise InputError(
                f"This fit's times are in '{unit}', which is no known unit of time, so no "
                "frequency matches them. Fit again with a unit such as s in the header."
            )
        return seconds

    def _needed_lags(self, solved: xr.Dataset, seconds: float) -> tuple[float, float]:
        if "frequency" in solved:
            cycle = 2 * np.pi if solved["frequency"].attrs["units"] == "Hz" else 1.0
            lags = 1 / (cycle * seconds * solved["frequency"].values)
            return lags.min(), lags.max()
        times = solved["time" if "time" in solved else "t"].values
        loads = [solved[name].values for name in ("strain", "input") if name in solved]
        rested = [np.argmax(np.abs(load) > 0.01 * np.abs(load).max()) for load in loads]
        start = times[rested[0] - 1] if any(rested) else min(times[0], 0.0)
        return self.stored.summary.lag_range["t"][0], times[-1] - start

    def _trusted(self, named: str | None) -> Equation:
        """The fit's equation. A user's file runs only when the caller names it."""
        stored, digest = self.stored.summary.equation, self.stored.summary.equation_sha256
        if named is None and self._equation:
            return self._equation
        if own_file(stored) is None:
            if named not in (None, stored):
                raise InputError(f"This is a fit of {stored}, not {named}. Leave out --equation.")
            return find_equation(stored)
        if named is None or own_file(named) is None:
            raise InputError(
                f"This is a fit of your own equation, and stored code is never run. Name its file "
                f"again: --equation {stored}. Its text is in result.nc, as equation_source."
            )
        equation = find_equation(named)
        if sha256((equation.source or "").encode()).hexdigest() != digest:
            warnings.warn(
                f"{own_file(named)} is not the file that was fitted: its hash differs. The fitted "
                "text is in result.nc, as equation_source.",
                stacklevel=3,
            )
        return equation

    def save(self, folder: str | Path) -> None:
        """Write kernel.csv, summary.json, result.nc and report.html, and any kernel_NAME.csv."""
        folder = writable_folder(folder)
        tables = {"kernel.csv": self.result} | {
            kernel_file(name): self.stored.of_kernel(name).arrays
            for name in self.stored.kernel_recipe.get("others", ())
        }
        prepare_folder(folder, fitted_paths(self.stored.summary, folder), [*tables][1:])
        page, summary = self._page(), self.stored.summary
        with swapping(folder) as staged:
            for file, arrays in tables.items():
                table = arrays[["kernel", "lower", "upper", "determined"]].to_dataframe()
                write_text(staged / file, table.to_csv(lineterminator="\n"))
            write_text(staged / "report.html", page)
            write_text(staged / "summary.json", json.dumps(self.summary, indent=2) + "\n")
            write_artifact(
                self.result,
                staged / "result.nc",
                settings=summary.settings,
                seed=summary.seed,
            )

    def _page(self) -> str:
        """The warning `page_failed` tells of the latest attempt only."""
        others = tuple(each for each in self.stored.summary.warnings if each.code != "page_failed")
        self._set_warnings(others)
        try:
            # By name: Matplotlib is slow to import, and a study's fit does not depend on its page.
            return import_module("memkern.report.fit_page").render(self.result)
        except Exception as error:
            self._set_warnings((*others, setback("page_failed", error)))
            return notice_page(self.stored.summary)

    def _set_warnings(self, notices: tuple[Notice, ...]) -> None:
        if notices != self.stored.summary.warnings:
            self.summary["warnings"] = plain(notices)
            self.result.attrs["summary"] = json.dumps(self.summary)
            self.stored = FitResult.from_dataset(self.result)


def load_fit(folder: str | Path) -> Fit:
    """The fit in a folder, or in its result.nc. Nothing in it is executed."""
    path = result_file(folder)
    result = read_artifact(path)
    if not is_result(result):
        raise InputError(f"{path} is not a fit. Give the folder that `memkern fit --out` wrote.")
    return Fit(result)
