"""The kernel of a stored fit. No code of the user's runs for it."""

from typing import Any

from memkern.errors import InputError
from memkern.inference.solution import Solution
from memkern.kernels import tabulated
from memkern.kernels.family import Family
from memkern.kernels.registry import FAMILIES, find_family
from memkern.posterior.levelled import far_end, levelled
from memkern.solvers.model import KernelFunction


def store_kernel(family: Family, solution: Solution) -> dict[str, Any]:
    """The recipe of the kernel as it is delivered."""
    end = far_end(solution.problem)
    return family.recipe(solution) | ({} if end is None else {"zero_at": end})


def restore_kernel(family: str, recipe: dict[str, Any]) -> KernelFunction:
    fitted, end = _as_fitted(family, recipe), recipe.get("zero_at")
    return fitted if end is None else lambda lags: levelled(fitted, lags, end)


def _as_fitted(family: str, recipe: dict[str, Any]) -> KernelFunction:
    if recipe["form"] == tabulated.FORM:
        return tabulated.interpolated(recipe)
    if family in FAMILIES and (kernel := find_family(family).restore(recipe)):
        return kernel
    raise InputError(f"The stored kernel has the form {recipe['form']!r}. Upgrade memkern.")
