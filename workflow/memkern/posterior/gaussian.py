"""Gaussian processes under a linear likelihood, averaged over their scales by evidence.

The formulas are those of Rasmussen and Williams, Gaussian Processes for Machine Learning (2006),
chapters 2 and 5.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr
from scipy.special import logsumexp, softmax

from memkern.posterior.likelihood import Likelihood
from memkern.posterior.mixture import Hypothesis, Sample, allotted, stratified, student
from memkern.posterior.nuisance import Nuisance
from memkern.posterior.scales import Scales, explore
from memkern.posterior.tridiagonal import Tridiagonal

_LARGEST_GAIN = 1e13  # of prior over noise in variance; past it, eigenvalues are rounding errors


class Process(ABC):
    """A prior on the splines' coefficients. Its scales lie on a grid of equally likely points."""

    grid: Scales  # its shape
    about_fit: bool  # whether it adds to the fitted form, or stands alone
    most_scales = 140  # that are evaluated

    @abstractmethod
    def covariance(self, scales: Scales) -> np.ndarray:
        """For an amplitude of 1."""

    @abstractmethod
    def amplitudes(self, noticed: float) -> np.ndarray:
        """A geometric series of them, given the least that the data would notice."""

    @abstractmethod
    def log_chances(self, amplitudes: np.ndarray) -> np.ndarray:
        """The prior probability of the step in that series around each of these."""

    @abstractmethod
    def starts(self) -> Iterator[Scales]:
        """Where to start looking for likely scales."""

    def root(self, scales: Scales) -> np.ndarray:
        covariance = self.covariance(scales)
        sizes = np.sqrt(covariance.diagonal()) + 1e-150
        # Rounding would leave a very smooth process without a Cholesky factor.
        correlation = covariance / sizes / sizes[:, None] + 1e-12 * np.eye(len(sizes))
        return sizes[:, None] * np.linalg.cholesky(correlation)


@dataclass(frozen=True)
class _Conditioned:
    """One covariance, at each of its amplitudes. `squares` is residuals and prior together."""

    amplitudes: np.ndarray
    squares: np.ndarray
    log_evidences: np.ndarray

    @cached_property
    def log_evidence(self) -> float:
        return float(np.logaddexp.reduce(self.log_evidences))


