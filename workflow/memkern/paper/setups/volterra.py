"""The Volterra equation as an experiment."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from memkern.solvers.published.volterra import Volterra


def initial_data(settings: Mapping[str, Any]) -> xr.Dataset:
    return xr.Dataset()


def problem(settings: Mapping[str, Any], data: xr.Dataset, **placement: Any) -> Volterra:
    return Volterra(**settings, **placement)
