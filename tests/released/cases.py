"""What `record.py` asks of the release, and the tests ask of today's code."""

import math
import re
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import numpy as np
import torch
import xarray as xr

import memkern
from memkern.cli import main

HERE = Path(__file__).parent
TIMES, LONG = np.linspace(0, 4, 25), np.geomspace(0.01, 4, 40)
RING, ENDS, SNAPSHOTS = np.arange(8) / 8, np.linspace(0, 1, 9), np.linspace(0, 1, 6)
EARLY = np.geomspace(1e-4, 4, 50)
OMEGA = np.geomspace(0.3, 30, 16)
FEW = np.linspace(0, 1, 5)
RAMP = {"time": FEW, "strain": 0.01 * FEW}
DRIVE = {"time": FEW, "input": FEW**2}


@dataclass(frozen=True)
class Case:
    equation: str
    data: object
    loading: object
    options: dict = field(default_factory=dict)
    exports: tuple = ("integral",)


def noisy(values, size=1e-3):
    return values * (1 + size * np.random.RandomState(0).standard_normal(np.shape(values)))


def relaxation(modulus, exports=("integral",), times=LONG, **options):
    data = {"time [s]": times, "modulus [kPa]": noisy(modulus)}
    return Case("relaxation", data, RAMP, options, exports)


def own(name, data, loading, **options):
    return Case(f"equations.py:{name}", data, loading, {"kernel": "prony", "terms": 1} | options)


def on_grid(equation, axes, u, states=None, **options):
    """`states` names the initial fields that the data give, as functions of position."""
    grid = xr.Dataset(coords={"t": SNAPSHOTS} | axes)
    values = u(**grid.coords).transpose("t", *axes)
    for name, state in (states or {}).items():
        grid[name] = state(**{axis: grid[axis] for axis in axes}).rename(
            {axis: f"{axis}_grid" for axis in axes}
        )
    return Case(equation, grid.assign(u=noisy(values)), grid.isel(t=[0, 2]), options, ())


def waves(t=0.0, x=0.0, y=None):
    """Three Fourier modes along each axis, of which the shorter fade faster."""

    def along(z):
        return sum(np.exp(-t * k * k / (1 + k * k)) * np.cos(2 * np.pi * k * z) for k in (0, 1, 2))

    return along(x) / 3 if y is None else along(x) * along(y) / 30


def smoothed(t=0.0, x=0.0, y=0.0):
    """Modes that fade as they do under −K∗u with a kernel that falls from 0."""
    return sum(
        np.exp(-t / (1 + 4 * j * j) / (1 + 2 * k * k)) * np.cos(2 * np.pi * (j * x + k * y))
        for j in (0, 1, 2)
        for k in (0, 1)
    )


def ringing(t, decay=0.5, omega=2.0):
    return np.exp(-decay * t) * (np.cos(omega * t) + decay / omega * np.sin(omega * t))


