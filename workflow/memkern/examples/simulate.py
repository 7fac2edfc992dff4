"""Example data with known kernels, for the tutorials and for trying memkern out."""

import os
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft, special

from memkern.errors import InputError
from memkern.examples import colvar, references
from memkern.examples.catalogue import EQUATIONS
from memkern.examples.references import exponentials
from memkern.io.ascii_path import netcdf_path

Table: TypeAlias = pd.DataFrame | xr.Dataset
_CAGE = (400.0, 12.0, 25.0)  # the amplitude, rate and frequency of a liquid's kernel, in ps


@dataclass(frozen=True)
class Example:
    """`data` maps file names to measurements, whose variable `measured` gets the noise.

    `kernel` is the truth, for comparing with a fit. `inputs` are files for `memkern predict`.
    """

    equation: str
    data: dict[str, Table]
    measured: str
    kernel: Callable[..., np.ndarray]
    formula: str
    settings: dict[str, float] = field(default_factory=dict)
    inputs: dict[str, Table] = field(default_factory=dict)
    loss: str | None = None  # of a sweep, where the noise is a share of each value

    def noisy(self, share: float, seed: int = 0) -> dict[str, Table]:
        """The data with white noise, as a `share` of each file's rms."""
        generator, files = np.random.default_rng(seed), {}
        for name, table in self.data.items():
            files[name] = table.copy(deep=True)
            for column in filter(None, (self.measured, self.loss)):
                values = np.asarray(table[column])
                size = share * (values if self.loss else np.sqrt(np.mean(values**2)))
                files[name][column] += size * generator.standard_normal(values.shape)
        return files


def _sum_of(terms: references.Terms) -> tuple[Callable[..., np.ndarray], str]:
    parts = (f"{a:g}*exp(-t/{tau:g})" if tau < np.inf else f"{a:g}" for a, tau in terms)
    return lambda t: exponentials(terms, t), " + ".join(parts)


def _ramp_times(ramp: float, end: float) -> np.ndarray:
    return np.r_[np.linspace(0, ramp, 41), ramp + np.geomspace(ramp / 40, end - ramp, 160)]


def rheology() -> Example:
    """A gel in shear, ramped to 2% strain in half a second and held."""
    terms = [(6000.0, 0.8), (3000.0, 15.0), (1000.0, np.inf)]
    times, cycle = _ramp_times(0.5, 200), np.linspace(0, 30, 301)
    stress = references.ramp_stress(terms, np.ones_like, 0.04, 0.5, times)
    ramp = {"Time (s)": times, "Stress (Pa)": stress, "Strain (%)": 4 * np.minimum(times, 0.5)}
    inputs = {"cycle.csv": pd.DataFrame({"Time (s)": cycle, "Strain (%)": np.sin(cycle)})}
    data = {"ramp.csv": pd.DataFrame(ramp)}
    return Example("relaxation", data, "Stress (Pa)", *_sum_of(terms), inputs=inputs)


def isotherms() -> Example:
    """A rubber in a DMA at nine temperatures: a stretched exponential, shifted by WLF's law."""
    rubbery, rise, time = 5.0, 2000.0, 0.01
    hertz, celsius = map(np.ravel, np.meshgrid(np.geomspace(0.1, 100, 10), np.arange(0, 41, 5)))
    log_a = -8.86 * (celsius - 20) / (101.6 + celsius - 20)
    root = 0.5 / np.sqrt(2j * np.pi * hertz * 10**log_a * time)
    moduli = rubbery + rise * (1 - np.sqrt(np.pi) * root * special.erfcx(root))
    sweeps = pd.DataFrame({"f (Hz)": hertz, "E' (MPa)": moduli.real, "E'' (MPa)": moduli.imag})
    sweeps["T (°C)"] = np.random.default_rng(1).normal(celsius.astype(float), 0.1).round(2)
    cycle = np.linspace(0, 3, 301)
    return Example(
        "sweep",
        {"sweeps.csv": sweeps},
        "E' (MPa)",
        lambda t: rubbery + rise * np.exp(-np.sqrt(t / time)),
        "5 + 2000*exp(-sqrt(t/0.01)) at 20 °C, with C1 = 8.86 and C2 = 101.6 K",
        {"reference_temperature": 20},
        {"loading.csv": pd.DataFrame({"Time (s)": cycle, "Strain (%)": np.sin(2 * np.pi * cycle)})},
        "E'' (MPa)",
    )


