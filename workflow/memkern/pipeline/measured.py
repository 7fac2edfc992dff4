"""Between an experiment's stored observations and the form in which equations take data."""

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation
from memkern.inference.measurement import Observations


def as_given(observed: xr.Dataset, equation: Equation) -> xr.Dataset:
    """As `Equation.build` takes it: a field's variables, or a table's columns along `row`."""
    data = observed.reset_coords(drop=True)
    u = data["u"]
    if equation.space:
        return data.drop_vars("u").assign({name: _output(u, name) for name in _quantities(u)})
    axis = u.dims[0]
    columns = {_role(axis): data[axis].values}
    columns |= zip(_quantities(u), u.values.reshape(len(u), -1).T, strict=True)
    columns |= {str(role): data[role].values for role in data.data_vars if role != "u"}
    return xr.Dataset({role: ("row", values, {"units": ""}) for role, values in columns.items()})


def as_stored(predictions: np.ndarray, fitted: Observations, u: xr.DataArray) -> xr.DataArray:
    """Flat predictions in the shape of `u`. They are NaN where the fit left a point out."""
    places = []
    for axis in u.dims:
        if axis == "quantity":
            places.append(np.array([_quantities(u).index(name) for name in fitted.quantity]))
        else:
            nodes = u[axis].values
            midpoints = (nodes[1:] + nodes[:-1]) / 2
            where = np.nan_to_num(fitted.coordinates[_role(axis)], nan=nodes[0])  # if lumped
            places.append(np.searchsorted(midpoints, where))
    values = np.full(u.shape, np.nan)
    values[tuple(places)] = predictions
    return u.copy(data=values)


def _output(u: xr.DataArray, name: str) -> xr.DataArray:
    """A lumped output is measured once a snapshot, and is kept at the first position."""
    places = {"quantity": _quantities(u).index(name)}
    if name in u.attrs.get("lumped", "").split(", "):
        places |= {"x": 0, "y": 0}
    return u.isel(places, drop=True, missing_dims="ignore")


def _role(axis: object) -> str:
    return "time" if axis == "t" else str(axis)


def _quantities(u: xr.DataArray) -> list[str]:
    return u.attrs["quantities"].split(", ")
