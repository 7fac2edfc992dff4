"""The surrogate of a model in two lags for which even one Jacobian a round would cost too much.

The Jacobian is taken once, at a rough pilot kernel, for the kernel's values on a few graded nodes.
The loss is then expanded with that Gram matrix, around its exact value and adjoint gradient.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.inference.relinearising import TrustRegionSurrogate
from memkern.solvers.model import AdjointModel, GradientAndGram, Jacobian, SummingModel, Values

STENCIL = 6


@dataclass(frozen=True)
class Expansion:
    """The loss r·r around one kernel: its `values` on the nodes (n,), and Jᵀr and JᵀJ for them."""

    values: np.ndarray
    loss: float
    gradient: np.ndarray
    gram: np.ndarray

    def at(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss and Jᵀr for other values."""
        change = values - self.values
        gradient = self.gradient + self.gram @ change
        return self.loss + float(change @ (self.gradient + gradient)), gradient

    def along(self, values: np.ndarray, tangents: np.ndarray) -> GradientAndGram:
        loss, gradient = self.at(values)
        return GradientAndGram(loss, gradient @ tangents, tangents.T @ (self.gram @ tangents))

    def freed_of(self, shapes: np.ndarray) -> "Expansion":
        """For a kernel to which any mix of these shapes (n, S) is added, as suits it best."""
        seen, pull = self.gram @ shapes, self.gradient @ shapes
        inverse = np.linalg.pinv(shapes.T @ seen, hermitian=True)
        loss, follow = self.loss - float(pull @ inverse @ pull), seen @ inverse
        return Expansion(
            self.values, loss, self.gradient - follow @ pull, self.gram - follow @ seen.T
        )


@dataclass(frozen=True)
class NodeBasis:
    """A kernel on a grid of lags, given by its values on graded nodes of that grid."""

    indices: np.ndarray  # (nodes,): their places among the flattened lags
    factors: tuple[np.ndarray, np.ndarray]  # for each axis: (lags, nodes)

    @classmethod
    def graded(cls, sizes: Sequence[int], nodes: int = 14) -> "NodeBasis":
        """For a grid of `sizes` even lags from 0, with up to `nodes` on each axis."""
        x, y = (_graded_places(size, nodes) for size in sizes)
        return cls((x[:, None] * sizes[1] + y).ravel(), (_interpolation(x), _interpolation(y)))

    def matrix(self) -> np.ndarray:
        """Values on the nodes -> values on all lags: (lags, nodes)."""
        return np.kron(*self.factors)

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient for the values on all lags -> the gradient for those on the nodes."""
        x, y = self.factors
        return (x.T @ gradient.reshape(len(x), len(y)) @ y).ravel()


@dataclass(frozen=True, eq=False)
class ExpandedModel(TrustRegionSurrogate, SummingModel):
    """The `exact` model of a kernel on the nodes, whose sums for `observed` need no solve.

    `predicted` is the solution at `samples`, around which it is expanded.
    """

    exact: AdjointModel
    observed: np.ndarray
    basis: NodeBasis
    expansion: Expansion
    samples: np.ndarray
    predicted: np.ndarray

    @classmethod
    def at(
        cls,
        samples: np.ndarray,
        exact: AdjointModel,
        observed: np.ndarray,
        basis: NodeBasis,
        gram: np.ndarray,
    ) -> "ExpandedModel":
        predicted, gradient = exact.pull_back(Values(samples), observed)
        with np.errstate(all="ignore"):  # the solve may have blown up
            loss = float(np.square(predicted - observed).sum())
        expansion = Expansion(samples[basis.indices], loss, basis.pull_back(gradient), gram)
        return cls(exact, observed, basis, expansion, samples, predicted)

    @cached_property
    def lags(self) -> np.ndarray:  # type: ignore[override]
        return self.exact.lags[self.basis.indices]

    def towards(self, values: Values) -> tuple["ExpandedModel", bool]:
        gram = self.expansion.gram
        return self.at(values.kernel, self.exact, self.observed, self.basis, gram), False

    def stiffened(self, factor: float) -> "ExpandedModel":
        return replace(self, expansion=replace(self.expansion, gram=factor * self.expansion.gram))

    def squared_error(self, values: Values, observed: np.ndarray) -> float:
        return self.expansion.at(values.kernel)[0]

    def gradient_and_gram(
        self, values: Values, tangents: np.ndarray, observed: np.ndarray
    ) -> GradientAndGram:
        return self.expansion.along(values.kernel, tangents)

    def predict(self, values: Values) -> np.ndarray:
        return self.exact.predict(Values(self.basis.matrix() @ values.kernel))

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        matrix = self.basis.matrix()
        return self.exact.linearise(Values(matrix @ values.kernel), matrix @ tangents)


def _graded_places(size: int, nodes: int) -> np.ndarray:
    """Whole numbers from 0 to size − 1, single steps apart at first and then ever wider."""
    count = min(nodes, size)
    return np.arange(count) + ((size - count) * np.linspace(0, 1, count) ** 3.5).astype(int)


def _interpolation(places: np.ndarray) -> np.ndarray:
    """Local polynomials in √lag, in which a cusp at 0 is smooth: (lags, nodes).

    Lag 0 stands for itself alone, so that a kernel's value there cannot bend its neighbours.
    """
    matrix = np.zeros((places[-1] + 1, len(places)))
    matrix[0, 0] = 1
    width = min(STENCIL, len(places) - 1)
    for lag in range(1, len(matrix)):
        first = np.clip(np.searchsorted(places, lag) - width // 2, 1, len(places) - width)
        offsets = np.sqrt(places[first : first + width]) - np.sqrt(lag)
        matrix[lag, first : first + width] = np.linalg.inv(np.vander(offsets))[-1]
    return matrix
