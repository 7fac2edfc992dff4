"""A first kernel from the data alone, so that the solver can be linearised near the answer.

A smooth correction to the best exponential takes up what the data show beyond their noise, and any
latents move with it. Neither is reported: they only place the anchor.
"""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from memkern.errors import MemkernError, Notice
from memkern.inference.anchor import Anchor, AnchoredModel
from memkern.inference.exponentials import FAR_MISFIT, exponentials, weak_exponential
from memkern.inference.latent_priors import JointPrior
from memkern.inference.measurement import Measurement
from memkern.inference.parameters import Parameter
from memkern.inference.problem import Problem
from memkern.inference.relinearising import has_surrogate, with_surrogates
from memkern.inference.weights import white_scatter
from memkern.solvers.latents import UnknownState
from memkern.solvers.model import Values
from memkern.solvers.simulated import SimulatedModel
from memkern.solvers.simulation import rms

_POOR_LOOK = 2.0  # times the misfit that is left once the latents have settled
_EXPONENTIAL_ERROR = 0.02  # of the signal: an exponential this close is as good a start as any
_AS_CLOSE = 1.1
_UNSEEN = 1e-4  # of the kernel's own effect; slopes by finite differences are good to about 1e-5


def anchored(problem: Problem) -> Problem:
    """With a surrogate in place of each simulation, made from that measurement's data alone."""
    if not any(isinstance(each.model, SimulatedModel) for each in problem.measurements):
        return problem
    return problem.having(
        _anchored(each, each.model) if isinstance(each.model, SimulatedModel) else each
        for each in problem.measurements
    )


def reanchored(problem: Problem) -> Problem:
    """`anchored`, for a new search: each surrogate is the one that was nearer to its data."""
    if not has_surrogate(problem := anchored(problem), AnchoredModel):
        return problem
    return with_surrogates(
        problem, lambda model: model.or_first() if isinstance(model, AnchoredModel) else model
    )


def _anchored(measurement: Measurement, model: SimulatedModel) -> Measurement:
    observed, levels = measurement.observed, None
    if observed.scatter is not None:
        model, levels = replace(model, gains=1 / observed.scatter), np.empty(len(observed.values))
        for _, own in observed.series():
            levels[own] = np.mean(observed.values[own] / observed.scatter[own])
    anchor = Anchor(replace(model, latent=None), observed.values * model.gains, levels)
    kernel = _place(anchor, list(measurement.bindings.values()))
    anchor.first = copy.copy(anchor)
    numbers = dict(zip(measurement.bindings, anchor.point[anchor.nodes :], strict=True))
    return replace(
        measurement,
        model=AnchoredModel(anchor),
        pilot=Values(kernel, numbers),
        scale=float(np.abs(kernel).max()),
        notices=(*measurement.notices, *_solver_notices(anchor), *_lost(anchor, measurement)),
        blind_to_constant=_is_blind_to_constant(anchor, kernel),
    )


def _is_blind_to_constant(anchor: Anchor, kernel: np.ndarray) -> bool:
    """As where the integral over space stands under a derivative."""
    if [*anchor.simulation.axes] == ["t"]:
        return False
    shapes = np.array([np.full(anchor.nodes, np.abs(kernel).max()), kernel])
    directions = np.pad(shapes, ((0, 0), (0, len(anchor.model.scales))))
    constant, own = map(rms, (anchor.jacobian @ directions.T).T)
    return constant < _UNSEEN * own


def _solver_notices(anchor: Anchor) -> tuple[Notice, ...]:
    if anchor.error < max(0.3 * anchor.misfit, 1e-3 * anchor.signal):
        return ()
    message = (
        f"At the finest resolution that it can afford, the solver's error is about "
        f"{anchor.error / anchor.signal:.1%} of the signal, which may bias the kernel. "
        "A shorter --window allows finer steps."
    )
    return (Notice("solver_error", message),)


def _lost(anchor: Anchor, measurement: Measurement) -> tuple[Notice, ...]:
    guessed = [name for name, each in measurement.bindings.items() if each.other_starts]
    noise = white_scatter(anchor.model.unflatten(anchor.observed))
    if not guessed or anchor.misfit < max(_POOR_LOOK * noise, FAR_MISFIT * anchor.signal):
        return ()
    message = (
        f"No start that was tried for {', '.join(guessed)} led near the data. Give a rough value "
        f"in the class, as in `{guessed[0]} = 1000`, and name it in `fitted`."
    )
    return (Notice("start_not_found", message),)


def _prior_root(anchor: Anchor, centre: np.ndarray) -> np.ndarray:
    """L, for the covariance L·Lᵀ of a Matérn process along the nodes, scaled to the kernel."""
    correlation: np.ndarray = np.ones((1, 1))
    for axis in anchor.simulation.axes.values():
        places = np.linspace(0, 5, axis.count)
        distance = np.abs(places[:, None] - places)
        correlation = np.kron(correlation, np.linalg.cholesky((1 + distance) * np.exp(-distance)))
    kernel = np.abs(centre[: anchor.nodes])
    root = np.diag(np.r_[np.zeros(anchor.nodes), anchor.model.scales])
    envelope = np.sqrt(kernel * kernel.max()) + 0.05 * kernel.max()
    root[: anchor.nodes, : anchor.nodes] = envelope[:, None] * correlation
    return root


