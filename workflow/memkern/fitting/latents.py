"""What a fit found beside its first kernel, as result.nc holds it: further kernels, and the initial
state of its first field."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from memkern.errors import Notice
from memkern.fitting.arrays import STORED_DRAWS, lines_of
from memkern.inference.marginal import slopes_of
from memkern.inference.parameters import Axis
from memkern.inference.solution import Solution
from memkern.kernels.lags import mesh
from memkern.kernels.tabulated import tabulate
from memkern.posterior.posterior import Posterior, central_ends
from memkern.result import FitResult
from memkern.solvers.latents import OtherKernel, UnknownState, Waves, WaveSpectrum
from memkern.solvers.simulation import rms
from memkern.solvers.stepping.grids import Interval

_POINTS_A_HALF_WAVE = 3
_FEWEST_CELLS = 32
_BAND_DEVIATIONS = 3.92  # in the width of a normal 95% band
_ROUGHLY_KNOWN = 0.1**0.5  # of a state's spread: a tenth of its variance is then in doubt


def latent_arrays(
    solution: Solution, posterior: Posterior | None, seed: int
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The arrays, and what the kernel's recipe gains. A draw goes with the first kernel's."""
    problem, arrays, recipe = solution.problem, xr.Dataset(), dict[str, Any]()
    if not problem.marginal:
        return arrays, recipe
    draws: list[np.ndarray | None] = [None] * len(problem.measurements)
    if posterior:
        curves, numbers = posterior.curves(problem.lags), posterior.numbers()
        generator = np.random.default_rng([seed, 1])
        draws = problem.latent_draws(curves[:STORED_DRAWS], numbers[:STORED_DRAWS], generator)
    for name, (index, latent, columns, best) in solution.latents.items():
        measurement, own = problem.measurements[index], draws[index]
        rows = np.vstack([best, *(() if own is None else own[columns].T)])
        if isinstance(latent, OtherKernel):
            axes = measurement.other_axes[name]
            arrays.update(_of_kernel(latent, axes, rows))
            stored = tabulate(solution.other_kernels[name], axes, latent.lags)
            recipe.setdefault("others", {})[name] = stored | {"axes": [each.name for each in axes]}
        else:
            arrays.update(_of_state(latent, rows, measurement.observed.units))
            recipe.setdefault("states", {})[name] = _state_recipe(latent, best, measurement.start)
    return arrays, recipe


def undetermined_states(solution: Solution, arrays: xr.Dataset) -> list[Notice]:
    """The kernel is fitted with a state at its best estimate, and the band is linear about that.

    Both need the state to be roughly known, unless the data hardly feel it.
    """
    notices = []
    for name, (index, state, columns, best) in solution.latents.items():
        measurement = solution.problem.measurements[index]
        if not (isinstance(state, UnknownState) and (slopes := slopes_of(measurement))):
            continue
        waves = np.zeros(len(slopes.centre))
        waves[columns] = best * (state.wavenumbers > 0)
        felt = rms(slopes.factors * slopes.matrix.times(waves)) > rms(slopes.beliefs.errors)
        doubt = rms((arrays[f"{name}_upper"] - arrays[f"{name}_lower"]).values) / _BAND_DEVIATIONS
        if felt and doubt > _ROUGHLY_KNOWN * (spread := float(arrays[name].std())):
            message = (
                f"The data leave much of `{name}` open: its doubt is {doubt / spread:.0%} of its "
                "spread. The kernel may then lie well outside its band. Measure at more places, or "
                f"give that state with --set {name}=FILE."
            )
            notices.append(Notice("initial_undetermined", message))
    return notices


def _banded(rows: np.ndarray) -> dict[str, np.ndarray]:
    """From the estimate and then its draws."""
    flat = rows.reshape(len(rows), -1)
    ends = central_ends(flat[1:]) if len(rows) > 1 else np.full((2, flat.shape[1]), np.nan)
    lower, upper = np.minimum(ends[0], flat[0]), np.maximum(ends[1], flat[0])
    return {"lower": lower.reshape(rows.shape[1:]), "upper": upper.reshape(rows.shape[1:])}


