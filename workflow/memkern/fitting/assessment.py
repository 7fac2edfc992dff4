"""From a family's best fit to the posterior, a verdict on the family, and the kernel to deliver."""

from dataclasses import dataclass, replace

import numpy as np

from memkern.errors import MemkernError, Status
from memkern.fitting.arrays import lag_lines
from memkern.fitting.residuals import largest_pattern
from memkern.fitting.search import resolved, search
from memkern.fitting.superposition.unrippled import unrippled, with_shifts_held
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.families.free import FAMILY as FREE
from memkern.kernels.family import Choice
from memkern.kernels.lags import mesh
from memkern.posterior.closeness import Closeness
from memkern.posterior.exact_slopes import with_exact_slopes
from memkern.posterior.hypotheses import FAR_OFF, IMMATERIAL, STRONG, Hypotheses, Prior
from memkern.posterior.mixture import Mixture
from memkern.posterior.posterior import Posterior
from memkern.posterior.splines import SplineKernel

CLEARLY_BETTER = 25.0  # in χ²: five deviations, and twice what one more ringing mode must gain
_AS_GOOD = 1.5  # in loss; a free kernel under correlated noise is not fitted by plain least squares
_OVERFITS = (
    3.0  # a χ² of two or more degrees of freedom stays under 3 times its mean in 95% of fits
)


@dataclass(frozen=True)
class Assessment:
    """`choice` has the family of `solution`, which under `auto` may not be the one first tried."""

    solution: Solution
    choice: Choice
    posterior: Posterior | None = None
    log_odds: float | None = None  # of a free kernel over that family, where they reject it
    free_pattern: float = 0.0  # what a free kernel leaves of a misfit, as a share of the signal
    log_evidence: float = -np.inf  # of a free kernel, where that is the solution


def assess(solution: Solution, choice: Choice) -> Assessment:
    if choice.family is FREE:
        free = _free(solution, choice)
        return _sharpened(free.solution, choice) or free
    solution = with_exact_slopes(solution)
    hypotheses = Hypotheses.of(solution, choice.family.prior(solution, choice))
    rival, log_odds = None, None
    own = hypotheses.for_family
    promised = hypotheses.best_log_evidence - own
    pattern = largest_pattern(solution)
    # No shape mends measurements that contradict each other.
    if (promised > STRONG or pattern) and (choice.auto or not solution.lack_of_fit):
        choice.progress("checking the shape")
        rival = _rival(solution, replace(choice, family=FREE, options={}))
        if rival is None:
            # The promise of a linearised fit counts only beside a misfit that shows.
            log_odds = promised if promised > STRONG and pattern else None
        elif _differ(rival, solution):
            if choice.auto and (odds := rival.log_evidence - own) > STRONG:
                rival = _sharpened(rival.solution, choice) or rival
                return replace(rival, log_odds=odds)
            log_odds = _odds_against(solution, hypotheses, rival)
    if choice.auto and (
        exact := _sharpened(rival.solution if rival else solution, choice, solution)
    ):
        return exact
    # A free kernel that fits worse than the family's has not found its optimum.
    left = rival.free_pattern if rival and rival.solution.loss < _AS_GOOD * solution.loss else 0.0
    if not log_odds and (smooth := unrippled(hypotheses, choice.seed)):
        posterior = _posterior(solution, choice, smooth)

        def refit(start: Solution) -> Solution:
            found = solve(start.problem, start.kernel, numbers=start.numbers)
            return _central(choice.family.resume(found.problem, choice, found), choice, smooth)

        held = with_shifts_held(solution, np.median(posterior.numbers(), axis=0), refit)
        if _is_plausible(held, solution, hypotheses):
            return Assessment(held, choice, posterior, None, left)
    posterior = _posterior(solution, choice, hypotheses)
    if not (log_odds or solution.lack_of_fit):
        solution = _central(solution, choice, hypotheses)
    return Assessment(solution, choice, posterior, log_odds, left)


def _sharpened(
    start: Solution, choice: Choice, family: Solution | None = None
) -> Assessment | None:
    """The series that data without noise support, if they do."""
    from memkern.fitting.exact_data import posterior_about, sharpened  # most fits never ask

    series = sharpened(start, family)
    if series is None:
        return None
    posterior = posterior_about(series, family or start, choice.seed)
    return Assessment(series, replace(choice, family=FREE, options={}), posterior)


