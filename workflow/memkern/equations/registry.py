"""Equations by name. Each is imported only when it is asked for."""

from typing import TYPE_CHECKING

from memkern.errors import InputError
from memkern.io.memory import import_by_name
from memkern.io.paths import readable_file
from memkern.io.user_code import own_file

if TYPE_CHECKING:  # planning a workflow needs only the names
    from memkern.equations.equation import Equation

# Where each is, as MODULE:NAME in this package; then its data and its main settings, for --help.
EQUATIONS = {
    "volterra": ("free_decay:VOLTERRA", "time, u", "decay, strength, initial"),
    "relaxation": ("relaxation:EQUATION", "time, modulus | time, stress, strain", "plateau"),
    "creep": ("creep:EQUATION", "time, compliance | time, strain, stress", "stress, inertia"),
    "sweep": ("sweep:EQUATION", "frequency, storage, loss", "frequency_unit, plateau"),
    "rheology": ("material:EQUATION", "any of those three, file by file", "reference_temperature"),
    "gle": ("free_decay:GLE", "time, correlation", "dt, spring"),
    "msd": ("msd:EQUATION", "time, msd", "dt, dimensions, spring"),
    "trajectory": ("trajectory:EQUATION", "time, position [, velocity]", "dt, period, potential"),
    "response": ("response:EQUATION", "time, output, input", "input, dt, background, shift"),
    "rod": ("rod:EQUATION", "NetCDF u(t, x), initial_velocity", "density"),
    "allen-cahn": ("allen_cahn:EQUATION", "NetCDF u(t, x, y), initial", "diffusion, strength"),
}


def module_of(name: str) -> str:
    """The module that implements an equation."""
    if name in EQUATIONS:
        return f"memkern.equations.{EQUATIONS[name][0].partition(':')[0]}"
    if own_file(name):
        return "memkern.equations.own.equation"
    raise InputError(
        f"There is no equation {name!r}. Choose {', '.join(EQUATIONS)}, or give your own as "
        "FILE.py:NAME."
    )


def find_equation(name: str) -> "Equation":
    """A built-in equation, or the user's `FILE.py:NAME`, whose file this runs."""
    module = import_by_name(module_of(name))
    if path := own_file(name):
        return module.load(readable_file(path), name.rpartition(":")[2])
    return getattr(module, EQUATIONS[name][0].partition(":")[2])