def molecular_dynamics() -> Example:
    """A velocity autocorrelation under a kernel that rings, as a caged particle's does."""
    amplitude, rate, frequency = _CAGE

    def slope(_: float, state: np.ndarray) -> list[float]:
        # K″ + 2·rate·K′ + (rate² + frequency²)·K = 0, so K∗C and K′∗C close the system.
        correlation, memory, change = state
        pull = (rate**2 + frequency**2) * memory + 2 * rate * change
        return [-memory, amplitude * correlation + change, -pull]

    def kernel(t: np.ndarray) -> np.ndarray:
        wave = np.cos(frequency * t) + rate / frequency * np.sin(frequency * t)
        return amplitude * np.exp(-rate * t) * wave

    times = np.linspace(0, 1, 501)
    correlation = references.integrate(slope, np.array([1.0, 0, 0]), times)[:, 0]
    data = {"vacf.csv": pd.DataFrame({"time (ps)": times, "correlation": correlation})}
    return Example(
        "gle", data, "correlation", kernel, "400*exp(-12*t)*(cos(25*t) + 0.48*sin(25*t))"
    )


def logistic() -> Example:
    terms, times = [(0.5, 0.5), (0.15, 3.0)], np.linspace(0, 20, 201)
    u = references.with_memory(lambda u: u * (1 - u), np.negative, terms, np.array(0.05), times)
    data = {"growth.csv": pd.DataFrame({"time": times, "u": u})}
    inputs = {"times.csv": pd.DataFrame({"time": times})}
    return Example("logistic.py:Logistic", data, "u", *_sum_of(terms), inputs=inputs)


def heat() -> Example:
    """A bar with a warm spot."""
    terms, times = [(0.1, 0.2), (0.05, 1.0)], np.linspace(0, 4, 41)
    grid, x = np.linspace(0, 1, 129), np.linspace(0, 1, 21)
    initial = np.exp(-(((grid - 0.4) / 0.1) ** 2))
    k = np.pi * np.arange(1, 33)
    start = fft.dst(initial[1:-1], 1)[: len(k)] / 128
    modes = references.with_memory(
        lambda u: -0.02 * k**2 * u, lambda u: -(k**2) * u, terms, start, times
    )
    variables = {"u": (("t", "x"), modes @ np.sin(np.outer(k, x))), "initial": ("x_grid", initial)}
    data = xr.Dataset(variables, {"t": times, "x": x, "x_grid": grid})
    other = xr.Dataset({"initial": ("x_grid", np.sin(np.pi * grid))}, {"t": times, "x_grid": grid})
    return Example(
        "heat.py:Heat", {"bar.nc": data}, "u", *_sum_of(terms), inputs={"sine.nc": other}
    )


def space_time() -> Example:
    """K = 30·exp(−t/0.6 − |x|/0.1), on a ring of unit length."""
    times, x = np.linspace(0, 3, 31), np.arange(64) / 64
    initial = 0.5 + references.smooth_noise((64,), 7, seed=1)
    k = 2 * np.pi * np.arange(33)
    lags, weights = references.cosine_weights(1.0, k)
    gains = weights @ np.exp(-lags / 0.1)
    decays = references.with_memory(
        lambda u: -0.001 * k**2 * u, lambda u: -gains * u, [(30.0, 0.6)], np.ones(33), times
    )
    variables = {
        "u": (("t", "x"), fft.irfft(decays * fft.rfft(initial))),
        "initial": ("x_grid", initial),
    }
    return Example(
        "space_time.py:SpaceTime",
        {"ring.nc": xr.Dataset(variables, {"t": times, "x": x, "x_grid": x})},
        "u",
        lambda t, x: 30 * np.exp(-t / 0.6 - x / 0.1),
        "30*exp(-t/0.6 - x/0.1)",
    )


def strain_measure() -> Example:
    """Tissue with a stiffening of 9, stretched by 20% at two speeds."""
    terms, data = [(8.0, 0.3), (4.0, 6.0), (5.0, np.inf)], {}
    for name, ramp in (("fast.csv", 0.2), ("slow.csv", 5.0)):
        times = _ramp_times(ramp, 60)
        u = references.ramp_stress(terms, lambda x: np.exp(9 * x), 0.2 / ramp, ramp, times)
        data[name] = pd.DataFrame(
            {"time": times, "u": u, "input": 0.2 * np.minimum(times / ramp, 1)}
        )
    return Example("strain_measure.py:StrainMeasure", data, "u", *_sum_of(terms))


