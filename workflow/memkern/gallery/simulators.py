"""Each equation of the gallery written a second time, for methods that no fit uses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid, quad

from memkern.examples.references import integrate
from memkern.gallery.methods import Torus, extrapolated, march, renew

Kernel = Callable[..., np.ndarray]  # of time and of signed lags in space, as far as it has them
Given = Mapping[str, Any]  # a problem's numbers, its inputs at the times, and its initial field
# With these, tests/gallery finds each solution within 1e-5 of a system of ODEs.
_TABLE_STEPS, _FIELD_STEPS = 1000, 64


@dataclass(frozen=True)
class Simulator:
    """`solve` gives (times, unknowns) for a table, and (times, *grid) for a field.

    A field's `solve` takes the Torus too, which has `nodes` on each of its `axes`.
    """

    solve: Callable[..., np.ndarray]
    lags: tuple[str, ...]
    needs: tuple[str, ...] = ()  # numbers
    inputs: tuple[str, ...] = ()
    unknowns: tuple[str, ...] = ("u",)
    axes: tuple[str, ...] = ()
    nodes: int = 0
    signed: bool = False


def _beyond(kernel: Kernel, times: np.ndarray) -> np.ndarray:
    """∫K from each time on, which multiplies a constant history."""
    whole = quad(lambda lag: float(kernel(np.array(lag))), 0, np.inf)[0]
    return whole - cumulative_trapezoid(kernel(times), times, initial=0)


def prey(given: Given, kernel: Kernel, times: np.ndarray) -> np.ndarray:
    def slope(state: np.ndarray, memory: np.ndarray, _: int) -> np.ndarray:
        u, v = state
        return np.array([u * (1 - v - memory[0]), v * (u - 1)])

    start = np.array([given["initial_u"], given["initial_v"]], float)
    return extrapolated(lambda t: march(slope, kernel(t), start, t[1]), times, _TABLE_STEPS)


def crowding(given: Given, kernel: Kernel, times: np.ndarray) -> np.ndarray:
    def solve(t: np.ndarray) -> np.ndarray:
        earlier, start = given["history"] * _beyond(kernel, t), np.array([given["initial"]], float)
        return march(lambda u, memory, n: u * (1 - memory - earlier[n]), kernel(t), start, t[1])

    return extrapolated(solve, times, _TABLE_STEPS)


def epidemic(given: Given, kernel: Kernel, times: np.ndarray) -> np.ndarray:
    def solve(t: np.ndarray) -> np.ndarray:
        rate = np.interp(t, times, given["rate"])
        return renew(rate, given["history"] * _beyond(kernel, t), kernel(t), t[1])[:, None]

    return extrapolated(solve, times, _TABLE_STEPS)


def _exchange(torus: Torus, kernel: Kernel) -> np.ndarray:
    """The factors of ∫K(x−y)·(u(y) − u(x)) dy."""
    gains = torus.gains(kernel)
    return gains - gains.flat[0]


def phases(given: Given, kernel: Kernel, times: np.ndarray, torus: Torus) -> np.ndarray:
    linear = given["diffusion"] * torus.laplacian
    linear = linear + given.get("strength", 1) * _exchange(torus, kernel)
    return integrate(lambda _, u: torus.apply(linear, u) + u - u * u * u, given["initial"], times)


def aggregation(given: Given, kernel: Kernel, times: np.ndarray, torus: Torus) -> np.ndarray:
    dx, spread = torus.dx, given["nu"] * torus.laplacian
    velocity = dx * torus.gains(kernel)

    def slope(_: float, u: np.ndarray) -> np.ndarray:
        return torus.apply(spread, u) - torus.apply(dx, u * torus.apply(velocity, u))

    return integrate(slope, given["initial"], times)


def dispersal(given: Given, kernel: Kernel, times: np.ndarray, torus: Torus) -> np.ndarray:
    rates = _exchange(torus, kernel)
    return np.array([torus.apply(np.exp(rates * t), given["initial"]) for t in times])


def neural_field(given: Given, kernel: Kernel, times: np.ndarray, torus: Torus) -> np.ndarray:
    gains = torus.gains(kernel)
    return integrate(lambda _, u: torus.apply(gains, np.tanh(u)) - u, given["initial"], times)


def peridynamic(given: Given, kernel: Kernel, times: np.ndarray, torus: Torus) -> np.ndarray:
    """It starts at rest."""
    frequencies = np.sqrt(-_exchange(torus, kernel) / given["density"])
    return np.array([torus.apply(np.cos(frequencies * t), given["initial"]) for t in times])


def inhibition(given: Given, kernel: Kernel, times: np.ndarray, torus: Torus) -> np.ndarray:
    """Each wave has a memory of its own."""
    spread, start = given["diffusion"] * torus.laplacian, fft.rfftn(given["initial"])

    def solve(t: np.ndarray) -> np.ndarray:
        gains = np.array([torus.gains(partial(kernel, lag)) for lag in t])
        return march(lambda u, memory, _: spread * u - memory, gains, start, t[1])

    return fft.irfftn(extrapolated(solve, times, _FIELD_STEPS), torus.shape)


# More nodes change no solution by a hundredth of its problem's noise.
_on_ring = partial(Simulator, lags=("x",), axes=("x",), nodes=256)
_on_plane = partial(Simulator, axes=("x", "y"), nodes=128)
# By the name of the equation's class, or of the built-in equation.
SIMULATORS = {
    "Prey": Simulator(prey, ("t",), ("initial_u", "initial_v"), unknowns=("u", "v")),
    "Crowding": Simulator(crowding, ("t",), ("initial", "history")),
    "Epidemic": Simulator(epidemic, ("t",), ("history",), inputs=("rate",)),
    "Phases": _on_ring(phases, needs=("diffusion",)),
    "Aggregation": _on_ring(aggregation, needs=("nu",)),
    "Dispersal": _on_ring(dispersal, signed=True),
    "NeuralField": _on_ring(neural_field),
    "Peridynamic": _on_ring(peridynamic, needs=("density",)),
    "Isotropic": _on_plane(phases, ("r",), ("diffusion",)),
    "Tilted": _on_plane(phases, ("x", "y"), ("diffusion",), signed=True),
    "allen-cahn": _on_plane(phases, ("x", "y"), ("diffusion", "strength")),
    "Inhibition": _on_plane(inhibition, ("t", "x", "y"), ("diffusion",), nodes=64),
}
