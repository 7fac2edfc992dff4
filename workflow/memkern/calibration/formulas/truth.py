"""The law behind a trial, in any units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from memkern.calibration.shapes import TrueKernel

InPlane = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Powers of the kernel's unit and of the lag's, by a constant's name without its number.
_DIMENSIONS = {
    **dict.fromkeys(("amplitude", "plateau"), (1, 0)),
    **dict.fromkeys(("tau", "tau_x", "tau_y", "median", "mean", "shape", "width"), (0, 1)),
    **{"omega": (0, -1), "area": (1, 1)},
}
_SPRINGPOTS = {"V": "alpha", "G": "beta"}  # each has the unit of K·lag^exponent


@dataclass(frozen=True, eq=False)
class TrueLaw:
    """`constants` are those to be scored. With two lags, `kernel` is the section along x."""

    kernel: TrueKernel
    constants: Mapping[str, float] = field(default_factory=dict)
    in_plane: InPlane | None = None
    fades: bool = False  # of the shape that the usual families assume: it falls, and is no bell
    slowest: float = 1.0  # its longest time scale, in units of `kernel.unit`

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        """`lags`: (n,), or (n, 2) in the plane."""
        return self.in_plane(*lags.T) if self.in_plane else self.kernel(lags)

    def scaled(self, height: float, stretch: float) -> "TrueLaw":
        """height·K(lag/stretch)."""

        def factor(name: str) -> float:
            if name in _SPRINGPOTS:
                return height * stretch ** self.constants[_SPRINGPOTS[name]]
            of_height, of_lag = _DIMENSIONS.get(name.rstrip("123"), (0, 0))
            return height**of_height * stretch**of_lag

        plane = self.in_plane
        return replace(
            self,
            kernel=self.kernel.scaled(height, stretch),
            constants={name: value * factor(name) for name, value in self.constants.items()},
            in_plane=(lambda x, y: height * plane(x / stretch, y / stretch)) if plane else None,
        )


def planar(in_plane: InPlane, constants: Mapping[str, float], fades: bool = False) -> TrueLaw:
    return TrueLaw(TrueKernel(lambda x: in_plane(x, 0 * x)), constants, in_plane, fades)


@dataclass(frozen=True)
class LawSource:
    """Draws a law for one of its `equations`, with a height and a fastest scale near 1.

    `freedom` counts the constants and the exponents of a form that is no known law.
    """

    draw: Callable[[Generator, str], TrueLaw]
    equations: tuple[str, ...]
    freedom: int | None = None
