"""Kernel families by name. Each is imported only when it is asked for."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from memkern.errors import InputError
from memkern.io.memory import import_by_name
from memkern.io.paths import readable_file
from memkern.io.user_code import own_file
from memkern.limits import check_terms

if TYPE_CHECKING:  # the help and the workflow's plan need only the names
    from memkern.kernels.family import Family

_KAN_OPTIONS = ("hidden", "degree", "amplitude", "smallest_lag", "normalised")
# The module in kernels/families that holds each as `FAMILY`, and the options that it takes.
FAMILIES: dict[str, tuple[str, tuple[str, ...]]] = {
    "mc-kan": ("mc_kan", (*_KAN_OPTIONS, "exponent", "terms")),
    "cheb-kan": ("cheb_kan", _KAN_OPTIONS),
    "prony": ("prony", ("terms",)),
    "oscillatory": ("oscillatory", ("terms",)),
    "free": ("free", ()),
}
AUTO = "auto"  # no family: the equation's usual one, or else `free`
OPTIONS = {name: options for name, (_, options) in FAMILIES.items()}


def family_module(name: str) -> str:
    """The module that implements a family."""
    if name in FAMILIES:
        return f"memkern.kernels.families.{FAMILIES[name][0]}"
    if name == AUTO:
        return family_module("free")
    if own_file(name):
        return "memkern.kernels.families.own"
    raise InputError(
        f"There is no kernel {name!r}. Choose from {', '.join([*FAMILIES, AUTO])}, or give "
        "your own torch module as FILE.py:NAME."
    )


def find_family(name: str) -> "Family":
    """A built-in family, or the user's `FILE.py:NAME`, whose file this runs."""
    module = import_by_name(family_module(name))
    if path := own_file(name):
        return module.load(readable_file(path), name)
    return module.FAMILY


def check_options(name: str, options: Mapping[str, Any]) -> None:
    """Those of a user's module are its own affair."""
    family_module(name)
    for key, value in options.items() if name in OPTIONS else ():
        if key == "terms" and key not in OPTIONS[name]:
            raise InputError(f"{name} has no terms. Leave out --terms, or use --kernel prony.")
        if key not in OPTIONS[name]:
            takes = ", ".join(OPTIONS[name]) or "none"
            raise InputError(f"The kernel {name} has no option {key!r}. It takes {takes}.")
        if key == "terms":
            check_terms(value)
        elif wanted := _unmet(key, value):
            raise InputError(f"The option {key} of {name} must be {wanted}, not {value!r}.")


def _unmet(key: str, value: Any) -> str | None:
    """What a KAN's option should be, if it is not. The sizes are those of the config's schema."""

    def whole(number: Any, most: int) -> bool:
        return type(number) is int and 1 <= number <= most

    number = isinstance(value, int | float) and abs(value) < float("inf")
    widths = isinstance(value, list | tuple) and len(value) <= 20
    wanted, met = {
        "hidden": ("a list of widths, as in [4, 4]", widths and all(whole(w, 1000) for w in value)),
        "degree": ("a whole number from 1 to 100", whole(value, 100)),
        "exponent": ("a number or learned", number or value == "learned"),
        "amplitude": ("a number", number),
        "smallest_lag": ("a number", number),
        "normalised": ("true or false", isinstance(value, bool)),
    }.get(key, ("", True))
    return None if met else wanted
