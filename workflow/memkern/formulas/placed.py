"""Laws for signed lags and for three lags, in the distance from the kernel's centre.

A signed law always has its centre and tilt as constants, so none claims that K is even.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from memkern.formulas.formula import Constant, Formula
from memkern.formulas.rewrite import substitute
from memkern.inference.solution import Solution
from memkern.kernels.bump import parts_of

Constants = dict[str, Constant]


def shifted(law: Formula, name: str, centre: Constant) -> Formula:
    """A law in t, as one of the distance from `centre` along the lag `name`."""
    template = substitute(law.template, {"t": f"abs({name} - centre)"})
    constants = {**law.constants, "centre": centre}
    return replace(law, law=f"{law.law} about a centre", template=template, constants=constants)


def bump_laws(bump: Solution) -> Iterator[Formula]:
    """The bump itself, and with fitted exponents. In even lags, also a round one."""
    (kernel, inner), axes = parts_of(bump), tuple(axis.name for axis in bump.problem.axes)
    fold, law = kernel.fold, "Gaussian" if kernel.fold.power == 2 else "exponential"
    for shape, size, placing, stretch in _distances(bump):
        reach = fold.length * (inner.reaches[-1] / fold.length) ** (1 / fold.power) / stretch
        constants = {"amplitude": Constant(inner.amplitude), "tau": Constant(reach)} | placing
        squared = fold.norm == fold.space == 2  # then `size` is the distance's square
        distance = f"sqrt({size})" if squared else f"({size})"
        plain = f"{distance} / tau"
        if fold.power == 2:
            plain = f"({size}) / tau ** 2" if squared else f"({plain}) ** 2"
        in_space = [
            (law, plain, Constants()),
            ("stretched", f"({distance} / tau) ** beta", {"beta": Constant(fold.power)}),
        ]
        for name, exponent, own in in_space:
            for timing, decay, timed in _in_time(inner.reaches[0] if fold.duration else None):
                template = f"amplitude * exp(-({exponent}){decay})"
                title = f"{shape} {name}{timing}"
                yield Formula(title, template, constants | own | timed, axes=axes)


def _in_time(reach: float | None) -> list[tuple[str, str, Constants]]:
    """Words for the law, the rest of its exponent, and the constants of that."""
    if reach is None:
        return [("", "", {})]
    plain = {"tau_t": Constant(reach)}
    return [
        (", exponential in time", " - t / tau_t", plain),
        (", stretched in time", " - (t / tau_t) ** beta_t", plain | {"beta_t": Constant(1.0)}),
    ]


def _distances(bump: Solution) -> Iterator[tuple[str, str, Constants, float]]:
    """A word for the shape, the distance or its square, their constants, and A's stretch of x."""
    kernel = parts_of(bump)[0]
    fold, (centre, velocity, matrix) = kernel.fold, kernel.fold.parts(kernel.placing)
    offsets, placing = list("xy"[: fold.space]), Constants()
    for axis, name in enumerate(offsets if fold.signed else ()):
        placing[f"centre_{name}"] = Constant(centre[axis], fold.length)
        if fold.duration:
            placing[f"velocity_{name}"] = Constant(velocity[axis], fold.length / fold.duration)
        offsets[axis] = f"({name} - centre_{name}{f' - velocity_{name} * t' * bool(fold.duration)})"
    if fold.space == 1:
        yield "drifting", f"abs({offsets[0]})", placing, 1.0
        return
    (x, y), form = offsets, matrix.T @ matrix
    stretch, ratio = float(np.sqrt(form[0, 0])), form[1, 1] / form[0, 0]
    if fold.norm == 1:
        size = f"abs({x}) + ratio * abs({y})" if fold.signed else "x + ratio * y"
        yield "diamond", size, placing | {"ratio": Constant(ratio**0.5)}, stretch
    elif fold.signed:
        placing |= {"tilt": Constant(2 * form[0, 1] / form[0, 0], 1.0), "ratio": Constant(ratio)}
        yield "tilted", f"{x} ** 2 + tilt * {x} * {y} + ratio * {y} ** 2", placing, stretch
    else:
        yield "round", "x ** 2 + y ** 2", {}, 1.0
        yield "elliptic", "x ** 2 + ratio * y ** 2", {"ratio": Constant(ratio)}, stretch
