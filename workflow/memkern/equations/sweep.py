"""`sweep`: storage + i·loss = iω·K̂(iω). The observations are every storage, then every loss."""

from dataclasses import replace

import numpy as np
import xarray as xr

from memkern.equations import rheology, table
from memkern.equations.equation import Equation, Request
from memkern.errors import InputError
from memkern.inference.measurement import Measurement
from memkern.inference.parameters import Axis
from memkern.solvers.readout import LinearModel


def _build(data: xr.Dataset, request: Request) -> Measurement:
    every = data["frequency"].values
    rows, storage = table.select(data, request, "storage", every > 0, "relative")
    if np.quantile(data["loss"].values[rows], 0.9) < 0:
        raise InputError("The loss is negative, as under a phase that lags. Use --scale loss=-1.")
    observed = replace(
        storage,
        values=np.r_[storage.values, data["loss"].values[rows]],
        coordinates={"frequency": np.tile(every[rows], 2)},
        quantity=np.repeat(["storage", "loss"], len(rows)),
        rows=np.tile(rows, 2),
        sd=None if storage.sd is None else np.tile(storage.sd, 2),
    )
    omega = np.tile(rheology.angular_frequency(data)[rows], 2)
    turns = np.repeat([1, -1j], len(rows))  # which bring each row's part onto the real axis
    axis = Axis("t", 1 / omega.max(), 1 / omega.min(), "s", False, reach=100)
    scale, unit = np.abs(observed.values).max(), table.unit_of(data, "storage")
    bindings, held = rheology.viscosity(request.settings, axis, scale, unit)

    def discretise(refinement: int) -> LinearModel:
        grid = rheology.sweep_grid(omega, refinement)

        def readout(part: slice) -> np.ndarray:
            return (turns[part, None] * rheology.complex_moduli(grid, omega[part])).real.copy()

        return LinearModel(grid.lags, len(omega), readout, held, rheology.LINEAR)

    return Measurement(
        discretise(1),
        observed,
        (axis,),
        bindings=bindings,
        held=held,
        scale=scale,
        kernel_unit=unit,
        notices=table.left_out(every > 0, request.selects(every), "of no positive frequency"),
        discretise=discretise,
    )


EQUATION = Equation(
    "sweep",
    "storage + i·loss = iω∫K(t)e^(−iωt)dt",
    layouts=(("frequency", "storage", "loss"),),
    settings=rheology.SETTINGS,
    kernel="prony",
    build=_build,
    solve=rheology.respond,
    input_layouts=(rheology.STRAIN, rheology.STRESS, rheology.FREQUENCY),
)
