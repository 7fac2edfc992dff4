"""Random kernels of one lag. Each is drawn with a height near 1 and a fastest scale near 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.random import Generator
from scipy import special

# Rates of a continuous spectrum. The trapezoid rule in their logarithm converges exponentially.
_LOG_RATES = np.arange(-20, 14, 0.2)
_gauss_rule = cache(special.roots_legendre)


@dataclass(frozen=True, eq=False)
class TrueKernel:
    """K = plateau + fading(lag). `modes` are a and r where fading = Re Σ a·exp(−r·lag).

    Without modes, `modulus` may give s times the Laplace transform of the fading part.
    """

    fading: Callable[[np.ndarray], np.ndarray]
    plateau: float = 0.0
    modes: tuple[np.ndarray, np.ndarray] | None = None
    unit: float = 1.0  # of the lag
    modulus: Callable[[np.ndarray], np.ndarray] | None = None
    support: float = np.inf  # K is zero beyond this lag

    @classmethod
    def of_modes(cls, amplitudes: np.ndarray, rates: np.ndarray) -> "TrueKernel":
        def fading(lags: np.ndarray) -> np.ndarray:
            return (np.exp(-np.multiply.outer(lags, rates)) @ amplitudes).real

        return cls(fading, modes=(amplitudes, rates))

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.plateau + self.fading(lags)

    def scaled(self, height: float, stretch: float) -> "TrueKernel":
        """height·K(lag/stretch)."""
        modes = self.modes and (height * self.modes[0], self.modes[1] / stretch)
        modulus = self.modulus
        return TrueKernel(
            lambda lags: height * self.fading(lags / stretch),
            height * self.plateau,
            modes,
            stretch * self.unit,
            (lambda s: height * modulus(s * stretch)) if modulus else None,
            stretch * self.support,
        )

    def integral(self, last: float) -> float:
        """∫(K − plateau) from 0 to `last`."""
        nodes, weights = _gauss_rule(2000)
        root = (1 + nodes) / 2  # the lag goes as its fourth power, which straightens a cusp
        return float(self.fading(last * root**4) @ (2 * last * root**3 * weights))

    @cached_property
    def _profile(self) -> tuple[np.ndarray, np.ndarray]:
        lags = self.unit * np.r_[0, np.geomspace(1e-6, 1e8, 1500)]
        return lags, self.fading(lags)

    @property
    def peak(self) -> float:
        return float(np.abs(self._profile[1]).max())

    def changes_by(self, share: float) -> float:
        """The first lag at which K has left K(0) by this share of the peak."""
        lags, values = self._profile
        return float(lags[np.argmax(np.abs(values - values[0]) > share * self.peak)])

    @property
    def reach(self) -> float:
        """The last lag at which the fading part is a twentieth of its peak."""
        lags, values = self._profile
        return float(lags[np.abs(values) > 0.05 * self.peak][-1])

    @property
    def width(self) -> float:
        """∫|K − plateau| over the reach, in units of the peak."""
        lags, values = self._profile
        near = lags <= self.reach
        return float(np.trapezoid(np.abs(values[near]), lags[near]) / self.peak)


def log_uniform(generator: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** generator.random())


def _of_density(density: np.ndarray) -> TrueKernel:
    kept = density > 1e-9 * density.max()
    return TrueKernel.of_modes(density[kept] / density[kept].sum(), np.exp(_LOG_RATES[kept]))


def stretched_exponential(exponent: float) -> TrueKernel:
    """exp(−t^exponent), by Kanter's integral for the distribution of its rates."""
    nodes, weights = _gauss_rule(400)
    angle, rest = np.pi * (1 + nodes) / 2, 1 - exponent
    factor = (np.sin(exponent * angle) / np.sin(angle)) ** (1 / rest)
    factor *= np.sin(rest * angle) / np.sin(exponent * angle)
    powers = np.outer(np.exp(-exponent / rest * _LOG_RATES), factor)
    shares = (powers * np.exp(-powers)) @ weights * exponent / rest / 2 * np.diff(_LOG_RATES)[0]
    shares[-1] += max(1 - shares.sum(), 0)  # all faster rates
    return _of_density(shares)