ONE_TERM = {"kernel": "prony", "terms": 1}
ZENER = 1 + 4 * np.exp(-LONG / 0.3)
COMPLEX = 1 + 4j * OMEGA / (1 / 0.3 + 1j * OMEGA)
SQUARE = {"x": RING, "y": RING}
CASES = {
    "prony": relaxation(
        ZENER,
        (
            "integral",
            "moduli --set frequency_unit=Hz",
            "abaqus --set modulus=shear --set poisson=0.4 --set bulk=elastic --set material=GEL",
            "ansys --set modulus=tensile --set poisson=0.4 --set time_unit=ms "
            "--set modulus_unit=Pa",
        ),
        holdout=0.2,
        formula=True,
    ),
    "oscillatory": Case(
        "gle",
        {"time [ps]": TIMES, "correlation": noisy(0.6 * ringing(TIMES) + 0.4 * ringing(TIMES, 1))},
        {"time": FEW},
        {"terms": 2},
        ("integral", "lammps-gle --set units=real --set temperature=300"),
    ),
    "gle": Case(
        "gle",
        {"time": TIMES, "correlation": noisy(ringing(TIMES))},
        {"time": FEW, "correlation": 2 + 0 * FEW},
        ONE_TERM,
        (
            "lammps-gld --set units=real --set mass=18 --set temperature=300 --set lag_unit=ps "
            "--set group=water --set seed=7",
        ),
    ),
    "cheb-kan": Case(
        "creep",
        {"time": LONG, "strain": noisy(2 - 1.6 * np.exp(-LONG / 1.5))},
        {"time": FEW, "stress": 1 + FEW},
        {"kernel": "cheb-kan", "settings": {"stress": 2}},
    ),
    "sweep": Case(
        "sweep",
        {"frequency": OMEGA, "storage": noisy(COMPLEX.real), "loss": COMPLEX.imag + 0.1 * OMEGA},
        {"frequency [Hz]": [0.1, 1.0]},
        {"settings": {"frequency_unit": "rad/s", "instantaneous": "fitted"}},
    ),
    "response": Case(
        "response",
        {"time": TIMES, "output": noisy(1.3 - np.exp(-TIMES)), "input": 1 + 0 * TIMES},
        DRIVE,
        ONE_TERM,
    ),
    "mc-kan-regular": Case(
        "volterra",
        {"time": TIMES, "u": noisy(np.exp(-TIMES) * np.cosh(1.5**0.5 * TIMES))},
        {"time": FEW},
        {"settings": {"decay": 1, "strength": 1.5}},
    ),
    "mc-kan-cusp": relaxation(np.exp(-(EARLY**0.3)), times=EARLY, kernel="mc-kan", terms=2),
    "mc-kan-singular": relaxation(
        EARLY**-0.3 * np.exp(-EARLY), times=EARLY, kernel="mc-kan", terms=2
    ),
    "mc-kan-finite": relaxation(0.2 + (1 - LONG / 3).clip(0) ** 2, kernel="mc-kan", terms=1),
    "rod": on_grid(
        "rod",
        {"x": ENDS},
        lambda t, x: np.exp(-t / 2) * np.sin(3 * t) / 3 * np.sin(np.pi * x),
        {"initial_velocity": lambda x: np.sin(np.pi * x)},
        settings={"density": 2},
        **ONE_TERM,
    ),
    "mc-kan-two-lags": on_grid(
        "allen-cahn",
        SQUARE,
        lambda t, x, y: np.exp(t) * waves(t, x, y),
        {"initial": waves},
        settings={"diffusion": 0.001, "strength": 1},
    ),
    "cheb-kan-two-lags": on_grid(
        "equations.py:Plane", SQUARE, smoothed, {"initial": smoothed}, kernel="cheb-kan"
    ),
    "own-logistic": own(
        "Logistic",
        {"time": TIMES, "u": noisy(1 / (1 + 4 * np.exp(-1.3 * TIMES)) + 0.02 * TIMES)},
        {"time": FEW},
    ),
    "own-oscillator": own(
        "Oscillator",
        {"time": TIMES, "u": noisy(ringing(TIMES, 0.2, 2.2)), "input": 0.01 * TIMES},
        DRIVE,
    ),
    "own-stiffening": own(
        "Stiffening",
        {"time": TIMES, "u": noisy(np.exp(TIMES / 2) - np.exp(-TIMES)), "input": TIMES},
        DRIVE,
        settings={"stiffening": "fitted"},
    ),
    "own-bar": on_grid(
        "equations.py:Bar",
        {"x": ENDS},
        lambda t, x: 0.02 * t + np.exp(-0.5 * t - 0.3 * t**2) * np.sin(np.pi * x / 2),
        **ONE_TERM,
    ),
    "own-membrane": on_grid(
        "equations.py:Membrane",
        SQUARE,
        lambda t, x, y: ringing(t, 0.2, 2.6) * np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y),
        settings={"length": 1, "length_y": 1},
        **ONE_TERM,
    ),
    "own-ring": on_grid("equations.py:Ring", {"x": RING}, waves, {"initial": waves}, **ONE_TERM),
    "own-space-time": on_grid(
        "equations.py:SpaceTime",
        {"x": RING},
        lambda t, x: smoothed(t**2 / 2, x),
        {"initial": lambda x: smoothed(x=x)},
    ),
}


def stored(name):
    return HERE / "fits" / f"{name}.nc"


def fitted(name, **changes):
    case = CASES[name]
    return memkern.fit(case.data, case.equation, **{"formula": False} | case.options | changes)


