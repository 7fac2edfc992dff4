"""`allen-cahn` on a measured field u(t, x, y): an own equation with a faster solver."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from memkern.equations.equation import Request, Settings, assume, number
from memkern.equations.own.definition import describe
from memkern.equations.own.equation import as_equation
from memkern.errors import InputError
from memkern.inference.measurement import Measurement
from memkern.solvers.allen_cahn_split import SplitAllenCahn
from memkern.solvers.model import KernelFunction
from memkern.solvers.simulation import Simulation


class NonlocalAllenCahn:
    space = lags = "x, y"
    boundary = "periodic"
    centred = True
    diffusion = 0.001
    strength = 0.12

    def local(self, u: np.ndarray, laplacian: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return self.diffusion * laplacian(u) + u * (1 - u * u)

    def integrand(self, u: np.ndarray) -> np.ndarray:
        return self.strength * u


_PLAIN = as_equation(describe(NonlocalAllenCahn, "allen-cahn"), SplitAllenCahn)
# The paper's values, which stand in with a warning for those not given.
_DEFAULTS = {"diffusion": NonlocalAllenCahn.diffusion, "strength": NonlocalAllenCahn.strength}


def _build(data: xr.Dataset, request: Request) -> Measurement:
    settings, notices = assume(request.settings, **_DEFAULTS)
    if number(settings, "strength") == 0:
        raise InputError("With strength=0 the kernel has no effect. Use --set strength=NUMBER.")
    if isinstance(settings["diffusion"], int | float) and settings["diffusion"] < 0:
        raise InputError(f"diffusion must not be negative, as {settings['diffusion']:g} is.")
    plain = _PLAIN.build(data, replace(request, settings=settings))
    return replace(plain, notices=(*notices, *plain.notices))


def _solve(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    return _PLAIN.solve(data, assume(settings, **_DEFAULTS)[0], kernel)


def _simulation(data: xr.Dataset, settings: Settings, fitted: tuple[str, ...]) -> Simulation:
    assert _PLAIN.simulation
    return _PLAIN.simulation(data, assume(settings, **_DEFAULTS)[0], fitted)


EQUATION = replace(
    _PLAIN,
    statement="u_t = diffusion·∇²u + strength·∫K(x−y)(u(y)−u(x))dy + u − u³, periodic",
    settings={**_PLAIN.settings, **dict.fromkeys(_DEFAULTS)},
    build=_build,
    solve=_solve,
    simulation=_simulation,
)
