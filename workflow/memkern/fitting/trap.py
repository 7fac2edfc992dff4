"""Whether a particle is in a trap, whose spring constant is then the plateau of its kernel.

A free particle's kernel may have a slow tail, and noise adds others. So the fit is first made
without a plateau, and gains one only if no decay can stand in for it.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from memkern.errors import Status
from memkern.inference.covariance import estimate_noise
from memkern.inference.problem import Problem
from memkern.inference.run_noise import STRONG
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.family import Choice
from memkern.kernels.mode_search import modes_of
from memkern.kernels.modes import Mode, ModeSum

_LASTING = 2.0  # decay times in the record, under which a mode may be standing in for a spring
_FADING = 1.0  # and over which it is clearly none

Resume = Callable[[Problem, Choice, Solution], Solution]
Find = Callable[[Problem, Choice], Solution]


def with_any_trap(
    problem: Problem, free: Solution, choice: Choice, find: Find, resume: Resume
) -> Solution:
    """`free` is what `find` made of `problem`, which has no plateau. `resume` keeps its noise."""
    kernel, record = free.kernel, problem.axes[0].largest
    undecided = all(each.may_be_trapped for each in problem.measurements)
    if not (undecided and isinstance(kernel, ModeSum)) or free.status == Status.FAILED:
        return free
    fading = [mode for mode in kernel.modes if _pace(mode) * record >= _LASTING]
    if not (spring := sum(mode.amplitude for mode in kernel.modes if mode not in fading)):
        return free
    choice.progress("looking for a trap")
    choice = replace(choice, plateau=True)
    if "terms" in choice.options or not fading:  # the spring had taken the place of a term
        trapped = find(replace(problem, plateau=None), choice)
    else:
        start = replace(free, kernel=kernel.with_modes([*fading, Mode("constant", spring)]))
        trapped = resume(replace(free.problem, plateau=None), choice, start)
        if trapped.loss < free.loss / 2:  # what was taken for noise was the spring's misfit
            trapped = find(replace(problem, plateau=None), choice)
    return trapped if trapped.status != Status.FAILED and _holds(trapped, free) else free


def _pace(mode: Mode) -> float:
    """A mode that rings swings about zero, however long it lasts."""
    return mode.rate if mode.kind == "decay" else max(mode.rate, mode.frequency)


def _fades(modes: Iterable[Mode], record: float) -> bool:
    return all(_pace(mode) * record > _FADING for mode in modes)


def _holds(trapped: Solution, free: Solution) -> bool:
    """Whether the plateau fits far better than a decay, and no slower decay fits far better."""
    problem, kernel = trapped.problem, trapped.kernel
    assert isinstance(kernel, ModeSum)
    record, (slowest, fastest) = problem.axes[0].largest, kernel.arguments["rates"]
    others = [mode for mode in kernel.modes if mode.kind != "constant"]

    def loss_with_decay(least: float) -> float:
        blank = ModeSum([record], ["decay"], (least, fastest), 0.0)
        start = blank.with_modes([*others, Mode("decay", kernel.plateau, 1.5 * least)])
        return solve(replace(problem, plateau=0.0), start, numbers=trapped.numbers).loss

    spare = max(problem.count - len(kernel.weights) - len(trapped.numbers), 1)
    variance = max(trapped.loss / spare, problem.least_loss)
    if not problem.has_covariance and trapped.loss > problem.least_loss:
        variance *= estimate_noise(*trapped.linearised(), problem.segments).inflation
    margin = STRONG * variance
    # A refit in the plateau's place is local. The free fit may have found better decays.
    if _fades(modes_of(free), record):
        akaike = 2 * variance * max(len(free.kernel.weights) - len(kernel.weights), 0)
        if problem.loss(free.kernel(problem.lags), free.numbers) + akaike < trapped.loss + margin:
            return False
    return bool(
        kernel.plateau > 0
        # Beside a slow decay, a plateau may be no more than the rest of a broad spectrum.
        and _fades(others, record)
        and loss_with_decay(_FADING / record) > trapped.loss + margin
        and loss_with_decay(slowest) > trapped.loss - margin
    )
