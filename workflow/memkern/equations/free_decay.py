"""`volterra` and `gle`: u′ = −decay·u + strength·K∗u from u(0), with nothing driving it.

Its transform is u(0) / (s + decay − strength·K̂(s)). The Langevin equation C′ = −K∗C has no decay
and a strength of −1.
"""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from memkern.equations import correlations, particle, table
from memkern.equations.equation import Equation, Request, Settings, assume, number
from memkern.errors import InputError, MemkernError
from memkern.inference.measurement import Autocorrelation, Measurement
from memkern.inference.parameters import Axis, Parameter
from memkern.io.units import unit_ratio
from memkern.solvers.displacement import THERMAL
from memkern.solvers.embedding import Embedding, SolvableModel, Times
from memkern.solvers.inversion import Inversion, outgrows
from memkern.solvers.model import Jacobian, KernelFunction, Values
from memkern.solvers.readout import ReadoutModel
from memkern.solvers.reuse import inversion_for
from memkern.solvers.waves import RingingTerms

_LANGEVIN = {"decay": 0.0, "strength": -1.0}
_ASSUMED = {"decay": 1.0, "strength": 1.0}


class FreeDecay(ReadoutModel, SolvableModel):
    def __init__(self, inversion: Inversion, strength: float, held: dict[str, float]) -> None:
        readout = inversion.readout
        super().__init__(inversion.lags, readout.shape[0], readout.__getitem__, held)
        self._inversion, self._strength = inversion, strength

    def predict(self, values: Values) -> np.ndarray:
        numbers = self.with_held(values).numbers
        return self._read(_decay(self._inversion, values.kernel, self._strength, numbers))

    def state(self, values: Values, tangents: np.ndarray) -> Jacobian:
        inversion, strength, initial = self._inversion, self._strength, values.numbers["initial"]
        transform = inversion.transform(values.kernel[:, None])[0]
        unit = _resolvent(inversion, transform, strength, values.numbers)
        by_memory = initial * unit**2
        changes = strength * by_memory * inversion.transform(tangents)
        stack = np.concatenate([[unit, -by_memory], changes])
        solved = inversion.invert(stack, np.eye(1, len(stack))[0])
        by_number = _by_number(solved[:, 0], solved[:, 1], strength)
        return Jacobian(initial * solved[:, 0], solved[:, 2:], by_number)

    def of_waves(self, count: int) -> "WaveDecay":
        return WaveDecay(self._inversion, self._strength, self.held, count)


class WaveDecay(ReadoutModel):
    """The closed form, at the table's times or at the inversion's nodes, whichever are fewer."""

    def __init__(
        self, inversion: Inversion, strength: float, held: Mapping[str, float], count: int
    ) -> None:
        times, readout = inversion.nodes, inversion.readout
        if len(inversion.times) < len(times):
            times, readout = inversion.times, sparse.eye_array(len(inversion.times), format="csr")
        self._times = Times(times)
        super().__init__(np.arange(4 * count), readout.shape[0], readout.__getitem__, held)
        self._strength, self._factors = strength, np.tile([strength, 1, 1, 1], count)
        # An optimiser asks for the slopes where it has just tried the loss.
        self._embedded = lru_cache(1)(self._embedding)

    def _embedding(self, decay: float, constants: bytes) -> Embedding:
        waves = self._factors * np.frombuffer(constants)
        return Embedding(waves.reshape(-1, 4), decay, self._times)

    def _solved(self, values: Values) -> Embedding:
        decay = values.numbers["decay"] - self._strength * values.numbers["instantaneous"]
        return self._embedded(decay, values.kernel.tobytes())

    def predict(self, values: Values) -> np.ndarray:
        values = self.with_held(values)
        return self._read(values.numbers["initial"] * self._solved(values).solution)

    def state(self, values: Values, tangents: np.ndarray) -> Jacobian:
        solved, initial = self._solved(values), values.numbers["initial"]
        slopes = solved.slopes(initial * self._factors[:, None] * tangents)
        by_number = _by_number(solved.solution, initial * slopes[:, -1], self._strength)
        return Jacobian(initial * solved.solution, slopes[:, :-1], by_number)


def _by_number(unit: np.ndarray, by_decay: np.ndarray, strength: float) -> dict[str, np.ndarray]:
    return {"initial": unit, "decay": by_decay, "instantaneous": -strength * by_decay}


