"""The result of a trajectory's fit with a known kernel and potential, without running a fit."""

import json

import numpy as np

from fits import modes, result_of
from memkern.fitting.stored import Fit

TERMS = [(60.0, 8.0, 0, 0), (5.0, 1.0, 0, 0)]  # in ps
THERMAL = 0.02  # nm²/ps²
LINE = np.linspace(-0.18, 0.18, 181)  # nm
DOUBLE_WELL = 2 * ((LINE / 0.1) ** 2 - 1) ** 2


def trajectory_fit(position=LINE, potential=DOUBLE_WELL, period=None, as_modes=True):
    lags = np.r_[0, np.geomspace(1e-3, 20, 300)]
    facts = {"frames": 5000, "runs": 1, "step": 0.05, "duration": 250.0, "wells": [-0.1, 0.1]}
    result = result_of(
        modes(TERMS),
        lags,
        TERMS if as_modes else None,
        equation="trajectory",
        units={"lag": "ps", "kernel": "1/ps²", "value": "nm²"},
        data_units={"time": "ps", "position": "nm"},
        extras={"mean_square_velocity": {"value": THERMAL}},
        trajectory=facts | {"barrier": 2.0, "crossings": 0, "crossing_time": None},
    )
    result.coords["position"] = ("position", position, {"units": "nm", "period": period or 0})
    for name, shift in [("potential", 0), ("potential_lower", -0.1), ("potential_upper", 0.1)]:
        result[name] = ("position", potential + shift, {"free": int(not potential.any())})
    result.attrs["kernel_recipe"] = json.dumps({"form": "modes"})
    fit = Fit(result)
    fit._kernel = modes(TERMS)
    return fit