def _spectrum(generator: Generator, decades: float) -> TrueKernel:
    """One to three humps in the logarithm of the relaxation time."""
    count = generator.integers(1, 4)
    centres = -np.log(10) * decades * generator.random(count)
    widths = generator.uniform(0.4, 0.7 + 0.3 * decades, count)
    humps = np.exp(-(((_LOG_RATES[:, None] - centres) / widths) ** 2) / 2) / widths
    return _of_density(humps @ generator.uniform(0.2, 1, count))


def _exponentials(generator: Generator, decades: float) -> TrueKernel:
    count = generator.integers(1, 4)
    amplitudes = generator.uniform(0.2, 1, count)
    gaps = generator.uniform(0.4, 0.4 + decades / 2.5, count - 1)
    return TrueKernel.of_modes(amplitudes / amplitudes.sum(), 10.0 ** -np.cumsum(np.r_[0, gaps]))


def _stretched(generator: Generator, decades: float) -> TrueKernel:
    return stretched_exponential(generator.uniform(0.3 if decades > 1 else 0.5, 0.8))


def _power_law(generator: Generator, decades: float) -> TrueKernel:
    """(1 + t)^−exponent, whose rates have a gamma distribution."""
    exponent = generator.uniform(1, 2) / decades
    return _of_density(np.exp(exponent * _LOG_RATES - np.exp(_LOG_RATES)))


def _oscillation(generator: Generator, decades: float) -> TrueKernel:
    """A damped cosine, with a corner or a round top, and half the time a slower exponential."""
    frequency, roundness = generator.uniform(1, 4), generator.integers(2)
    amplitudes, rates = [complex(1, -roundness / frequency)], [complex(1, -frequency)]
    if generator.random() < 0.5:
        amplitudes.append(generator.uniform(0.1, 0.5))
        rates.append(10 ** (-decades * generator.uniform(0, 0.6)))
    return TrueKernel.of_modes(np.array(amplitudes), np.array(rates))


def _gamma(generator: Generator, _: float) -> TrueKernel:
    power = generator.uniform(1, 4)
    return TrueKernel(lambda lags: (lags * np.exp(1 - lags)) ** power)


def _gaussian(generator: Generator, _: float) -> TrueKernel:
    return TrueKernel(lambda lags: np.exp(-(lags**2)))


def _mexican_hat(generator: Generator, _: float) -> TrueKernel:
    depth, wider = generator.uniform(0.15, 0.5), generator.uniform(1.5, 2.5)
    return TrueKernel(lambda lags: np.exp(-(lags**2)) - depth * np.exp(-((lags / wider) ** 2)))


def _compact(generator: Generator, _: float) -> TrueKernel:
    """A top, the flatter the higher the power, that falls to zero at lag 1."""
    power = generator.uniform(2, 6)
    return TrueKernel(lambda lags: (1 - np.minimum(lags, 1) ** power) ** 2)


# Each takes the number of decades over which its time scales may spread.
SHAPES: dict[str, Callable[[Generator, float], TrueKernel]] = {
    "spectrum": _spectrum,
    "exponentials": _exponentials,
    "stretched": _stretched,
    "power-law": _power_law,
    "oscillation": _oscillation,
    "gamma": _gamma,
    "gaussian": _gaussian,
    "mexican-hat": _mexican_hat,
    "compact": _compact,
}
MONOTONE = ("spectrum", "exponentials", "stretched", "power-law")  # completely so


def draw_kernel(generator: Generator, shape: str, decades: float, plateau: bool) -> TrueKernel:
    kernel = SHAPES[shape](generator, decades)
    return replace(kernel, plateau=log_uniform(generator, 0.03, 0.5)) if plateau else kernel