def _of_kernel(kernel: OtherKernel, axes: tuple[Axis, ...], rows: np.ndarray) -> xr.Dataset:
    """The first kernel's variables and dimensions, each with _NAME."""
    lines = lines_of(axes)
    curves = kernel.at(mesh([*lines.values()]), rows).reshape(len(rows), *map(len, lines.values()))
    band = _banded(curves)
    determined = (band["upper"] - band["lower"] < 2 * np.abs(curves[0])).astype(np.int8)
    columns = {"kernel": curves[0], **band, "determined": determined}
    arrays = xr.Dataset(
        {name: ([*lines], values) for name, values in columns.items()},
        {name: (name, lines[name], {"units": a.unit}) for name, a in zip(lines, axes, strict=True)},
    )
    if len(rows) > 1:
        arrays["draws"] = (["draw", *lines], curves[1:])
        if len(axes) == 1 and len(outer := kernel.lags[kernel.lags > 1.001 * axes[0].largest]):
            arrays.coords["outer_lag"] = outer
            arrays["outer_draws"] = (["draw", "outer_lag"], kernel.at(outer, rows[1:]))
    return arrays.rename({name: f"{name}_{kernel.name}" for name in arrays.variables})


def _of_state(state: UnknownState, rows: np.ndarray, units: Mapping[str, str]) -> xr.Dataset:
    coordinates: dict[str, Any] = {}
    for axis, waves, halves in zip("xy", state.waves, state.half_waves, strict=False):
        interval = waves.interval
        points = interval.points(max(_POINTS_A_HALF_WAVE * round(halves), _FEWEST_CELLS))
        attributes = {
            "units": units[axis],
            **({"period": interval.length} if interval.periodic else {}),
        }
        # The states of a system may need grids of their own.
        name = f"{axis}_grid" if state.name == "initial" else f"{axis}_grid_{state.name}"
        coordinates[name] = (name, points, attributes)
    fields = state.fields(rows, [points for _, points, _ in coordinates.values()])
    columns = {f"{state.name}_{end}": values for end, values in _banded(fields).items()}
    arrays = xr.Dataset(
        {
            name: ([*coordinates], values)
            for name, values in {state.name: fields[0], **columns}.items()
        },
        coordinates,
    )
    if len(rows) > 1:
        arrays[f"{state.name}_draws"] = (["draw", f"{state.name}_wave"], rows[1:])
    return arrays


def _state_recipe(state: UnknownState, coefficients: np.ndarray, start: float) -> dict[str, Any]:
    return {
        "start": start,
        "waves": [asdict(each) for each in state.waves],
        "amplitudes": state.all_amplitudes(coefficients[None])[0].tolist(),
        "chosen": state.chosen.astype(int).tolist(),
        "spectrum": asdict(state.spectrum),
    }


def stored_states(result: FitResult) -> tuple[UnknownState, ...]:
    def waves(interval: dict[str, Any], **others: Any) -> Waves:
        low, high = interval["ends"]
        return Waves(Interval(interval["start"], interval["length"], (low, high)), **others)

    return tuple(
        UnknownState(
            name,
            tuple(waves(**each) for each in stored["waves"]),
            np.array(stored["amplitudes"]),
            np.array(stored["chosen"], dtype=bool),
            WaveSpectrum(**stored["spectrum"]),
        )
        for name, stored in result.kernel_recipe.get("states", {}).items()
    )


def with_fitted_start(
    result: FitResult, data: xr.Dataset, outputs: tuple[str, ...]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The input of a prediction, and its further settings, if it starts as the fitted field did.

    It does unless it has an initial state of its own, or measurements that were not fitted.
    """
    states, stored = stored_states(result), result.kernel_recipe.get("states", {})
    if not states or any(each.name in data for each in states):
        return data, {}
    fitted = result.arrays["observed"].values[result.arrays["experiment"].values == 0]
    given = np.concatenate([[], *(data[name].values.ravel() for name in outputs if name in data)])
    if np.isfinite(given).any() and np.isin(fitted, given).mean() < 0.99:
        return data, {}
    first = result.arrays[states[0].name]
    if not any(str(name).startswith("initial") for name in data):  # its grid gives the domain
        grids = {name: f"{axis}_grid" for name, axis in zip(first.dims, "xy", strict=False)}
        data = data.assign({states[0].name: first.rename(grids)})
    return data, {"estimated": states, "fitted_start": stored[states[0].name]["start"]}
