"""The kernel of a stored fit. No code of the user's runs for it."""

from typing import Any

from memkern.errors import InputError
from memkern.kernels import tabulated
from memkern.kernels.registry import FAMILIES, find_family
from memkern.solvers.model import KernelFunction


def restore_kernel(family: str, recipe: dict[str, Any]) -> KernelFunction:
    if recipe["form"] == tabulated.FORM:
        return tabulated.interpolated(recipe)
    if family in FAMILIES and (kernel := find_family(family).restore(recipe)):
        return kernel
    raise InputError(f"The stored kernel has the form {recipe['form']!r}. Upgrade memkern.")
