"""`mc-kan`: positive, decreasing and convex. In one lag, its shape repeats at several scales.

In signed lags it is so in the distance from a fitted centre. In that distance, and in the lag `r`,
it may be so in the square instead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch

from memkern.errors import InputError
from memkern.inference.problem import Problem
from memkern.inference.relinearising import has_surrogate
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.base import Kernel
from memkern.kernels.bump import best_bump, bumps, in_distance, is_folded, parts_of
from memkern.kernels.family import Choice
from memkern.kernels.field_mc_kan import FieldMCKAN
from memkern.kernels.fold import FoldedKernel
from memkern.kernels.mc_kan import MCKAN
from memkern.kernels.mode_search import modes_of
from memkern.kernels.modes import Mode
from memkern.kernels.multiscale import MultiScaleMCKAN
from memkern.kernels.network import Network, module_of
from memkern.kernels.series import nearest_series, prony_pilot, series_log_odds
from memkern.kernels.starts import NetworkFamily, Start, descend, imitation
from memkern.posterior.closeness import Closeness
from memkern.posterior.hypotheses import Prior

_EXACT = 0.01  # of the least loss: what the bands put down to the solver anyway
_STRAIGHT = 20.0  # the shape is then exponential to rounding
_CLEARLY = 15.0  # in χ²: three more free constants gain this by chance in 0.2% of fits
_FREE_MOVE = 10.0
_MOST_SLOPES = 1_000_000
_REACHES = 10.0  # of a bump; it is under 1e-4 past these, where a network may be constant
_SHAPE_OPTIONS = {"hidden", "degree"}


class MonotoneConvex(NetworkFamily):
    advice = (
        "mc-kan is positive, decreasing and convex: if the kernel may ring or change sign, try "
        "--kernel oscillatory."
    )
    positive = has_plateau = signed_lags = True
    forms: ClassVar = {"multiscale-mc-kan": MultiScaleMCKAN, "field-mc-kan": FieldMCKAN}

    def untrained(
        self, span: Sequence[float], seed: int, options: Mapping[str, Any], dtype: torch.dtype
    ) -> Kernel:
        _refuse_terms(options)
        chosen = {"hidden": (4, 4), **options}
        return MCKAN(span, generator=torch.Generator().manual_seed(seed), **chosen).to(dtype)

    def search(self, problem: Problem, choice: Choice) -> Solution:
        """The options of the paper's own network, such as `exponent`, ask for that network."""
        options = dict(choice.options)
        usual = options.keys() <= {"terms", *_SHAPE_OPTIONS}
        if problem.axes[-1].signed and not usual:
            raise InputError(
                "The paper's own MC-KAN is even in space, and this kernel's lags are signed. Of "
                "mc-kan's options, give only hidden and degree."
            )
        if usual and is_folded(problem.axes):
            choice.progress("mc-kan, finding its centre")
            return _fit_folded(best_bump(problem), choice)
        if usual and len(problem.axes) == 1:
            found = _fit_multiscale(prony_pilot(problem, choice, options.get("terms")), choice)
            return _or_bell(found, choice) if problem.axes[0].name == "r" else found
        return _fit_plain(problem, choice)

    def prior(self, solution: Solution, choice: Choice) -> Prior:
        if isinstance(solution.kernel, FoldedKernel):
            return Prior()
        (axis, *others), module = solution.problem.axes, module_of(solution.kernel)
        if not isinstance(module, MultiScaleMCKAN):
            return Prior(spectrum=not others)
        odds = series_log_odds(module.arguments["scales"], axis)
        return Prior(log_odds=odds, spectrum=True, plateau=choice.plateau)

    def nearest(self, solution: Solution, closeness: Closeness, choice: Choice) -> Solution:
        if isinstance(module_of(solution.kernel), MultiScaleMCKAN):
            modes = _in_order(replace(solution, kernel=nearest_series(solution.problem, closeness)))
            network = _multiscale(solution.problem, modes, "regular", _STRAIGHT, choice)
            solution = replace(solution, kernel=Network(network))
        return super().nearest(solution, closeness, choice)

    def notes(self, solution: Solution) -> tuple[str, ...]:
        if isinstance(kernel := solution.kernel, FoldedKernel) and kernel.fold.signed:
            return (kernel.description(),)
        return ()


def _refuse_terms(options: Mapping[str, Any]) -> None:
    if "terms" in options:
        raise InputError(
            "The paper's own MC-KAN has one time scale, and so no `terms`. Leave that option out, "
            "or use prony."
        )


def _fit_plain(problem: Problem, choice: Choice) -> Solution:
    """The paper's network, with an input for each lag."""
    options = dict(choice.options)
    _refuse_terms(options)
    choice.progress("mc-kan")

    def fit(start: Start) -> Solution:
        chosen = {"amplitude": None if options.get("normalised") else 2 * start.amplitude}
        kernel = Network(FieldMCKAN(start.span, seed=choice.seed, **chosen | options))
        return descend(problem, start.imitated(kernel), start.numbers)

    return Start.of(problem, choice).best_span(fit)


def _fit_folded(pilot: Solution, choice: Choice) -> Solution:
    """In the fold of this bump. Even diamonds are the paper's network's own shape."""
    problem, (kernel, bump) = pilot.problem, parts_of(pilot)
    if kernel.fold.norm == 1 and not kernel.fold.signed:
        return _fit_plain(problem, choice)
    if kernel.fold.duration is None:
        series = prony_pilot(in_distance(pilot), choice, choice.options.get("terms"))
        # A singular start would be infinite wherever the moving centre met a node.
        radial = _fit_multiscale(series, choice, singular=False)
        return descend(problem, kernel.having(radial.kernel), radial.numbers)
    lags, size = kernel.fold(problem.lags, kernel.placing), abs(bump.amplitude)
    span = np.minimum(lags.max(axis=0), _REACHES * bump.reaches).tolist()
    network = Network(FieldMCKAN(span, 2 * size, choice.seed, **choice.options))
    inner = imitation(network, lags, np.abs(pilot.samples), 0.1 * size)
    return descend(problem, kernel.having(inner), pilot.numbers)