def _posterior(solution: Solution, choice: Choice, hypotheses: Hypotheses) -> Posterior:
    hypothesis = Mixture([hypotheses.family, hypotheses.free]) if choice.auto else hypotheses.family
    plateau = choice.family.has_plateau or bool(solution.kernel.plateau)
    return Posterior(
        hypothesis, hypotheses.likelihood, choice.family.positive, choice.seed, plateau, hypotheses
    )


def _rival(solution: Solution, choice: Choice) -> Assessment | None:
    """The free kernel through the solver itself, since it may be far from the family's."""
    try:
        found = resolved(search(solution.problem, choice, solution), choice)
        return None if found.status == Status.FAILED else _free(found, choice)
    except (MemkernError, ArithmeticError, np.linalg.LinAlgError):
        return None


def _odds_against(own: Solution, hypotheses: Hypotheses, free: Assessment) -> float | None:
    """The log odds by which the data reject the family, if they do."""
    odds = max(free.log_evidence, hypotheses.form.log_evidence) - hypotheses.for_family
    # A long series loses to a smooth curve by its many constants alone. Where no spectrum speaks
    # for the family, it must also fit worse.
    gain = (own.loss - free.solution.loss) / _variance(free)
    return odds if odds > STRONG and (hypotheses.spectrum or gain > CLEARLY_BETTER) else None


def _variance(free: Assessment) -> float:
    """Of an independent residual."""
    assert free.posterior
    return free.posterior.likelihood.deviation**2 * free.posterior.noise.inflation


def _differ(free: Assessment, own: Solution) -> bool:
    """In what they predict or, where a large signal hides that, well beyond the free band."""
    gap = np.linalg.norm(free.solution.residuals - own.residuals)
    if gap > IMMATERIAL * own.problem.signal**0.5 or free.posterior is None:
        return True
    lags = mesh([*lag_lines(own).values()])
    values = own.kernel(lags)
    outside = values - values.clip(*free.posterior.band(free.solution.kernel, lags))
    return bool(np.linalg.norm(outside) > FAR_OFF * np.linalg.norm(values))


def _free(solution: Solution, choice: Choice) -> Assessment:
    """The posterior's mean, unless the equation is too far from linear between it and the mode."""
    solution = with_exact_slopes(solution)
    free = Hypotheses.of(solution, Prior()).free
    dictionary, mean = free.likelihood.dictionary, free.mean()
    kernel = SplineKernel(
        dictionary.splines, mean[dictionary.places["splines"]], free.likeliest()[0]
    )
    averaged = replace(solution, kernel=kernel, numbers=dictionary.numbers(mean))
    if averaged.loss < 2 * solution.loss + solution.problem.least_loss:
        solution = averaged
    posterior = Posterior(free, free.likelihood, False, choice.seed)
    return Assessment(
        solution, choice, posterior, None, largest_pattern(solution), free.log_evidence
    )


def _central(solution: Solution, choice: Choice, hypotheses: Hypotheses) -> Solution:
    """The family's kernel at the posterior's median. The best fit may be that already."""
    family, deviation = choice.family, hypotheses.likelihood.deviation
    if "terms" in choice.options or not hypotheses.spectrum:
        return solution
    # The median of a clear favourite is its fit, with the form that no series could copy.
    if hypotheses.form.log_evidence > hypotheses.spectrum.log_evidence + STRONG:
        return family.tidied(solution, deviation)
    own_shapes = Mixture([hypotheses.form, hypotheses.spectrum.undeparted()])
    closeness = Closeness(Posterior(own_shapes, hypotheses.likelihood, True, choice.seed))
    if closeness.holds(solution.kernel):
        return family.tidied(solution, deviation)
    choice.progress("the posterior's median")
    near = family.nearest(solution, closeness, choice)
    if not _is_plausible(near, solution, hypotheses):
        return solution
    return replace(solution, problem=near.problem, kernel=near.kernel, numbers=near.numbers)


def _is_plausible(near: Solution, best: Solution, hypotheses: Hypotheses) -> bool:
    """By Akaike's argument, the truth itself leaves one more variance for each weight than the best
    fit does. Far more than that, and the fit was following fine structure rather than noise."""
    taken = best.problem.count / hypotheses.form.freedom - 1
    overfit = max(best.loss, best.problem.least_loss) * taken
    return near.status != Status.FAILED and near.loss < best.loss + _OVERFITS * overfit
