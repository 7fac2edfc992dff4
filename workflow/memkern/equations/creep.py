"""`creep`: the strain under a constant stress, where K∗compliance = t."""

import numpy as np
import xarray as xr

from memkern.equations import rheology, table
from memkern.equations.equation import Equation, Request, Settings, number
from memkern.errors import InputError, Notice
from memkern.inference.measurement import Measurement
from memkern.inference.parameters import Axis
from memkern.io.units import unit_ratio
from memkern.solvers.inversion import Inversion
from memkern.solvers.model import Jacobian, Values
from memkern.solvers.readout import ReadoutModel


class Creep(ReadoutModel):
    def __init__(self, inversion: Inversion, stress: float, held: dict[str, float]) -> None:
        readout = stress * inversion.readout
        super().__init__(inversion.lags, readout.shape[0], readout.__getitem__, held)
        self._inversion = inversion

    def state(self, values: Values, tangents: np.ndarray) -> Jacobian:
        transforms = self._inversion.transform(np.column_stack([values.kernel, tangents]))
        total = transforms[0] + values.numbers["instantaneous"]
        compliance = rheology.compliance_transform(self._inversion, total)
        slope = -compliance / total
        stack = np.concatenate([[compliance, slope], slope * transforms[1:]])
        solved = self._inversion.invert(stack, np.zeros(len(stack)))
        return Jacobian(solved[:, 0], solved[:, 2:], {"instantaneous": solved[:, 1]})


def _stress(data: xr.Dataset, settings: Settings) -> tuple[float, str]:
    """The constant stress, and its unit."""
    if "compliance" in data:
        return 1.0, unit_ratio("", table.unit_of(data, "compliance"))
    stress, unit = data.attrs.get("constant_stress", (0.0, ""))
    if settings["stress"] is not None:
        stress, unit = number(settings, "stress"), ""
    if stress == 0:
        raise InputError(
            "Creep needs the constant stress behind this strain: use --set stress=NUMBER. "
            "For a stress that varies, use --equation relaxation."
        )
    return stress, unit


def _build(data: xr.Dataset, request: Request) -> Measurement:
    role, every = "compliance" if "compliance" in data else "strain", data["time"].values
    stress, stress_unit = _stress(data, request.settings)
    observed = table.select(data, request, role, every > 0, "relative")[1]
    notices = table.left_out(every > 0, request.selects(every), "at or before time 0")
    notices += table.late_start(every, "the step of stress")
    is_set = request.settings["stress"] is not None
    if role == "compliance" and is_set:
        message = (
            "The data are a compliance, so --set stress= was not used. If they are a strain, "
            "name it with --column strain=."
        )
        notices += (Notice("setting_ignored", message),)
    typical = np.median(observed.values) / stress
    if typical <= 0:
        remedy = "Check the sign of --set stress=, or use" if role == "strain" and is_set else "Use"
        raise InputError(f"The {role} opposes the stress. {remedy} --scale {role}=-1.")
    times, unit = (
        observed.coordinates["time"],
        unit_ratio(stress_unit, table.unit_of(data, "strain")),
    )
    axis = Axis("t", times[0], times[-1], table.unit_of(data, "time"), False, reach=100)
    bindings, held = rheology.viscosity(request.settings, axis, 1 / typical, unit)

    def discretise(refinement: int) -> Creep:
        return Creep(Inversion(times, refinement), stress, held)

    return Measurement(
        discretise(1),
        observed,
        (axis,),
        bindings=bindings,
        held=held,
        scale=1 / typical,
        kernel_unit=unit,
        notices=notices,
        discretise=discretise,
    )


EQUATION = Equation(
    "creep",
    "K∗compliance = t",
    layouts=(("time", "compliance"), ("time", "strain")),
    settings={"stress": None, **rheology.SETTINGS},
    kernel="prony",
    build=_build,
    solve=rheology.respond,
    input_layouts=(rheology.STRESS, rheology.STRAIN, rheology.FREQUENCY),
)
