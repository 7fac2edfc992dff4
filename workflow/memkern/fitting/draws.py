"""The posterior draws of a stored fit, as kernels at any lags with their fitted numbers."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline

from memkern.errors import InputError
from memkern.kernels.lags import mesh
from memkern.result import FitResult
from memkern.solvers.model import KernelFunction


@dataclass(frozen=True)
class Draws:
    """A draw is the fitted `kernel` plus a departure, which is constant past the stored lags.

    `numbers` has the departures (draws,) of the first file's fitted settings.
    """

    kernel: KernelFunction
    numbers: Mapping[str, np.ndarray]
    lines: list[np.ndarray]
    spline: NdBSpline

    @classmethod
    def of(cls, result: FitResult, kernel: KernelFunction) -> Self:
        arrays, summary = result.arrays, result.summary
        if "draws" not in arrays:
            failed = any(each.code in ("band_failed", "interrupted") for each in summary.warnings)
            cause, remedy = (
                ("its band failed or was interrupted", "See its warnings and fit again")
                if failed
                else ("an earlier memkern made it", "Fit again")
            )
            raise InputError(
                f"This fit holds no draws of its kernel, since {cause}. {remedy}, or predict "
                "without --band."
            )
        lines = [arrays[name].values for name in arrays["kernel"].dims]
        values = arrays["draws"].transpose(..., "draw").values
        if "outer_draws" in arrays:
            lags, order = np.unique(np.r_[lines[0], arrays["outer_lag"].values], return_index=True)
            lines, values = [lags], np.vstack([values, arrays["outer_draws"].values.T])[order]
        with np.errstate(all="ignore"):
            departures = values - kernel(mesh(lines)).reshape(*values.shape[:-1], 1)
        if len(lines) == 1:  # a kernel may be infinite at lag 0
            finite = np.isfinite(departures).all(axis=1)
            lines, departures = [lines[0][finite]], departures[finite]
        knots = []
        for axis, line in enumerate(lines):
            along = make_interp_spline(_graded(line, line), departures, axis=axis)
            departures = np.moveaxis(along.c, 0, axis)
            knots.append(along.t)
        numbers = {
            name.removesuffix("[1]"): arrays["extra_draws"].values[:, index] - each.value
            for index, (name, each) in enumerate(summary.extras.items())
        }
        return cls(kernel, numbers, lines, NdBSpline(tuple(knots), departures, 3))

    def __len__(self) -> int:
        return self.spline.c.shape[-1]

    def of_numbers(self, names: Collection[str]) -> Self:
        """With all other numbers held."""
        return replace(self, numbers={n: each for n, each in self.numbers.items() if n in names})

    def departures(self, lags: np.ndarray, which: int | slice = slice(None)) -> np.ndarray:
        """(n, draws), or (n,) for one draw."""
        columns = lags.reshape(len(lags), len(self.lines)).T
        places = [_graded(*pair) for pair in zip(columns, self.lines, strict=True)]
        return NdBSpline(self.spline.t, self.spline.c[..., which], 3)(np.stack(places, axis=-1))


def _graded(lags: np.ndarray, line: np.ndarray) -> np.ndarray:
    """A scale on which the stored lags are about evenly spaced: straight at 0, then logarithmic."""
    return np.arcsinh(lags.clip(line[0], line[-1]) / line[line > 0][0])