def _ridge(anchor: Anchor, centre: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The posterior mean under the affine model, with the prior's weight chosen by evidence."""
    unexplained = anchor.observed - anchor.affine(centre)
    squares, vectors = np.linalg.eigh(root.T @ (anchor.jacobian.T @ anchor.jacobian) @ root)
    squares = np.maximum(squares, 0.0)
    loads = unexplained @ anchor.jacobian @ root @ vectors
    weights = (squares.max() or 1.0) * np.logspace(-9, 1, 41)[:, None]
    count = len(unexplained)
    left = unexplained @ unexplained - (loads**2 / (squares + weights)).sum(axis=1)
    floor = count * (1e-4 * anchor.signal) ** 2
    costs = count * np.log(np.maximum(left, 0) + floor) + np.log1p(squares / weights).sum(axis=1)
    return centre + root @ vectors @ (loads / (squares + weights[np.argmin(costs)]))


def _place(anchor: Anchor, numbers: Sequence[Parameter]) -> np.ndarray:
    """Put `anchor` at a kernel that fits its data about as well as any. Returns the exponential.

    A poor look at the initial state misleads the scan. If that is a dead end, kernel and state
    are fitted together from a weak kernel. Then the scan is repeated from the better state.
    """
    fresh, weak, latents = copy.copy(anchor), copy.copy(anchor), anchor.simulation.latents
    exponential, misfit = _place_once(anchor, numbers)
    states = [isinstance(each, UnknownState) for each in latents]
    if not any(states):
        return exponential
    noise = white_scatter(anchor.model.unflatten(anchor.observed))
    if all(states) and anchor.misfit > _POOR_LOOK * max(noise, _EXPONENTIAL_ERROR * anchor.signal):
        with suppress(MemkernError):
            other = _place_once(weak, numbers, weak_exponential)[0]
            if weak.misfit < anchor.misfit:
                vars(anchor).update(vars(weak))
                exponential = other
    if misfit > _POOR_LOOK * max(anchor.misfit, _EXPONENTIAL_ERROR * anchor.signal):
        fresh.model = fresh.model.holding(anchor.model.held)
        again = _place_once(fresh, numbers)[0]
        if fresh.misfit < _AS_CLOSE * anchor.misfit:
            vars(anchor).update(vars(fresh))
            return again
    return exponential


def _place_once(
    anchor: Anchor,
    numbers: Sequence[Parameter],
    start: Callable[[Anchor, Sequence[Parameter]], np.ndarray] = exponentials,
) -> tuple[np.ndarray, float]:
    """The exponential, and its own misfit."""
    with np.errstate(over="ignore", invalid="ignore"):
        centre = start(anchor, numbers)
    drafted = anchor.model.resolution
    full = replace(drafted, rough=False) if drafted.rough else anchor.simulation.coarsest
    area = np.abs(centre[: anchor.nodes]) @ anchor.simulation.masses
    anchor.model = replace(anchor.model, resolution=full, least_area=0.01 * area)
    anchor.calibrate(centre, 3e-3 * anchor.signal)
    anchor.keep_under_noise()
    anchor.jacobian = np.zeros((len(anchor.values), len(centre)))  # if the slopes blow up
    anchor.linearise()
    root, misfit = _prior_root(anchor, centre), anchor.misfit
    if not anchor.simulation.latents:
        _settle(anchor, lambda: (_ridge(anchor, centre, root), None), rounds=10)
    elif anchor.latent_matrix is None:
        raise MemkernError(
            "The solution's slopes blow up. Check the terms, or fit a shorter --window."
        )
    else:
        prior = JointPrior.around(anchor, root)
        _settle(anchor, lambda: prior.optimum(anchor), rounds=30)
        anchor.beliefs = prior.beliefs(anchor)
    return centre[: anchor.nodes], misfit


def _settle(
    anchor: Anchor, optimum: Callable[[], tuple[np.ndarray, np.ndarray | None]], rounds: int
) -> None:
    """Gauss-Newton steps towards the `optimum` of the anchor's affine model."""
    for _ in range(rounds):
        before, (point, latent) = anchor.misfit, optimum()
        promised = anchor.affine(point, latent)
        if rms(promised - anchor.values) < max(before / len(promised) ** 0.5, 1e-4 * anchor.signal):
            return
        for share in (1.0, 0.3, 0.1):
            trial = anchor.on_the_way(point, latent, share)
            values = anchor.model.holding(trial[1]).solve(trial[0])
            if rms(values - anchor.observed) < before:
                anchor.move(*trial, values)
                anchor.renew()
                break
        else:
            return
