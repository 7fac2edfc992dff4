"""Try a user's terms once on the data, so that a mistake is named before any solving starts."""

from collections.abc import Mapping

import numpy as np

from memkern.errors import InputError
from memkern.solvers.stepping.grids import Grid
from memkern.solvers.stepping.terms import Definition, Terms

# No grid is this small, so a batch axis is never taken for an axis of space.
_MEMBERS = 3


def try_terms(
    definition: Definition,
    settings: Mapping[str, float],
    fitted: tuple[str, ...],
    grid: Grid,
    scope: Mapping[str, np.ndarray | float],
) -> None:
    """Each term must give real, finite values at `scope`, and treat members of a batch apart."""
    shape = (_MEMBERS, *grid.shape)
    spread = 1 - 1e-3 * np.arange(_MEMBERS).reshape(-1, *(1,) * len(grid.shape))
    varied = ("u", "u_t") if definition.order else ("t", "input")
    batch = {**grid.scope(), **scope}
    batch |= {name: spread * scope[name] * np.ones(shape) for name in varied if name in scope}
    for name in varied:
        if isinstance(array := batch.get(name), np.ndarray):
            array.flags.writeable = False
    last = batch | {name: np.asarray(batch[name])[-1:] for name in varied if name in scope}
    terms = Terms(
        definition, {**settings, **{name: settings[name] * np.ones_like(spread) for name in fitted}}
    )
    alone = Terms(definition, settings)
    for method in definition.methods:
        with np.errstate(all="ignore"):
            value, single = terms.value(method, batch, 0.0), alone.value(method, last, 0.0)
        if problem := _fault(value, shape) or _fault(single, (1, *grid.shape)):
            raise InputError(f"{definition.where(method)}: `{method}` {problem}")
        among, single = np.broadcast_to(value, shape)[-1:], np.asarray(single, float)
        if not np.allclose(among, single, rtol=1e-7, atol=1e-7 * np.abs(single).max()):
            raise InputError(
                f"{definition.where(method)}: `{method}` mixes values along the first axis, which "
                "holds separate solutions. Space is on the last axes: write u[..., :1] or "
                "u.mean(-1, keepdims=True), and take derivatives with dx or laplacian."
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
            "value of u, whose first axis holds separate solutions."
        )
    if not np.isfinite(array).all():
        return "is not finite at the initial state. Check the settings and any division or root."
    return None
