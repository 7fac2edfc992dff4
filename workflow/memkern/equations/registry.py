"""Equations by name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from memkern.errors import InputError
from memkern.io.paths import readable_file
from memkern.io.user_code import own_file

if TYPE_CHECKING:  # planning a workflow needs only the names
    from memkern.equations.problem import Equation

_HOMES = {
    "volterra": ("free_decay", "VOLTERRA"),
    "rod": ("rod", "EQUATION"),
    "allen-cahn": ("allen_cahn", "EQUATION"),
    "relaxation": ("rheology", "RELAXATION"),
    "creep": ("rheology", "CREEP"),
    "sweep": ("rheology", "SWEEP"),
    "gle": ("free_decay", "GLE"),
    "response": ("response", "RESPONSE"),
}


def module_of(name: str) -> str:
    """The module that implements an equation."""
    if name in _HOMES:
        return f"memkern.equations.{_HOMES[name][0]}"
    if own_file(name):
        return "memkern.equations.own.equation"
    raise InputError(
        f"There is no equation {name!r}. Choose {', '.join(_HOMES)}, or give your own as "
        "FILE.py:NAME."
    )


def find_equation(name: str) -> "Equation":
    """A built-in equation, or the user's `FILE.py:NAME`, whose file this runs."""
    module = import_module(module_of(name))
    if path := own_file(name):
        return module.load(readable_file(path), name.rpartition(":")[2])
    return getattr(module, _HOMES[name][1])
