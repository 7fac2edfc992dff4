"""A least-squares problem that is affine in the kernel's samples, in as few rows as unknowns.

With [J, r] = Q·R, the residuals R·[x, 1] have the same loss, gradient and Gram matrix as the N
true ones, so a step of an optimiser stops costing more with the size of a field.
"""

from typing import Any

import numpy as np
from scipy import linalg


class Condensed:
    """Stands in for `target` in `residuals` and `linearise`, for as long as it is `current`."""

    def __init__(self, target: Any) -> None:
        self._target, self._revisions = target, _revisions(target)
        count = len(target.lags)
        residuals, jacobian = target.linearise(
            np.zeros(count), np.zeros(len(target.extras)), np.eye(count)
        )
        factor = linalg.qr(np.column_stack([jacobian, residuals]), mode="raw", check_finite=False)[
            1
        ]
        self._by_sample, self._by_extra, self._offset = (
            factor[:, :count],
            factor[:, count:-1],
            factor[:, -1],
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)

    @property
    def current(self) -> bool:
        return self._revisions == _revisions(self._target)

    def residuals(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        scaled = extras / self._target.extra_scales
        return self._offset + self._by_sample @ samples + self._by_extra @ scaled

    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slopes = np.hstack([self._by_sample @ tangents, self._by_extra])
        return self.residuals(samples, extras), slopes


def _revisions(target: Any) -> list[int | None]:
    return [getattr(problem, "revision", None) for problem in target.problems]


def condensed(target: Any) -> Any:
    """A smaller equal of `target` where it has one, else itself.

    An affine problem has a `revision`, which counts the changes of its model.
    """
    linear = target.weights in ("absolute", "sd") and None not in _revisions(target)
    if not linear or target.count < 2 * len(target.lags):
        return target
    kept = vars(target).get("_condensed")
    if kept is None or not kept.current:
        kept = target._condensed = Condensed(target)
    return kept
