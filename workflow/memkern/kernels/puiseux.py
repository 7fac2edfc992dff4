"""A Chebyshev series in a root of the lag: a Puiseux series, in a stable basis.

In the lag itself it converges geometrically for any analytic kernel, and in its square root for a
cusp such as that of exp(−√t) too.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from memkern.inference.parameters import ParametricKernel


@dataclass(eq=False)
class Puiseux(ParametricKernel):
    """K = Σₖ sizesₖ·weightsₖ·Tₖ(2·(lag/end)^(1/root) − 1), as far as lags were `measured`.

    A polynomial says nothing of later lags, so from there to the `end` it gives way to `tail`.
    It runs on smoothly there while it is fitted. Once `closed`, only its last gap to `tail` fades.
    """

    measured: float
    end: float
    tail: ParametricKernel
    root: int
    sizes: np.ndarray
    weights: np.ndarray
    closed: bool = False

    def _parts(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The series' variable, its share of K, and the rest of K."""
        lags = lags.ravel()
        late, share, rest = lags > self.measured, np.ones(len(lags)), np.zeros(len(lags))
        if late.any():
            share[late] = np.cos(np.interp(lags[late], [self.measured, self.end], [0, np.pi / 2]))
            tail = self.tail(lags[late])
            lags = np.minimum(lags, self.measured) if self.closed else lags
            rest[late] = tail - share[late] ** 2 * (self.tail(lags[late]) if self.closed else tail)
        return 2 * np.clip(lags / self.end, 0, 1) ** (1 / self.root) - 1, share**2, rest

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        places, share, rest = self._parts(lags)
        return share * chebval(places, self.sizes * self.weights) + rest

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places, share, rest = self._parts(lags)
        shapes = share[:, None] * chebvander(places, len(self.sizes) - 1) * self.sizes
        return shapes @ self.weights + rest, shapes

    def with_weights(self, weights: np.ndarray) -> Self:
        return replace(self, weights=weights)

    def nodes(self, count: int) -> np.ndarray:
        """Lags from 0 to the end, at which every term is sampled evenly in its phase."""
        return self.end * np.sin(np.linspace(0, np.pi / 2, count)) ** (2 * self.root)

    def envelope(self, lags: np.ndarray) -> np.ndarray:
        """The largest |K| at this lag or further out. It does not vanish where K changes sign."""
        line = self.nodes(4 * len(self.sizes))
        return np.interp(lags.ravel(), line, np.maximum.accumulate(np.abs(self(line))[::-1])[::-1])
