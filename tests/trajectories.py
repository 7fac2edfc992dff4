"""Finite runs of linear Langevin dynamics and their autocorrelations, without memkern's code."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, signal


@dataclass(frozen=True)
class Modes:
    """Σ a·exp(−γt)·(cos ωt + c·γ·sin(ωt)/ω), from rows of (a, γ) or (a, γ, ω, c), with |c| < 1."""

    rows: tuple

    def _system(self):
        """The matrix B and the vector b for which the sum is b·exp(−Bt)·b, with B + Bᵀ ≥ 0."""
        blocks, coupling = [], []
        for amplitude, rate, *wave in self.rows:
            if wave:
                omega, share = wave
                turn = np.hypot(omega, share * rate)
                blocks.append([[rate * (1 - share), turn], [-turn, rate * (1 + share)]])
            else:
                blocks.append([[rate]])
            coupling += [amplitude**0.5, 0.0] if wave else [amplitude**0.5]
        return linalg.block_diag(*blocks), np.array(coupling)

    def __call__(self, times):
        return _relaxing(*self._system(), times)

    def integral(self, end):
        drift, coupling = self._system()
        decayed = np.eye(len(drift)) - linalg.expm(-drift * end)
        return coupling @ np.linalg.solve(drift, decayed @ coupling)

    def _particle(self):
        bath, coupling = self._system()
        drift = linalg.block_diag(0.0, bath)
        drift[0, 1:], drift[1:, 0] = coupling, -coupling
        return drift, np.eye(len(drift))[0]

    def vacf(self, times):
        """The exact autocorrelation of a particle that has this friction kernel."""
        return _relaxing(*self._particle(), times)

    def velocity(self, step, count, generator):
        return _run(*self._particle(), step, count, generator)

    def stress(self, step, count, generator):
        """A signal whose own autocorrelation is this sum."""
        return _run(*self._system(), step, count, generator)


def _relaxing(drift, readout, times):
    rates, vectors = np.linalg.eig(drift)
    weights = (readout @ vectors) * np.linalg.solve(vectors, readout)
    return (np.exp(-np.multiply.outer(times, rates)) @ weights).real


def _run(drift, readout, step, count, generator):
    """Exact steps of dx = −drift·x dt + noise, whose stationary covariance is the identity."""
    propagator = linalg.expm(-drift * step)
    variances, axes = np.linalg.eigh(np.eye(len(drift)) - propagator @ propagator.T)
    kicks = generator.normal(size=(len(drift), count))
    kicks[:, 1:] = axes * np.sqrt(variances.clip(0)) @ kicks[:, 1:]
    factors, vectors = np.linalg.eig(propagator)
    modes = zip(readout @ vectors, factors, np.linalg.inv(vectors), strict=True)
    return sum(seen * signal.lfilter([1], [1, -f], row @ kicks) for seen, f, row in modes).real


def autocorrelation(series, rows):
    """The mean over all time origins."""
    size = fft.next_fast_len(len(series) + rows, real=True)
    sums = fft.irfft(np.abs(fft.rfft(series, size)) ** 2, size)[:rows]
    return sums / (len(series) - np.arange(rows))


def multiple_tau(series, step, levels):
    """Lags and values of a correlator with 16 rows a level, which halves the series by means."""
    lags, values = [step * np.arange(16)], [autocorrelation(series, 16)]
    for level in range(1, levels):
        series = series[: len(series) // 2 * 2].reshape(-1, 2).mean(axis=1)
        lags.append(step * 2**level * np.arange(8, 16))
        values.append(autocorrelation(series, 16)[8:])
    return np.concatenate(lags), np.concatenate(values)
