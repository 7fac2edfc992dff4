"""Sums of decaying modes: `prony`, and `oscillatory`, which may change sign."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log
from typing import Any

import numpy as np
from scipy.special import expit

from memkern.inference.parameters import ParametricKernel

# How many of (amplitude, rate, frequency, phase) each kind of mode fits.
SIZES = {"constant": 1, "decay": 2, "smooth": 3, "ringing": 4}
SHARPNESS = 4.0


@dataclass(frozen=True)
class Mode:
    """amplitude·e^(−γt)·(cos ωt + sin(phase)·γ·sin(ωt)/ω), with γ the rate and ω the frequency.

    Its spectrum is proportional to (1 + c)(γ² + ω²) + (1 − c)ν² with c = sin(phase), so it is
    positive-definite whatever its constants. A `smooth` mode has c = 1 and starts flat.
    """

    kind: str
    amplitude: float
    rate: float = 1.0
    frequency: float = 1.0
    phase: float = 0.0


class Bounded:
    """A logarithm that is its raw value well inside (low, high), and never leaves that range."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = log(low), log(high)

    def value(self, raw: np.ndarray) -> np.ndarray:
        above, over = (np.logaddexp(0, SHARPNESS * (raw - end)) for end in (self.low, self.high))
        return np.exp(self.low + (above - over) / SHARPNESS)

    def log_slope(self, raw: np.ndarray) -> np.ndarray:
        return expit(SHARPNESS * (raw - self.low)) - expit(SHARPNESS * (raw - self.high))

    def raw(self, value: float) -> float:
        inside = min(max(log(value), self.low + 0.02), self.high - 0.02)
        from_low = log(1 - exp(-SHARPNESS * (inside - self.low)))
        from_high = log(1 - exp(-SHARPNESS * (self.high - inside)))
        return inside + (from_low - from_high) / SHARPNESS


class ModeSum(ParametricKernel):
    """K = offset + Σ modes, with every rate and frequency inside `rates`."""

    def __init__(
        self, span: Sequence[float], kinds: Sequence[str], rates: Sequence[float], offset: float
    ) -> None:
        self.arguments: dict[str, Any] = {
            "span": list(span),
            "kinds": list(kinds),
            "rates": list(rates),
            "offset": offset,
        }
        self.kinds, self.offset, self._bounded = tuple(kinds), offset, Bounded(*rates)
        self._free = np.arange(4) < np.array([SIZES[kind] for kind in kinds])[:, None]
        self._rings = bool(self._free[:, 2].any())
        self._load(np.zeros(self._free.sum()))

    @np.errstate(over="ignore", invalid="ignore")
    def _load(self, weights: np.ndarray) -> None:
        self.weights, self._raw = weights, np.zeros(self._free.shape)
        self._raw[self._free] = weights
        rate, omega = (self._bounded.value(self._raw[:, 1:3]) * self._free[:, 1:3]).T
        share = np.where(self._free[:, 3], np.sin(self._raw[:, 3]), self._free[:, 2])
        self._constants = np.exp(self._raw[:, 0]), rate, omega, share

    def with_weights(self, weights: np.ndarray) -> "ModeSum":
        kernel = copy.copy(self)
        kernel._load(weights)
        return kernel

    def with_modes(self, modes: Sequence[Mode]) -> "ModeSum":
        kinds = [mode.kind for mode in modes]
        kernel = ModeSum(self.arguments["span"], kinds, self.arguments["rates"], self.offset)
        raw = self._bounded.raw
        rows = [[log(m.amplitude), raw(m.rate), raw(m.frequency), m.phase] for m in modes]
        return kernel.with_weights(np.array(rows)[kernel._free])

    @property
    def modes(self) -> list[Mode]:
        amplitudes, paces = self._constants[0].clip(1e-300), self._bounded.value(self._raw[:, 1:3])
        rows = np.column_stack([amplitudes, paces, self._raw[:, 3]]).tolist()
        return [Mode(kind, *row) for kind, row in zip(self.kinds, rows, strict=True)]

    @property
    def plateau(self) -> float:
        return self.offset + sum(mode.amplitude for mode in self.modes if mode.kind == "constant")

    @property
    def waves(self) -> np.ndarray:
        """(waves, 4): amplitude, rate, frequency and sin(phase). Any offset is the last wave."""
        waves = np.array(self._constants).T
        return np.vstack([waves, [self.offset, 0, 0, 0]]) if self.offset else waves

    def wave_slopes(self) -> np.ndarray:
        """(4·waves, P). Each weight moves one constant."""
        own = np.array(self._constants).T
        own[:, 1:3] *= self._bounded.log_slope(self._raw[:, 1:3])
        own[:, 3] = np.cos(self._raw[:, 3])
        slopes = np.zeros((own.size + 4 * bool(self.offset), len(self.weights)))
        slopes[np.flatnonzero(self._free), np.arange(len(self.weights))] = own[self._free]
        return slopes

    def terms(self) -> dict[str, np.ndarray]:
        """The constants of Σ e^(−rate·t)·(amplitude·cos ωt + sine_amplitude·sin ωt), fast first."""
        amplitude, rate, omega, share = self._constants
        order = np.argsort(-rate)[: np.count_nonzero(rate)]
        sine = np.divide(amplitude * share * rate, omega, out=np.zeros_like(rate), where=omega > 0)
        columns = {"amplitude": amplitude, "rate": rate, "angular_frequency": omega}
        return {name: part[order] for name, part in (columns | {"sine_amplitude": sine}).items()}

    def _decays(self, t: np.ndarray) -> np.ndarray:
        """(modes, n). Smaller values would be subnormal, and slow every product."""
        return np.exp(np.maximum(-self._constants[1][:, None] * t, -600))

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, lags: np.ndarray) -> np.ndarray:
        t, (amplitude, rate, omega, share) = lags.ravel(), self._constants
        shapes = self._decays(t)
        if self._rings:
            rings = omega > 0
            turned, skew = omega[rings, None] * t, (share * rate)[rings] / omega[rings]
            shapes[rings] *= np.cos(turned) + skew[:, None] * np.sin(turned)
        return self.offset + amplitude @ shapes

    @np.errstate(over="ignore", invalid="ignore")
    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        t = lags.ravel()
        amplitude, rate, omega, share = (part[:, None] for part in self._constants)
        by_raw = self._bounded.log_slope(self._raw[:, 1:3])
        parts = envelope = amplitude * self._decays(t)
        if self._rings:
            turned = omega * t
            cosine, sine = envelope * np.cos(turned), envelope * np.sin(turned)
            skew = rate * sine / omega.clip(1e-300)
            parts = cosine + share * skew
            by_frequency = share * (rate * t * cosine - skew) - turned * sine
            by_rate = share * skew - rate * t * parts
            slopes = [parts, by_rate * by_raw[:, :1], by_frequency * by_raw[:, 1:]]
            slopes.append(skew * np.cos(self._raw[:, 3:]))
        else:
            slopes = [parts, -rate * by_raw[:, :1] * t * parts]
        free = self._free[:, : len(slopes)]
        return self.offset + parts.sum(axis=0), np.stack(slopes, axis=1)[free].T

    def envelope(self, lags: np.ndarray) -> np.ndarray:
        """It does not vanish where K changes sign."""
        bound = self.offset + self._constants[0] @ self._decays(lags.ravel())
        return np.maximum(bound, np.abs(self(lags)))
