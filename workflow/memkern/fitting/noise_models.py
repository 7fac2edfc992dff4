"""Noise that only shows beside a first fit, after which the kernel is fitted again."""

from memkern.fitting.estimated_msd import with_displacement_noise
from memkern.fitting.finite_run import with_sampling_error
from memkern.fitting.noisy_loading import with_loading_noise
from memkern.fitting.outliers import with_sound_loading, without_outliers
from memkern.fitting.reweighting import reweighted
from memkern.fitting.ringing_stress import as_correlated, weighted_by_envelope
from memkern.inference.problem import Problem
from memkern.inference.solution import Search, Solution


def with_its_noise(problem: Problem, search: Search) -> Solution:
    """The solution, on a problem whose rows and noise models suit the data."""
    if estimated := with_displacement_noise(problem, search):
        return estimated
    solution = as_correlated(search(weighted_by_envelope(problem), None), search)
    solution = without_outliers(with_sound_loading(solution, search), search)
    solution = with_loading_noise(solution, search)
    if (better := reweighted(solution, search)) is not solution:
        solution = without_outliers(better, search, reweigh=False)
    return with_sampling_error(solution, search)