def rod() -> Example:
    terms, times = [(0.6, 0.3), (0.5, 3.0)], np.linspace(0, 5, 26)
    grid, x = np.linspace(0, 1, 101), np.linspace(0, 1, 21)
    velocities = np.array([1.0, 0.8, -0.6])
    variables = {
        "u": (("t", "x"), references.rod_displacement(terms, velocities, times, x)),
        "initial_velocity": ("x_grid", np.sin(np.pi * np.outer(grid, [1, 2, 3])) @ velocities),
    }
    data = {"rod.nc": xr.Dataset(variables, {"t": times, "x": x, "x_grid": grid})}
    return Example("rod", data, "u", *_sum_of(terms), settings={"density": 1.0})


def allen_cahn() -> Example:
    def kernel(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(-x / 0.9 - y / 0.5)

    times, grid = np.linspace(0, 2, 9), np.arange(64) / 8
    initial = 0.4 * references.smooth_noise((64, 64), 5, seed=0)
    u = references.allen_cahn_field(kernel, initial, (8, 8), 0.02, 0.6, times)
    data = xr.Dataset(
        {"u": (("t", "x", "y"), u[:, ::4, ::4]), "initial": (("x_grid", "y_grid"), initial)},
        {"t": times, "x": grid[::4], "y": grid[::4], "x_grid": grid, "y_grid": grid},
    )
    settings = {"diffusion": 0.02, "strength": 0.6}
    return Example("allen-cahn", {"field.nc": data}, "u", kernel, "exp(-x/0.9 - y/0.5)", settings)


EXAMPLES = {
    make.__name__.replace("_", "-"): make
    for make in (
        rheology,
        isotherms,
        molecular_dynamics,
        logistic,
        heat,
        space_time,
        strain_measure,
        rod,
        allen_cahn,
    )
}
NOISE = 0.003


def write_example(name: str, out: Path) -> list[Path]:
    """Write an example's data, its equation and a note."""
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. Choose from {', '.join(EXAMPLES)}.")
    example = EXAMPLES[name]()
    files: dict[str, Table | str] = {**example.noisy(NOISE), **example.inputs}
    if (script := example.equation.partition(":")[0]).endswith(".py"):
        files[script] = (EQUATIONS / script).read_text(encoding="utf-8")
    command = fit_command(example.data, example.equation, example.settings)
    noise = f"{NOISE:.1%} noise"
    if name == "molecular-dynamics":
        files["COLVAR"] = colvar.ion_pair(*_CAGE)
        command = f"{fit_command(['COLVAR'], 'trajectory', {})}\n    {command}"
        noise += (
            f" on vacf.csv, and in COLVAR the thermal noise of kT/m = {colvar.THERMAL}\nin the "
            f"potential {colvar.POTENTIAL}"
        )
    return write_files(name, files, noise, example.formula, command, out)


def fit_command(
    data: Iterable[str], equation: str, settings: Mapping[str, float], weights: str | None = None
) -> str:
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={value:g}")]
    options += ["--weights", weights] if weights else []
    return shlex.join(["memkern", "fit", *data, "--equation", equation, *options, "--out", "fit"])


def write_files(
    name: str, given: Mapping[str, Table | str], noise: str, formula: str, command: str, out: Path
) -> list[Path]:
    """With a note of the truth and the command. No file is ever replaced."""
    files = dict(given)
    files[f"{name}.txt"] = (
        f"Simulated data, with {noise}, under the kernel\n\n    {formula}\n\n"
        f"To find it again, run this here:\n\n    {command}\n"
    )
    if taken := [file for file in files if os.path.lexists(out / file)]:
        raise InputError(f"{out / taken[0]} exists already. Choose another folder with --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            if isinstance(content, str):
                (out / file).write_text(content, encoding="utf-8")
            elif isinstance(content, xr.Dataset):
                with netcdf_path(out / file, writing=True) as target:
                    content.to_netcdf(target)
            else:
                content.to_csv(out / file, index=False, float_format="%.8g")
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. Choose another --out."
        ) from error
    return [out / file for file in files]
