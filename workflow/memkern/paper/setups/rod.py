"""The viscoelastic rod as an experiment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from memkern.formulas.expression import evaluate
from memkern.solvers.published.rod import Rod


def initial_data(settings: Mapping[str, Any]) -> xr.Dataset:
    x = np.linspace(0, settings["length"], settings["nodes"])
    velocity = evaluate(settings["initial_velocity"], x)
    return xr.Dataset(
        {"initial_velocity": ("x_grid", velocity, {"units": "m/s"})},
        {"x_grid": ("x_grid", x, {"units": "m"})},
    )


def problem(settings: Mapping[str, Any], data: xr.Dataset, **placement: Any) -> Rod:
    return Rod(
        settings["density"],
        settings["length"],
        data["initial_velocity"].values,
        settings["duration"],
        settings["steps"],
        **placement,
    )
