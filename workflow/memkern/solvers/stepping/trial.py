"""Try a user's terms once on the data, so that a mistake is named before any solving starts."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.solvers.stepping.grids import Grid
from memkern.solvers.stepping.terms import STATES, Definition, Terms

# No grid is this small, so a batch axis is never taken for an axis of space.
_MEMBERS = 3
_PROBE = 0.1  # a kernel stands in as this times its argument: any mild, pointwise function would do


def try_terms(
    definition: Definition,
    settings: Mapping[str, float],
    fitted: tuple[str, ...],
    grid: Grid,
    scope: Mapping[str, np.ndarray | float],
    methods: Collection[str] | None = None,
) -> dict[str, tuple[Any, ...]]:
    """Each method must give real, finite values at `scope`, and treat members of a batch apart.

    Returns those values.
    """
    shape = (_MEMBERS, *grid.shape)
    spread = 1 - 1e-3 * np.arange(_MEMBERS).reshape(-1, *(1,) * len(grid.shape))
    timed = ("t", *definition.inputs) if definition.is_explicit else ()
    varied = [name for name in scope if name in timed or name not in ("t", *definition.inputs)]
    batch = {**grid.scope(), **scope}
    batch |= {name: spread * scope[name] * np.ones(shape) for name in varied}
    for name in varied:
        np.asarray(batch[name]).flags.writeable = False
    last = batch | {name: np.asarray(batch[name])[-1:] for name in varied}
    called: set[str] = set()
    for each, members in ((batch, shape), (last, (1, *grid.shape))):
        each |= {name: partial(_probe, name, members, called.add) for name in definition.kernels}
    terms = Terms(
        definition, {**settings, **{name: settings[name] * np.ones_like(spread) for name in fitted}}
    )
    alone, found = Terms(definition, settings), {}
    for method in definition.methods if methods is None else methods:
        with np.errstate(all="ignore"):
            found[method], singles = terms.values(method, batch), alone.values(method, last)
        problem = _miscounted(definition, method, found[method])
        for value, single in zip(found[method], singles, strict=False):
            problem = problem or _fault(value, shape) or _fault(single, (1, *grid.shape))
            if not (problem or np.isfinite(value).all() or _may_be_infinite(definition, method)):
                problem = (
                    "is not finite at the initial state. Check the settings and any division or "
                    "root."
                )
            problem = problem or _mixing(np.broadcast_to(value, shape)[-1:], single)
        if problem:
            raise InputError(f"{definition.where(method)}: `{method}` {problem}")
    unused = [name for name in definition.kernels if name not in called]
    if "rhs" in found and unused:
        raise InputError(
            f"{definition.where('rhs')}: `rhs` never calls {unused[0]}. Write the integral of f "
            f"against that kernel as {unused[0]}(f)."
        )
    return found


def state_methods(definition: Definition) -> list[str]:
    return [name for name in definition.methods if name.startswith(STATES[0])]


def _probe(
    name: str, shape: tuple[int, ...], note: Callable[[str], None], *arguments: Any
) -> np.ndarray:
    if len(arguments) != 1:
        raise TypeError(f"{name}(f) takes one argument: the function to integrate against {name}")
    if _fault(arguments[0], shape):
        raise TypeError(f"{name}(f) takes real numbers in the shape of u, or one number")
    note(name)
    # Bent, or K(f) − f·K(1) would be 0 and hide any fault in f.
    integrand = np.asarray(arguments[0], float)
    return _PROBE * integrand * (2 - 1 / (1 + np.abs(integrand))) + np.zeros(shape)


def _may_be_infinite(definition: Definition, method: str) -> bool:
    """A stand-in for a kernel says nothing of where a function of the true one is defined."""
    return bool({*definition.methods[method]} & {*definition.kernels}) and not definition.order


def _miscounted(definition: Definition, method: str, values: tuple[Any, ...]) -> str | None:
    names = definition.unknowns
    allowed = {"rhs": [len(names)], "observe": range(1, len(names) + 1)}.get(method, [1])
    if method in (*STATES, "edge", "history"):
        allowed = [1, len(names)]
    if len(values) in allowed or values[0] is None:
        return None
    wanted = f"one for each unknown: {', '.join(names)}" if max(allowed) > 1 else "one"
    count = f"{len(values)} value{'s' * (len(values) != 1)}"
    return f"returns {count}. Return {'at most ' * (method == 'observe')}{wanted}."


def _mixing(among: np.ndarray, single: Any) -> str | None:
    single = np.asarray(single, float)
    size = np.abs(single[np.isfinite(single)]).max(initial=0.0)
    if np.allclose(among, single, rtol=1e-7, atol=1e-7 * size, equal_nan=True):
        return None
    return (
        "mixes values along the first axis, which holds separate solutions. Space is on the last "
        "axes: write u[..., :1] or mean(u), and take derivatives with dx or laplacian."
    )


def _fault(value: object, shape: tuple[int, ...]) -> str | None:
    if value is None:
        return "returns nothing. Add `return`."
    if not isinstance(value, np.ndarray | np.generic | int | float):
        return f"returns a {type(value).__name__}. Return a number or a NumPy array."
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        return f"returns {array.dtype} values. Return real numbers."
    sizes = zip(array.shape[::-1], shape[::-1], strict=False)
    if array.ndim > len(shape) or any(size not in (1, full) for size, full in sizes):
        return (
            f"returns the shape {array.shape} where u has {shape}. Return one value for each "
            "value of u, whose first axis holds separate solutions. For a mean over space, write "
            "mean(u)."
        )
    return None
