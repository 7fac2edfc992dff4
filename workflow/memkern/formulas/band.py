"""The fitted kernel with its posterior deviation, at the lags where it is reported."""

from dataclasses import dataclass

import numpy as np

from memkern.formulas.formula import Formula
from memkern.inference.solution import Solution
from memkern.kernels.lags import axis_line, mesh
from memkern.posterior.levelled import FarEnd, delivered, far_end, levelled

FARTHEST = 1 / 2  # a formula that errs by more is nearer to no kernel than to being right
_POINTS = {1: 200, 2: 25, 3: 11}


@dataclass(frozen=True, eq=False)
class Band:
    """Only lags that the data determine. `end` is where K is levelled to zero, if it is."""

    lags: np.ndarray
    values: np.ndarray
    deviations: np.ndarray
    end: FarEnd | None

    @classmethod
    def without_posterior(cls, solution: Solution) -> "Band":
        axes = solution.problem.axes
        lines = [axis_line(axis, axis.largest, _POINTS[len(axes)]) for axis in axes]
        pairs = zip(lines, axes, strict=True)
        lags = mesh(
            [line if axis.signed else np.unique(line.clip(axis.smallest)) for line, axis in pairs]
        )
        return cls(lags, delivered(solution)(lags), np.zeros(len(lags)), far_end(solution.problem))

    def excludes(self, formula: Formula) -> bool:
        """Whether it errs by too much even after the kernel's own doubt."""
        errors = np.abs(levelled(formula, self.lags, self.end) - self.values)
        with np.errstate(all="ignore"):
            outside = np.linalg.norm((errors - 2 * self.deviations).clip(0))
        return not outside < FARTHEST * np.linalg.norm(self.values)

    def distance(self, formula: Formula) -> float:
        """Its relative L2 error, with the kernel's own doubt of two deviations added in squares."""
        errors = levelled(formula, self.lags, self.end) - self.values
        with np.errstate(all="ignore"):
            return float(
                np.linalg.norm(np.hypot(errors, 2 * self.deviations)) / np.linalg.norm(self.values)
            )
