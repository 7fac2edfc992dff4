"""Kernel families by name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from memkern.errors import InputError
from memkern.io.paths import readable_file
from memkern.io.user_code import own_file

if TYPE_CHECKING:  # the help and the workflow's plan need only the names
    from memkern.kernels.family import Family

# The module in kernels/families that holds each as `FAMILY`.
FAMILIES = {
    "mc-kan": "mc_kan",
    "cheb-kan": "cheb_kan",
    "prony": "prony",
    "oscillatory": "oscillatory",
}


def family_module(name: str) -> str:
    """The module that implements a family."""
    if name in FAMILIES:
        return f"memkern.kernels.families.{FAMILIES[name]}"
    if own_file(name):
        return "memkern.kernels.families.own"
    raise InputError(
        f"There is no kernel {name!r}. Choose from {', '.join(FAMILIES)}, or give your own torch "
        "module as FILE.py:NAME."
    )


def find_family(name: str) -> "Family":
    """A built-in family, or the user's `FILE.py:NAME`, whose file this runs."""
    module = import_module(family_module(name))
    if path := own_file(name):
        return module.load(readable_file(path), name)
    return module.FAMILY
