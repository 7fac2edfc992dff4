"""A prior on kernels, once it has met the data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax


@dataclass(frozen=True)
class Sample:
    """Coefficients (draws, ·) in a `Dictionary`, and two masks of the draws."""

    coefficients: np.ndarray
    with_plateau: np.ndarray
    of_family: np.ndarray  # and not free

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        return cls(
            np.vstack([part.coefficients for part in parts]),
            np.concatenate([part.with_plateau for part in parts]),
            np.concatenate([part.of_family for part in parts]),
        )


class Hypothesis(ABC):
    log_evidence: float

    @abstractmethod
    def draw(self, count: int, generator: np.random.Generator) -> Sample: ...


class Mixture(Hypothesis):
    """Hypotheses of equal prior probability, averaged by their evidence."""

    def __init__(self, parts: Sequence[Hypothesis]) -> None:
        self.parts, self._evidences = parts, np.array([part.log_evidence for part in parts])
        self.log_evidence = float(logsumexp(self._evidences) - np.log(len(parts)))

    def draw(self, count: int, generator: np.random.Generator) -> Sample:
        shares, own = allotted(self._evidences, count), generator.spawn(len(self.parts))
        return Sample.joined([self.parts[index].draw(size, own[index]) for index, size in shares])


def stratified(log_weights: np.ndarray, count: int) -> np.ndarray:
    """`count` indices, each as often as its weight says, without sampling noise."""
    return np.searchsorted(np.cumsum(softmax(log_weights)), (np.arange(count) + 0.5) / count)


def allotted(log_weights: np.ndarray, count: int) -> Iterator[tuple[int, int]]:
    """Each index that gets any of `count` draws, and how many."""
    return zip(*np.unique(stratified(log_weights, count), return_counts=True), strict=True)


def student(freedom: float, count: int, generator: np.random.Generator) -> np.ndarray:
    """(count, 1): factors on the noise's deviation, which these degrees of freedom estimated."""
    freedom = max(freedom, 3)
    return np.sqrt(freedom / generator.chisquare(freedom, (count, 1)))
