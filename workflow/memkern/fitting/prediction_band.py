"""The pointwise 95% band of a prediction, from the draws of a fit."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtri

from memkern.equations.equation import Equation, Settings
from memkern.equations.simulations import forecast_spread, latent_values
from memkern.errors import MemkernError
from memkern.fitting.draws import Draws
from memkern.result import FitResult
from memkern.solvers.latents import OtherKernel
from memkern.solvers.reuse import reusing_inversions

_TAIL = 0.025
_MOST_VALUES = 1_000_000  # of all draws together, so that a long table takes fewer draws
_FEWEST_DRAWS = 39  # whose least and greatest hold 95% of further draws
# Of the prediction's peak. A draw and the fit share most of the solver's error, which cancels.
_SOLVER_ERROR = 3e-3

Band = tuple[np.ndarray, np.ndarray]  # the lower and upper ends, less the prediction


def with_band(
    solved: xr.Dataset,
    equation: Equation,
    data: xr.Dataset,
    settings: Settings,
    draws: Draws,
    result: FitResult,
) -> xr.Dataset:
    """`lower` and `upper` are of the first output. Each of several also has NAME_lower, ..."""
    if equation.simulation:
        run = equation.simulation(data, settings, tuple(draws.numbers))
        numbers = [settings[name] for name in draws.numbers]
        point = np.r_[draws.kernel(run.lags), numbers, latent_values(run, settings)]
        departures = [draws.departures(run.lags).T, *draws.numbers.values()]
        for each in run.latents:
            if isinstance(each, OtherKernel):
                own = Draws.of(result.of_kernel(each.name), settings["kernels"][each.name])
                departures.append(own.departures(each.lags).T)
            else:
                departures.append(result.arrays[f"{each.name}_draws"].values - each.start)
        mean, deviation = forecast_spread(run, point, np.column_stack(departures))
        names = [name for name in equation.traits.outputs if name in solved]
        lower, upper = (
            _by_output(mean + sign * ndtri(_TAIL) * deviation, solved, names) for sign in (1, -1)
        )
        bands = dict(zip(names, zip(lower, upper, strict=True), strict=True))
    else:
        bands = _through_each_draw(solved, equation, data, settings, draws)
    ends = {
        (name, end): solved[name].copy(data=solved[name].values + part)
        for name, (below, above) in bands.items()
        for end, part in (("lower", below.clip(max=0)), ("upper", above.clip(min=0)))
    }
    columns = {end: ends[next(iter(bands)), end] for end in ("lower", "upper")}
    if len(bands) > 1:
        columns |= {f"{name}_{end}": each for (name, end), each in ends.items()}
    return solved.assign(columns)


def _by_output(values: np.ndarray, solved: xr.Dataset, names: list[str]) -> list[np.ndarray]:
    """A simulation's values in the shapes of `solved`, where a mean has no axes of space."""
    parts = values.reshape(len(values), len(names), -1).swapaxes(0, 1)
    return [
        part[:, : solved[name].size // len(values)].reshape(solved[name].shape)
        for name, part in zip(names, parts, strict=True)
    ]


@reusing_inversions()
def _through_each_draw(
    solved: xr.Dataset, equation: Equation, data: xr.Dataset, settings: Settings, draws: Draws
) -> dict[str, Band]:
    # An input may hold the solved column itself, for its first value.
    names = [str(name) for name in solved.data_vars if name not in data] or [equation.layouts[0][1]]
    if equation.source:
        names = [name for name in equation.traits.outputs if name in solved]
    best = np.array([solved[name].values for name in names])

    def solve(refinement: int, index: int = 0, share: float = 0.0) -> np.ndarray:
        numbers = {name: settings[name] + share * by[index] for name, by in draws.numbers.items()}
        found = equation.solve(
            data,
            {**settings, **numbers, "refinement": refinement},
            lambda lags: draws.kernel(lags) + share * draws.departures(lags, index),
        )
        return np.array([found[name].values for name in names])

    for refinement in (1, 2, 4, 8):
        centre = solve(refinement)
        if np.abs(centre - best).max() <= _SOLVER_ERROR * np.abs(best).max():
            break
    count = min(len(draws), max(_FEWEST_DRAWS, _MOST_VALUES // best.size))
    changes = [_change(partial(solve, refinement, index), centre) for index in range(count)]
    # These ends hold a further draw with the stated chance, however few the draws are.
    below, above = np.quantile(changes, (_TAIL, 1 - _TAIL), axis=0, method="weibull")
    return dict(zip(names, zip(below, above, strict=True), strict=True))


def _change(solve: Callable[[float], np.ndarray], centre: np.ndarray) -> np.ndarray:
    """What a draw changes. One with no stable solution counts by a part of its departure."""
    for share in (1.0, 0.1, 1e-2, 1e-4):
        try:
            with np.errstate(all="ignore"):
                if np.isfinite(change := solve(share) - centre).all():
                    return change / share
        except MemkernError:
            continue
    raise MemkernError(
        "Kernels next to the fitted one give no finite solution, so this prediction has no band. "
        "Ask for earlier times, or predict without --band."
    )