class GaussianHypothesis(Hypothesis):
    """The numbers, and the weights of a fitted form, are standard normal about their fit."""

    def __init__(
        self,
        likelihood: Likelihood,
        process: Process,
        log_prior: float = 0.0,
        open_start: bool = False,
    ) -> None:
        self.likelihood, self._process = likelihood, process
        self._fixed: tuple[str, ...] = ("weights", "numbers") if process.about_fit else ("numbers",)
        self._fixed += ("starts",) * open_start
        self._target = -likelihood.residuals if process.about_fit else likelihood.target
        self._nuisance = nuisance = Nuisance(likelihood.columns(*self._fixed))
        # Rotated so that the data lie along the first row, and the rows are as few as can be.
        both = nuisance.discounted(np.column_stack([self._target, likelihood.columns("splines")]))
        both = qr(both, mode="raw", check_finite=False)[1]
        self._data, self._slopes = both[:, 0], np.ascontiguousarray(both[:, 1:])
        # Their prior is centred on the fit, which hides one unit of squares for each that is fixed.
        self.freedom = max(likelihood.count - nuisance.freedom, 1.0)  # of the residuals
        self._unbiased = likelihood.count / self.freedom
        self._log_volume = nuisance.log_volume + log_prior
        squares = self._unbiased * (self._data @ self._data)
        self.log_evidence_at_zero = float(self._log_density(squares))
        self._found = explore(
            process.grid,
            process.starts(),
            lambda batch, _: [*map(self._condition, batch)],
            process.most_scales,
        )
        self._evidences = np.array([each.log_evidence for each in self._found.values()])
        self.log_evidence = float(logsumexp(self._evidences) - np.log(process.grid).sum())
        if process.about_fit:  # the form is as likely exact as not, but no draw relies on that
            both = np.logaddexp(self.log_evidence, self.log_evidence_at_zero)
            self.log_evidence = float(both - np.log(2))

    def with_open_start(self) -> "GaussianHypothesis":
        """With the dictionary's `starts` left to the data. That widens the draws, and is not held
        against the form's evidence."""
        opened = GaussianHypothesis(self.likelihood, self._process, open_start=True)
        opened.log_evidence = self.log_evidence
        return opened

    def _condition(self, scales: Scales) -> _Conditioned:
        seen = Tridiagonal(self._slopes @ self._process.covariance(scales) @ self._slopes.T)
        largest = max(seen.largest_eigenvalue(), 1e-280)
        amplitudes = self._process.amplitudes(largest**-0.5)
        amplitudes = np.minimum(amplitudes, (_LARGEST_GAIN / largest) ** 0.5)
        pivots = seen.pivots(amplitudes**2)
        squares = self._unbiased * self._data[0] ** 2 / pivots[:, 0]
        densities = self._log_density(squares) - np.log(pivots).sum(axis=1) / 2
        # Amplitudes are in units of the noise, whose own size is fitted.
        chances = self._process.log_chances(amplitudes * np.sqrt(self.likelihood.variance(squares)))
        return _Conditioned(amplitudes, squares, densities + chances)

    def _log_density(self, squares: np.ndarray) -> np.ndarray:
        """Less noise would fix the weights more tightly, which costs in their Occam factor."""
        tighter = self._nuisance.freedom * np.log(self.likelihood.variance(squares)) / 2
        return self.likelihood.log_density(squares) + self._log_volume + tighter

    def _directions(self, scales: Scales) -> tuple[np.ndarray, ...]:
        """A root of the prior whose columns the data see apart, and their squares and loads.

        Last comes the rotation that made it, from a root that varies smoothly with the data.
        """
        root = self._process.root(scales)
        seen = self._slopes @ root
        values, vectors = np.linalg.eigh(seen.T @ seen)
        return root @ vectors, values.clip(0), self._data @ seen @ vectors, vectors

    def _shares(self, count: int) -> Iterator[tuple[Scales, _Conditioned, np.ndarray]]:
        """The scales of `count` draws, each with the indices of their amplitudes."""
        found = list(self._found.items())
        for index, own in allotted(self._evidences, count):
            yield *found[index], stratified(found[index][1].log_evidences, own)

    def draw(self, count: int, generator: np.random.Generator) -> Sample:
        factors, splines = student(self.freedom, count, generator), list[np.ndarray]()
        scatter = generator.standard_normal((count, self._slopes.shape[1] + self._nuisance.size))
        scatter, first = scatter * factors, 0
        for scales, conditioned, chosen in self._shares(count):
            root, values, loads, rotation = self._directions(scales)
            precisions = values + conditioned.amplitudes[chosen, None] ** -2.0
            own, first = scatter[first : first + len(chosen)], first + len(chosen)
            own *= np.sqrt(self.likelihood.variance(conditioned.squares[chosen]))[:, None]
            spread = own[:, : len(root)] @ rotation / np.sqrt(precisions)
            splines.append((loads / precisions + spread) @ root.T)
        return self._completed(np.vstack(splines), scatter[:, self._slopes.shape[1] :])

    def mean(self) -> np.ndarray:
        """The posterior mean of the coefficients."""
        total, count = 0.0, 100
        for scales, conditioned, chosen in self._shares(count):
            root, values, loads, _ = self._directions(scales)
            precisions = values + conditioned.amplitudes[:, None] ** -2.0
            average = softmax(conditioned.log_evidences) @ (loads / precisions)
            total = total + len(chosen) / count * root @ average
        return self._completed(
            np.atleast_2d(total), np.zeros((1, self._nuisance.size))
        ).coefficients[0]

    @property
    def likeliest_scales(self) -> Scales:
        return list(self._found)[self._evidences.argmax()]

    def likeliest(self) -> tuple[np.ndarray, np.ndarray, float]:
        """At the likeliest scales: a root of the prior, the weights on it, and the variance."""
        conditioned = self._found[scales := self.likeliest_scales]
        index = conditioned.log_evidences.argmax()
        root, values, loads, _ = self._directions(scales)
        amplitude = conditioned.amplitudes[index]
        variance = float(self.likelihood.variance(conditioned.squares[index]))
        weights = loads / (values * amplitude + 1 / amplitude)
        return root * amplitude * variance**0.5, weights / variance**0.5, variance

    def steady_root(self) -> tuple[np.ndarray, float]:
        """`likeliest`'s root before it was turned, which rounding cannot flip, and the variance."""
        turned, _, variance = self.likeliest()
        return turned @ self._directions(self.likeliest_scales)[3].T, variance

    def _completed(self, splines: np.ndarray, scatter: np.ndarray) -> Sample:
        """With the weights and numbers that go with these splines."""
        dictionary = self.likelihood.dictionary
        unexplained = self._target - splines @ self.likelihood.columns("splines").T
        fixed = self._nuisance.conditional(unexplained, scatter)
        about_fit = self._process.about_fit
        every = dictionary.coefficients(len(splines), fit=about_fit, splines=splines)
        every[:, np.concatenate([dictionary.places[name] for name in self._fixed])] = fixed
        plateau = bool(dictionary.solution.kernel.plateau)
        return Sample(every, np.full(len(every), plateau), np.full(len(every), about_fit))
