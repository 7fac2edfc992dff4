"""A published scheme as a model. It also offers torch's gradients, on any device."""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

from memkern.solvers.model import AdjointModel, GradientAndGram, Jacobian, SummingModel, Values


class ObservedScheme(ABC):
    """A scheme with its observation points, on tensors."""

    @property
    @abstractmethod
    def lags(self) -> Tensor:
        """Where the kernel is sampled: (n,) or (n, axes)."""

    @abstractmethod
    def __call__(self, samples: Tensor) -> Tensor:
        """samples: (n,) -> (N,), differentiably."""

    @abstractmethod
    def linearise(self, samples: Tensor, tangents: Tensor) -> tuple[Tensor, Tensor]:
        """Predictions (N,), and their changes (N, P) for P changes of the samples (n, P)."""

    def condense(
        self, samples: Tensor, tangents: Tensor, observed: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The N errors e, then errors (m,) and slopes (m, P) that give the same Jᵀe and JᵀJ."""
        predicted, slopes = self.linearise(samples, tangents)
        errors = predicted - observed
        return errors, errors, slopes


class PublishedModel(SummingModel, AdjointModel):
    """Sums are taken on the scheme's device and in its precision."""

    def __init__(self, scheme: ObservedScheme) -> None:
        self.scheme, self.lags = scheme, _array(scheme.lags)
        self._like = scheme.lags

    def tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self._like)

    @torch.no_grad()
    def predict(self, values: Values) -> np.ndarray:
        return _array(self.scheme(self.tensor(values.kernel)))

    @torch.no_grad()
    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        both = self.scheme.linearise(self.tensor(values.kernel), self.tensor(tangents))
        return Jacobian(_array(both[0]), _array(both[1]))

    @torch.no_grad()
    def squared_error(self, values: Values, observed: np.ndarray) -> float:
        errors = self.scheme(self.tensor(values.kernel)) - self.tensor(observed)
        return float(errors.square().sum())

    @torch.no_grad()
    def gradient_and_gram(
        self, values: Values, tangents: np.ndarray, observed: np.ndarray
    ) -> GradientAndGram:
        given = map(self.tensor, (values.kernel, tangents, observed))
        errors, rows, slopes = self.scheme.condense(*given)
        loss = float(errors.square().sum())
        # NumPy computes only half of a symmetric product.
        gram = _array(slopes).T @ _array(slopes) if slopes.is_cpu else _array(slopes.T @ slopes)
        return GradientAndGram(loss, _array(rows @ slopes), gram)

    @torch.enable_grad()
    def pull_back(self, values: Values, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        samples = self.tensor(values.kernel).requires_grad_()
        predicted = self.scheme(samples)
        errors = predicted.detach() - self.tensor(observed)
        # Given `errors` as its third argument, torch would import SymPy, in every forked job.
        (gradient,) = torch.autograd.grad(predicted @ errors, samples)
        return _array(predicted), _array(gradient)


def _array(values: Tensor) -> np.ndarray:
    return values.detach().cpu().numpy()
