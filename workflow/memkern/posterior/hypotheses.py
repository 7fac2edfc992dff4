"""A family's hypotheses and the free kernel's, weighed under the noise that suits the data best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memkern.inference.solution import Solution
from memkern.posterior.free import EitherShape, free_hypothesis
from memkern.posterior.gaussian import GaussianHypothesis
from memkern.posterior.likelihood import Dictionary, Likelihood, likelihoods
from memkern.posterior.mixture import Hypothesis, Mixture
from memkern.posterior.processes import Departure
from memkern.posterior.spectrum import CutSpectrum, Spectrum, spectrum_rates
from memkern.posterior.splines import Splines

STRONG = np.log(20)  # a Bayes factor of 20 is "strong" evidence (Kass and Raftery, 1995)
# A kernel that is off by more than this share has another shape. A family with a spectrum already
# holds every kernel of its own shape, so it departs no further.
FAR_OFF = 0.05
# On clean data any form is rejected for its last digits. Under this share of the signal, about
# what the networks train to, that is not held against it.
IMMATERIAL = 1e-3
_SUSPECT = 1.5  # under this factor on variances, the choice of noise hides no misfit


@dataclass(frozen=True)
class Prior:
    """What a family believes of a kernel before the data, beside the form that was fitted."""

    weight_sd: float = 1.0  # how far a weight may move where the data leave it free
    log_odds: float = 0.0  # of the fitted form, among all that its search might have chosen
    spectrum: bool = False  # whether a smooth spectrum of decays is as likely as that form
    plateau: bool = False  # whether such a spectrum must have one
    cut: bool = False  # whether its slow end may lie inside a cell of its grid


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """Every hypothesis under one likelihood. Each is worked out when it is first needed."""

    likelihood: Likelihood
    prior: Prior

    @classmethod
    def of(cls, solution: Solution, prior: Prior, rough: bool = False) -> "Hypotheses":
        """`rough` ones only steer a search, so where they are costly their noise is white."""
        problem = solution.problem
        rates = spectrum_rates(problem.axes[0]) if prior.spectrum else np.zeros(0)
        dictionary = Dictionary(solution, prior.weight_sd, Splines(problem), rates)
        independent = rough and dictionary.splines.costly
        every = [cls(each, prior) for each in likelihoods(dictionary, independent)]
        white, usual = every[0], every[-1]
        # The usual noise allows for being white. It is only set aside where what it took for
        # correlation is the fitted form's misfit.
        if white is usual or usual.likelihood.noise.inflation < _SUSPECT:
            return usual
        reshaped = (
            white.best_log_evidence
            > max(usual.best_log_evidence, white.form.log_evidence_at_zero) + STRONG
        )
        return white if reshaped else usual

    @property
    def best_log_evidence(self) -> float:
        """That of the fitted form with its departures, or of a free kernel."""
        return max(self.form.log_evidence, self.free.log_evidence)

    @cached_property
    def form(self) -> GaussianHypothesis:
        """The fitted form, and what it may miss."""
        dictionary = self.likelihood.dictionary
        largest = FAR_OFF if self.prior.spectrum else 1.0
        departure = Departure(dictionary.splines, dictionary.solution.kernel, largest=largest)
        return GaussianHypothesis(self.likelihood, departure, self.prior.log_odds)

    @cached_property
    def free(self) -> GaussianHypothesis | EitherShape:
        return free_hypothesis(self.likelihood)

    @cached_property
    def spectrum(self) -> Spectrum | None:
        kind = CutSpectrum if self.prior.cut else Spectrum
        return kind(self.form, self.prior.plateau) if self.prior.spectrum else None

    @cached_property
    def family(self) -> Hypothesis:
        if self.spectrum:
            return Mixture([self.form, self.spectrum])
        return self.form.with_open_start() if self.likelihood.dictionary.reaches.size else self.form

    @property
    def for_family(self) -> float:
        """The log evidence of the family's own shapes, with no departure from them."""
        exact = self.form.log_evidence_at_zero
        if not self.spectrum:
            return exact
        return float(np.logaddexp(exact, self.spectrum.log_evidence) - np.log(2))
