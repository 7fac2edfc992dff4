"""The parts of a trajectory's equation, from its stored fit."""

import xarray as xr

from memkern.result import Summary
from memkern.solvers.displacement import THERMAL
from memkern.trajectories.langevin import Landscape
from memkern.trajectories.wells import Wells


def thermal_of(summary: Summary) -> float:
    """θ = ⟨v²⟩, fitted or held."""
    fitted = summary.extras.get(THERMAL)
    return float(fitted.value if fitted and fitted.value else summary.settings[THERMAL])


def period_of(arrays: xr.Dataset) -> float | None:
    return float(arrays["position"].attrs.get("period", 0)) or None


def landscape_of(arrays: xr.Dataset) -> Landscape:
    if arrays["potential"].attrs.get("free"):
        return Landscape.flat()
    return Landscape.of(arrays["position"].values, arrays["potential"].values, period_of(arrays))


def wells_of(arrays: xr.Dataset) -> Wells:
    return Wells.of(arrays["position"].values, arrays["potential"].values, period_of(arrays))
