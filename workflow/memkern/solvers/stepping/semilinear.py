"""An equation u_t = L·u + N(u, t), where L is a factor on each wave and N acts point by point.

That form is found by running the user's terms on a stand-in for u, which follows the algebra and
refuses all else. So it holds for every u, and not just for those that were tried.
"""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from memkern.errors import InputError
from memkern.solvers.stepping.grids import PeriodicGrid
from memkern.solvers.stepping.system import QuickPowers
from memkern.solvers.stepping.terms import Terms


class UnsplittableError(ArithmeticError):
    """The equation has another form, or its N is too stiff for this step."""


class _Form(NDArrayOperatorsMixin):
    """`factors`·u plus a constant, and with `rest` also any function of u and t at that point."""

    def __init__(self, factors: Any, rest: bool = False) -> None:
        self.factors, self.rest = factors, rest

    def __bool__(self) -> bool:
        raise UnsplittableError

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise UnsplittableError

    def __array_function__(self, function: Callable, _: Any, inputs: Any, options: Any) -> "_Form":
        if function not in (np.where, np.clip) or len(inputs) != 3 or options:
            raise UnsplittableError
        return _pointwise(inputs)

    def __array_ufunc__(  # type: ignore[override]
        self, function: np.ufunc, method: str, *inputs: Any, out: tuple["_Form", ...] = ()
    ) -> "_Form":
        if method != "__call__" or function.signature or function.nout > 1:
            raise UnsplittableError
        forms, scaled = [_as_form(each) for each in inputs], [isinstance(n, Real) for n in inputs]
        if function in (np.add, np.subtract, np.negative, np.positive):
            factors = [each.factors for each in forms]
        elif (function is np.multiply and any(scaled)) or (function is np.divide and scaled[1]):
            factors = [each.factors if isinstance(each, _Form) else each for each in inputs]
        else:
            factors = []
        rest = any(each.rest for each in forms)
        result = _Form(function(*factors), rest) if factors else _pointwise(inputs)
        for target in out:
            target.factors, target.rest = result.factors, result.rest
        return out[0] if out else result


def _as_form(value: Any) -> _Form:
    if not isinstance(value, _Form | Real):
        raise UnsplittableError
    return value if isinstance(value, _Form) else _Form(0.0)


def _pointwise(inputs: Any) -> _Form:
    if any(np.ndim(_as_form(each).factors) for each in inputs):
        raise UnsplittableError
    return _Form(0.0, rest=True)


def _filtered(factors: np.ndarray, field: Any, coefficient: Any = 1.0) -> Any:
    """An operator with these factors, of which the first is that on a constant."""
    if not isinstance(coefficient, Real) or _as_form(field).rest:
        raise UnsplittableError
    if isinstance(field, _Form):
        return _Form(coefficient * field.factors * factors)
    return coefficient * field * factors[0, 0].real


def linear_rates(terms: Terms, grid: PeriodicGrid, gains: Mapping[str, np.ndarray]) -> np.ndarray:
    """L on each wave, for kernels with these gains. It leaves a uniform field to N alone."""
    operators = {"laplacian": grid.curvature, "dx": grid.slopes[0], "dy": grid.slopes[1]}
    for name, own in gains.items():
        operators[name] = own - own[0, 0] if terms.definition.centred else own
    scope: dict[str, Any] = {name: partial(_filtered, own) for name, own in operators.items()}
    scope |= {terms.definition.unknowns[0]: _Form(1.0), "t": _Form(0.0, rest=True)}
    try:
        (rate,) = terms.rhs(scope)
    except (InputError, KeyError, TypeError, ValueError) as error:
        # The general solver knows every name, and reports any true fault.
        raise UnsplittableError from error
    rates = np.broadcast_to(_as_form(rate).factors, grid.curvature.shape)
    return rates - rates[0, 0]


def reaction_rate(terms: Terms, totals: Mapping[str, float]) -> Callable[[np.ndarray, float], Any]:
    """N(u, t): the right-hand side, were u the same everywhere. `totals` has each K(1)."""
    definition = terms.definition
    scope: dict[str, Any] = dict.fromkeys(("laplacian", "dx", "dy"), _nothing)
    for name, total in totals.items():
        scope[name] = _nothing if definition.centred else partial(np.multiply, total)

    def rate(u: np.ndarray, time: float) -> Any:
        u = u.view(QuickPowers)
        u.flags.writeable = False
        return np.asarray(terms.rhs(scope | {definition.unknowns[0]: u, "t": time})[0], float)

    return rate


def _nothing(field: Any, coefficient: Any = None) -> Any:
    return np.zeros(np.shape(field))[()]  # an array for an array, which a term may write into
