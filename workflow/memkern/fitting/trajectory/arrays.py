"""The potential and the correlations of a trajectory, as result.nc holds them."""

import numpy as np
import xarray as xr

from memkern.equations.trajectory import Displacements
from memkern.inference.solution import Solution
from memkern.trajectories.estimates import Estimates
from memkern.trajectories.potential import grid_of
from memkern.trajectories.spectra import STEPS

_MOST_LAGS = 1000


def potential_arrays(estimates: Estimates, unit: str) -> xr.Dataset:
    occupancy = estimates.occupancy
    grid = grid_of(occupancy)
    values, spread = estimates.potential.table() if estimates.potential else (0 * grid, 0 * grid)
    cells = np.rint((occupancy.centres - grid[0]) / (grid[1] - grid[0])).astype(int) % len(grid)
    thermal = {"units": "kT"}
    period = {"period": occupancy.period} if occupancy.period else {}
    return xr.Dataset(
        {
            "potential": ("position", values, thermal | {"free": int(not estimates.potential)}),
            "potential_lower": ("position", values - spread, thermal),
            "potential_upper": ("position", values + spread, thermal),
            "frames_near": ("position", np.bincount(cells, occupancy.counts.sum(axis=0))),
        },
        {"position": ("position", grid, {"units": unit} | period)},
    )


@np.errstate(all="ignore")
def correlation_arrays(rows: Displacements, solution: Solution) -> xr.Dataset:
    """The mean velocity between frames has the second differences of ⟨Δx²⟩/2 as its correlation."""
    estimates, time = rows.estimates, rows.units["time"]
    step, last = estimates.step, int(rows.means.centres[-1])
    frames = np.unique(np.r_[0, np.geomspace(1, last - 1, _MOST_LAGS).round().astype(int)])
    fitted = rows.solved(step * np.arange(last + 1), solution.kernel, solution.named_numbers)
    bends = np.diff(np.r_[fitted[1], fitted], 2) / 2
    force = estimates.curvature * estimates.displacement + estimates.remainder
    speed = {"units": rows.thermal_unit}
    curves = {
        "velocity_correlation": (estimates.spectra.correlation(STEPS)[frames] / step**2, speed),
        "fitted_velocity_correlation": (bends[frames] / step**2, speed),
        "force_correlation": (force[frames], {"units": ""}),
    }
    return xr.Dataset(
        {name: ("correlation_lag", *pair) for name, pair in curves.items()},
        {"correlation_lag": ("correlation_lag", step * frames, {"units": time})},
    )
