"""Einstein's diffusion coefficient D = θ/γ, with θ = ⟨v²⟩ and the friction γ over all times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.inference.solution import Solution
from memkern.posterior.likelihood import Dictionary
from memkern.posterior.posterior import Posterior, estimate_of, quadrature
from memkern.result import Estimate

_LEVEL = 0.05  # decay times in the record; rates are bounded at 0.01
_NUDGE = 1e-6  # of a weight, for central differences of a closed form


class Thermal(NamedTuple):
    """θ is `factor` times the fitted number of this name, or without a name `factor` itself."""

    factor: float
    name: str | None = None


def diffusion(
    solution: Solution, posterior: Posterior, grid: np.ndarray, thermals: Sequence[Thermal]
) -> Estimate | None:
    """None without friction. `grid` resolves the kernel up to the last lag of the data.

    The draws are linearised, and the data see ln θ − ln γ. So the changes of both are taken as
    those of their logarithms. A plain ratio would be noise where only their difference is known.
    """
    kernel, dictionary = solution.kernel, posterior.likelihood.dictionary
    lags, weights = quadrature(grid, solution.problem.axes[0])
    drawn = dictionary.unbounded_numbers(posterior.coefficients).T
    numbers = dict(zip(solution.named_numbers, drawn, strict=True))
    held = solution.problem.measurements[0].held.get("instantaneous", 0.0)
    seen = weights @ (kernel(lags) - kernel.plateau)
    seen += solution.named_numbers.get("instantaneous", held)
    seens = posterior.coefficients @ (weights @ dictionary(lags)) - posterior.plateaus * grid[-1]
    seens += numbers.get("instantaneous", held)
    tail = _tail(kernel, grid[-1])
    thermal, thermal_draws = _pooled(thermals, solution.named_numbers, numbers)
    if not (seen > 0 and seen + tail > 0 and thermal > 0):
        return None
    # No row sees the tail, so there the plain ratio holds. It keeps the sign of the fit's.
    tails = posterior.coefficients @ _tails(dictionary, grid[-1])
    trust = _trust(kernel, grid[-1], tail, tails)
    frictions = seen * np.exp((seens / seen - 1).clip(-100, 100))
    draws = thermal * np.exp(np.clip(thermal_draws / thermal - 1, -100, 100))
    value, ends = thermal / (seen + trust * tail), []
    for share in (1.0, trust):  # the interval reaches from all of the tail to its trusted part
        whole = frictions + share * tails.clip(min(2 * tail, 0))
        ends.append(estimate_of(value, draws / whole.clip(1e-50 * seen), whole <= 0))
    lowers, uppers = [each.lower or 0.0 for each in ends], [each.upper or np.inf for each in ends]
    return Estimate(float(value), min(lowers), max(uppers) if max(uppers) < np.inf else None)


def _trust(kernel: ParametricKernel, end: float, tail: float, draws: np.ndarray) -> float:
    """The share of the tail that counts in the estimate.

    A spare term's tail is large, and so is its error. That of a term which hardly falls over the
    record is set by the bound on its rate.
    """
    if not tail:
        return 1.0
    terms = kernel.terms()
    if np.hypot(terms["rate"], terms["angular_frequency"]).min() * end < _LEVEL:
        return 0.0
    return float(tail / np.hypot(tail, 2 * draws.std())) ** 2


def _pooled(
    thermals: Sequence[Thermal], values: dict[str, float], draws: dict[str, np.ndarray]
) -> tuple[float, np.ndarray | float]:
    """θ and its draws. A given one goes first, and fitted ones count by their precision."""
    if given := [each.factor for each in thermals if each.name is None]:
        return given[0], given[0]
    own = np.array([each.factor * draws[str(each.name)] for each in thermals])
    best = [each.factor * values[str(each.name)] for each in thermals]
    shares = 1 / (own.var(axis=1) + (1e-12 * max(np.abs(best))) ** 2)
    return float(np.average(best, weights=shares)), np.average(own, axis=0, weights=shares)


def _tail(kernel: ParametricKernel, end: float) -> float:
    """∫(K − plateau) from `end` on. Only a sum of modes says what that is."""
    if not (terms := kernel.terms()):
        return 0.0
    poles = terms["rate"] - 1j * terms["angular_frequency"]
    amplitudes = terms["amplitude"] - 1j * terms["sine_amplitude"]
    return float(np.sum(amplitudes * np.exp(-poles * end) / poles).real)


def _tails(dictionary: Dictionary, end: float) -> np.ndarray:
    """That of each shape. The splines have levelled off by then."""
    kernel, rates = dictionary.solution.kernel, dictionary.rates
    slopes = np.zeros(len(kernel.weights))
    for index in range(len(slopes)) if kernel.terms() else ():
        nudge = _NUDGE * np.eye(1, len(slopes), index)[0]
        above, below = (
            _tail(kernel.with_weights(kernel.weights + n), end) for n in (nudge, -nudge)
        )
        slopes[index] = (above - below) / (2 * _NUDGE)
    decays = np.divide(np.exp(-rates * end), rates, out=np.zeros(len(rates)), where=rates > 0)
    return dictionary.coefficients(
        1, fit=_tail(kernel, end), weights=dictionary.weight_sd * slopes, decays=decays
    )[0]