def kernel_values(fit):
    """On a skew line from near the first lag to past the last."""
    shares = np.array([0.01, 0.1, 0.4, 0.9, 1.5])
    ranges = fit.summary["lag_range"].values()
    return fit.kernel(*(high * shares ** (1 + axis) for axis, (_, high) in enumerate(ranges)))


def prediction(fit, case):
    solved = fit.predict(case.loading, equation=case.equation)
    return {name: sparse(values.values) for name, values in solved.data_vars.items()}


def sparse(values):
    """At most 24 of the values, with the last. The stride meets every column of a table."""
    return np.ravel(values)[:: -(1 + 6 * math.ceil(np.size(values) / 24 / 6 - 1 / 6))]


def exported(path, options):
    """The words and the numbers of an export, without its comments."""
    assert main(["export", str(path), "--out", "export.txt", "--format", *options.split()]) == 0
    text = re.sub(r"(?m)^(#|!|\*\*).*", "", Path("export.txt").read_text("utf-8"))
    number = r"-?\d+\.?\d*(?:[eE][-+]?\d+)?"
    words = re.findall(r"[A-Za-z_]+", re.sub(number, " ", text))
    return {"words": words, "numbers": sparse([float(n) for n in re.findall(number, text)])}


def network(path, **arguments):
    module, name = path.split(".")
    if "hidden" in arguments:
        arguments["generator"] = torch.Generator().manual_seed(3)
    return getattr(import_module(f"memkern.kernels.{module}"), name)(**arguments)


SHARED = {"degree": 4, "amplitude": 2.0, "smallest_lag": 0.01, "normalised": True}
SCALES = {"span": [5.0], "scales": 2, "rates": (0.01, 100.0), "offset": 0.1, "has_plateau": True}
NETWORKS = {
    "mc-kan": ("mc_kan.MCKAN", {"span": [5], "hidden": [3]}),
    "mc-kan, power": ("mc_kan.MCKAN", {"span": [5], "hidden": [], "exponent": 0.75}),
    "mc-kan, all": (
        "mc_kan.MCKAN",
        {"span": [5, 2], "hidden": [3, 2], "exponent": "learned"} | SHARED,
    ),
    "cheb-kan": ("cheb_kan.ChebKAN", {"span": [5], "hidden": [3]}),
    "cheb-kan, all": ("cheb_kan.ChebKAN", {"span": [5, 2], "hidden": [3, 2]} | SHARED),
    "field": ("graded.FieldMCKAN", {"span": [5, 2], "amplitude": 2.0, "seed": 3}),
    "graded": ("graded.GradedChebKAN", {"span": [5], "knees": [0.1], "amplitude": 2.0, "seed": 3}),
} | {
    f"multiscale, {start}": ("multiscale.MultiScaleMCKAN", SCALES | {"start": start, "seed": 3})
    for start in ("regular", "cusp", "singular", "finite")
}


def network_values(name):
    """What each released method gives, at the seed's weights and after `assign`."""
    path, arguments = NETWORKS[name]
    kernel = network(path, **arguments)
    line = torch.tensor([0.001, 0.3, 1.7, 6.0], dtype=torch.float64)
    lags = line if len(kernel.span) == 1 else torch.stack([line, line.flip(0)], dim=1)
    found = {"span": kernel.span, "weights": kernel.weights, "values": kernel(lags)}
    kernel.assign(kernel.weights + 0.1)
    found["assigned"], found["slopes"] = kernel.jacobian(lags)
    found |= {"plateau": kernel.plateau, "instantaneous": kernel.instantaneous}
    if len(kernel.span) == 1:
        found["cell_integrals"] = kernel.cell_integrals(line)
    if path == "cheb_kan.ChebKAN":
        options = {"smallest_lag": 0.01, "dtype": torch.float64, "device": "cpu"}
        penalty = network("cheb_kan.ShapePenalty", span=kernel.span, weight=2, points=4, **options)
        found["penalty"] = penalty.residuals(kernel)
        found["violated"], found["penalty_slopes"] = penalty.linearise(kernel)
    return {
        key: sparse(torch.as_tensor(value, dtype=torch.float64).detach().numpy())
        for key, value in found.items()
    }