def _or_bell(convex: Solution, choice: Choice) -> Solution:
    """Of a distance: the fit in its square instead. The side of the better plain bump is simpler,
    so the other must fit clearly better."""
    plain = bumps(convex.problem)
    place = [parts_of(each)[0].fold.power for each in plain].index(2)
    bell = _fit_folded(
        solve(convex.problem, plain[place].kernel, numbers=plain[place].numbers), choice
    )
    simpler, other = (convex, bell) if place else (bell, convex)
    return other if other.loss < np.exp(-_CLEARLY / other.problem.count) * simpler.loss else simpler


def _in_order(series: Solution) -> list[Mode]:
    return sorted(modes_of(series), key=lambda mode: (mode.kind == "constant", -mode.rate))


def _fit_multiscale(pilot: Solution, choice: Choice, singular: bool = True) -> Solution:
    """The shape starts as the pilot's own. A bent shape, a cusp, a singular start or a finite
    end is kept only where it fits clearly better, so that noise does not choose it."""
    problem, modes = pilot.problem, _in_order(pilot)

    def fitted(start: str, straightness: float) -> Solution:
        choice.progress(f"mc-kan, {start} start")
        kernel = Network(_multiscale(problem, modes, start, straightness, choice))
        return descend(problem, kernel, pilot.numbers, max_steps=150)

    # A pilot that is exact leaves nothing to bend, and a bent start takes long to straighten.
    exact = pilot.loss < _EXACT * problem.least_loss
    best = fitted("regular", _STRAIGHT if exact else 6.0)
    trials = {"regular": np.exp(-5 / problem.count)}
    if not exact and best.loss > trials["regular"] * pilot.loss:
        best = fitted("regular", _STRAIGHT)
    residuals = best.residuals
    scales, margin = (
        sum(mode.kind != "constant" for mode in modes),
        np.exp(-_CLEARLY / problem.count),
    )
    if 2 <= scales <= 12:
        trials |= {"cusp": min(0.8, margin)} | ({"singular": min(0.5, margin)} if singular else {})
    if scales <= 2 and residuals[1:] @ residuals[:-1] > 0.25 * best.loss:
        trials["finite"] = min(0.8, margin)
    reach = _most_gain(best) if len(trials) > 1 else 1.0
    for start, share in trials.items():
        if best.loss > problem.least_loss and 1 - share < 2 * reach:
            trial = fitted(start, 1.5)
            best = trial if trial.loss < share * best.loss else best
    return best


def _most_gain(fit: Solution) -> float:
    """The share of the loss that any other kernel could remove, to first order, or else 1.

    Each sample may move by itself, and by many times its size.
    """
    problem = fit.problem
    affordable = not has_surrogate(problem) and problem.count * len(problem.lags) <= _MOST_SLOPES
    if not (affordable and fit.loss > problem.least_loss):
        return 1.0
    samples = fit.samples
    moves = np.diag(_FREE_MOVE * (samples + np.median(samples)))
    residuals, slopes = problem.linearise(samples, fit.numbers, moves)
    if not np.isfinite(slopes).all():
        return 1.0
    gram = slopes.T @ slopes
    gram += max(fit.loss / problem.count, 1e-13 * gram.trace()) * np.eye(len(gram))
    left = residuals - slopes @ np.linalg.solve(gram, residuals @ slopes)
    return float(1 - left @ left / fit.loss)


@torch.no_grad()
def _multiscale(
    problem: Problem, modes: list[Mode], start: str, straightness: float, choice: Choice
) -> MultiScaleMCKAN:
    """A network near the pilot, whose modes come fastest first and any constant last."""
    (axis,) = problem.axes
    moving = [mode for mode in modes if mode.kind != "constant"]
    scales = moving[1:] if start == "singular" else moving
    rates = (0.002 / axis.largest, axis.reach / axis.smallest)
    offset, has_plateau = problem.plateau or 0.0, len(moving) < len(modes)
    shape = {name: choice.options[name] for name in sorted(_SHAPE_OPTIONS & choice.options.keys())}
    kernel = MultiScaleMCKAN(
        [axis.largest], len(scales), rates, offset, has_plateau, start, choice.seed, **shape
    )
    # Small increments make the shape nearly straight in z, and so nearly exponential in the lag.
    kernel.network.raw[:, :-3] -= straightness
    z = torch.linspace(0, 1, 101, dtype=torch.float64)
    outputs = kernel.network(z[:, None])
    fall = ((outputs - outputs[-1]) / (outputs[0] - outputs[-1]))[:-1]
    mean_time = float((fall if start == "finite" else fall / (1 - z[:-1])).mean())
    new = z.new_tensor
    kernel.log_amplitudes.copy_(new([mode.amplitude for mode in scales]).log())
    kernel.raw_rates.copy_(new([kernel.bounded.raw(mode.rate * mean_time) for mode in scales]))
    kernel.log_plateau.fill_(np.log(modes[-1].amplitude))
    kernel.raw_stretch.fill_(1.5)
    if start == "singular":
        rate = kernel.bounded.raw(moving[1].rate)
        kernel.raw_singular.copy_(new([np.log(moving[1].amplitude / 2), rate, 0.0]))
        kernel.log_amplitudes[0] -= 1.0
    return kernel


FAMILY = MonotoneConvex()