def _build(role: str, data: xr.Dataset, request: Request) -> Measurement:
    settings, assumed = assume({**_LANGEVIN, **request.settings}, **_ASSUMED)
    strength = number(settings, "strength")
    if strength == 0:
        raise InputError("With strength=0 the kernel has no effect. Use --set strength=NUMBER.")
    every = data["time"].values
    observed = table.select(data, request, role, every >= 0)[1]
    notices = table.left_out(every >= 0, request.selects(every), "at negative times")
    notices += table.late_start(every, "the start of the memory")

    times, u, unit = observed.coordinates["time"], observed.values, table.unit_of(data, "time")
    smallest = min(table.finest_step(times), times[times > 0].min())
    moved = np.abs(u - u[0]) >= 0.5 * np.abs(u - u[0]).max()
    pace = max(times[moved][0], smallest)
    scale, first = 1 / (abs(strength) * pace**2), data[role].values[every >= 0][0]
    bindings, held = table.declare(
        settings,
        Parameter("initial", first, abs(first) or np.abs(u).max(), table.unit_of(data, role)),
        Parameter("decay", 1 / pace, 1 / pace, unit_ratio("", unit)),
        table.instantaneous(scale * pace, unit_ratio("", unit)),
    )
    if held.get("initial") == 0:
        raise InputError("From initial=0 nothing ever moves. Use --set initial=fitted.")

    growth, ringing, line = _growth(times, u), ringing_of(times, u), 0.0
    if role == "correlation":
        particle.dimensions(settings)
        if settings[THERMAL] is not None:
            number(settings, THERMAL, positive=True)
        line = correlations.highest_line(times, u)
        notices += correlations.coarse_step(times, u, unit)

    @lru_cache(2)  # a fit checks a finer step, and so does its rival
    def discretise(frequency: float, refinement: int) -> FreeDecay:
        inversion = Inversion(times, refinement, growth, ringing, max(line, frequency))
        return FreeDecay(inversion, strength, held)

    @lru_cache(1)  # every round of the noise's model asks for the same lags
    def inversion_at(lags: bytes) -> Inversion:
        return Inversion(np.frombuffer(lags), 1 if line else 2, 0.0, ringing, line)

    def curve(lags: np.ndarray, kernel: KernelFunction, numbers: Mapping[str, float]) -> np.ndarray:
        inversion = inversion_at(lags.tobytes())
        samples = kernel(inversion.lags)
        return inversion.readout @ _decay(inversion, samples, strength, {**held, **numbers})

    velocities = Autocorrelation(curve, certain=True, of_particles=True)
    return Measurement(
        discretise(0.0, 1),
        observed,
        (Axis("t", smallest, times[-1], unit),),
        bindings=bindings,
        held=held,
        scale=scale,
        kernel_unit=unit_ratio("", unit, unit),
        notices=(*notices, *assumed),
        discretise=partial(discretise, 0.0),
        discretise_waves=discretise,
        autocorrelation=velocities if role == "correlation" else None,
        may_be_trapped=role == "correlation" and particle.trap_is_open(settings),
    )


def _resolvent(
    inversion: Inversion, transform: np.ndarray, strength: float, values: Mapping[str, float]
) -> np.ndarray:
    """The transform of the solution that starts from 1."""
    denominator = inversion.s + values["decay"] - strength * (transform + values["instantaneous"])
    return np.full_like(denominator, np.nan) if outgrows(denominator) else 1 / denominator


def _decay(
    inversion: Inversion, samples: np.ndarray, strength: float, values: Mapping[str, float]
) -> np.ndarray:
    """The solution on the inversion's grid."""
    unit = _resolvent(inversion, inversion.transform(samples[:, None])[0], strength, values)
    return values["initial"] * inversion.invert(unit[None], np.ones(1))[:, 0]


def _growth(times: np.ndarray, u: np.ndarray) -> float:
    early = np.abs(u[times <= times[0] + (times[-1] - times[0]) / 10]).max()
    ratio = np.abs(u).max() / early if early > 0 else 1.0
    return float(np.log(ratio) / (times[-1] - times[0]))


def ringing_of(times: np.ndarray, u: np.ndarray) -> float:
    """The angular frequency of the highest peak in the spectrum."""
    even = np.interp(np.linspace(times[0], times[-1], 4096), times, u)
    peak = np.abs(np.fft.rfft(even - even.mean())).argmax()
    return float(2 * np.pi * peak / (times[-1] - times[0]))


def _solve(role: str, data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    given = assume({**_LANGEVIN, **settings}, **_ASSUMED)[0]
    values = {key: table.held(given, key) for key in ("initial", "decay", "instantaneous")}
    times = data["time"].values
    if times[0] < 0 or times[-1] <= 0:
        raise InputError("The solution starts at time 0. Give times from 0 upwards.")
    if role in data and times[0] == 0 and "initial" not in settings["explicit"]:
        values["initial"] = float(data[role].values[0])
    waves = settings.get("waves", RingingTerms())
    if "refinement" not in settings:  # as it is for each draw of a band
        waves.warn_if_unresolved(times[-1])

    def solve(refinement: int) -> np.ndarray:
        for growth in np.arange(0, 400, 4) / times[-1]:
            # A margin between the poles and the line keeps the aliases small.
            probe = inversion_for(times[-1:], refinement, growth - 6 / times[-1], 0.0, waves)
            if np.isfinite(respond(probe)).all():
                inversion = inversion_for(
                    times, refinement, growth, 30 * refinement**2 / times[-1], waves
                )
                return inversion.readout @ respond(inversion)
        raise MemkernError("The solution overflows at these times. Ask for earlier ones.")

    def respond(inversion: Inversion) -> np.ndarray:
        return _decay(inversion, kernel(inversion.lags), number(given, "strength"), values)

    # The inversion converges spectrally, and its matrices grow with the square of the refinement.
    columns = {role: table.converged(solve, settings, finest=8)}
    return table.with_columns(data[["time"]], settings["value_unit"], **columns)


def _equation(name: str, statement: str, role: str, kernel: str, **settings: Any) -> Equation:
    return Equation(
        name,
        statement,
        layouts=(("time", role),),
        settings={"initial": table.FITTED, "instantaneous": "zero", **settings},
        kernel=kernel,
        build=partial(_build, role),
        solve=partial(_solve, role),
        input_layouts=(("time", role), ("time",)),
        any_shape=name == "volterra",
    )


VOLTERRA = _equation(
    "volterra",
    "u′ = −decay·u + strength·K∗u",
    "u",
    "mc-kan",
    decay=None,
    strength=None,
    plateau=None,
)
GLE = _equation(
    "gle",
    "C′ = −K∗C",
    "correlation",
    "oscillatory",
    **particle.TRAP,
    mean_square_velocity=None,
    dimensions=None,
)
