"""The known laws in the lags of a fit: as they are in one, and else in a distance.

A signed law always has its centre and tilt as constants, so none claims that K is even.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from memkern.formulas.band import Band
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.starts import POWERS, Profile, curve_lags, known_laws
from memkern.inference.solution import Solution
from memkern.kernels.bump import bumps, is_folded, parts_of
from memkern.kernels.lags import mesh
from memkern.posterior.levelled import delivered

Constants = dict[str, Constant]
_OF_BUMPS = ("exponential", "Gaussian", "stretched exponential")


@dataclass(frozen=True)
class Placement:
    """Patterns for a law's name and text, the distance in place of its lag, and its constants."""

    name: str
    distance: str
    constants: Constants
    text: str = "{}"

    def of(self, law: Formula) -> Formula:
        placed = law.rewritten(self.text, t=self.distance).having(**self.constants)
        return replace(placed, law=self.name.format(law.law), known_as="")


def placed_laws(solution: Solution, band: Band) -> Iterator[list[Formula]]:
    """The starts of each law, on the curve less any held plateau."""
    problem = solution.problem
    axis = problem.axes[-1]
    if len(problem.axes) == 1 and not axis.signed:
        profile = _profile(solution, np.zeros(1), np.ones((1, 1)))
        # Outside the band's lags the data determine nothing.
        size = np.abs(band.values).max()
        doubt = np.interp(profile.lags, band.lags, band.deviations, left=size, right=size)
        laws = known_laws(replace(profile, deviations=doubt), problem.plateau is None)
        if axis.name == "t":
            yield from laws
        yield from ([Placement("{}", axis.name, {}).of(one) for one in each] for each in laws)
    elif is_folded(problem.axes):
        yield from _about_a_centre(solution)
    else:
        yield from _in_even_lags(solution)


def _profile(solution: Solution, centre: np.ndarray, rays: np.ndarray) -> Profile:
    """The kernel's mean over these rays (R, lags) from `centre`, at distances along the lag x."""
    problem = solution.problem
    place, axis = next(
        ((n, axis) for n, axis in enumerate(problem.axes) if axis.name != "t"), (0, problem.axes[0])
    )
    lags = curve_lags(axis.smallest, axis.largest)
    points = (centre + lags[:, None, None] * rays).reshape(-1, len(centre))
    values = delivered(solution)(points[:, 0] if len(centre) == 1 else points)
    nodes = problem.lags.reshape(len(problem.lags), -1)[:, place]
    curve = values.reshape(len(lags), -1).mean(axis=1) - (problem.plateau or 0)
    return Profile(lags, curve, 0 * lags, nodes, in_time=axis.name == "t")


def _in_even_lags(solution: Solution) -> Iterator[list[Formula]]:
    """In x and y, isotropic and elliptic laws. In t and a distance, laws that fade in time."""
    axes = solution.problem.axes
    lags = mesh([np.linspace(axis.smallest / 2, axis.largest, 64) for axis in axes])
    heights = (delivered(solution)(lags) - (solution.problem.plateau or 0)) ** 2
    across, down = np.average(lags, axis=0, weights=heights)
    if axes[0].name == "t":
        # The mean lag of a squared exponential is half of its time.
        placements = [_fading(Placement("{}", axes[1].name, {}), 2 * across)]
        profile = _profile(solution, np.array([axes[0].smallest, 0]), np.array([[0, 1.0]]))
    else:
        ratio = {"ratio": Constant((across / down) ** 2)}
        placements = [
            Placement("isotropic {}", "sqrt(x ** 2 + y ** 2)", {}),
            Placement("elliptic {}", "sqrt(x ** 2 + ratio * y ** 2)", ratio),
        ]
        angles = np.pi / 2 * (np.arange(4) + 0.5) / 4
        rays = np.column_stack([np.cos(angles), np.sin(angles) * down / across])
        profile = _profile(solution, np.zeros(2), rays)
    for starts in known_laws(profile, with_plateau=False):
        yield from ([placement.of(one) for one in starts] for placement in placements)


def _fading(placement: Placement, reach: float) -> Placement:
    constants = placement.constants | {"tau_t": Constant(float(reach))}
    name = f"{placement.name}, exponential in time"
    return Placement(name, placement.distance, constants, "({}) * exp(-t / tau_t)")


def _about_a_centre(solution: Solution) -> Iterator[list[Formula]]:
    """Bumps find the centre. In several lags their own laws stand for the plainest of the table."""
    problem = solution.problem
    found, lone = bumps(problem), len(problem.axes) == 1
    bump = next(each for each in found if parts_of(each)[0].fold.norm == 2)
    kernel, inner = parts_of(bump)
    fold, timed = kernel.fold, kernel.fold.duration is not None
    centre, ray = (
        np.r_[[0.0] * timed, fold.parts(kernel.placing)[0]],
        np.eye(len(problem.axes))[+timed],
    )
    profile = _profile(solution, centre, np.array([ray, -ray][: 1 + fold.signed]))
    if lone:
        distance = f"abs({problem.axes[0].name} - centre)"
        placements = [
            Placement("{} about a centre", distance, {"centre": Constant(centre[0], fold.length)})
        ]
    else:
        yield from ([law] for each in found for law in bump_laws(each))
        placements = [
            Placement(f"{shape} {{}}", f"sqrt({size})" if fold.space == 2 else size, placing)
            for shape, size, placing, _ in _distances(bump)
        ]
        placements = [_fading(each, inner.reaches[0]) if timed else each for each in placements]
    for starts in known_laws(profile, with_plateau=lone and problem.plateau is None):
        if lone or starts[0].law not in _OF_BUMPS:
            yield from ([placement.of(one) for one in starts] for placement in placements)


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
            (
                "stretched",
                f"({distance} / tau) ** beta",
                {"beta": Constant(fold.power, span=POWERS)},
            ),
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
