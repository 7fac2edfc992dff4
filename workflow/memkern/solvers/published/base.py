"""What an equation offers to a fit."""

from typing import Protocol

from torch import Tensor


class Model(Protocol):
    """An equation with its observation points: the kernel's samples -> N predictions.

    It may also offer `condense(samples, tangents, observed)`: the N errors e, then errors (m,) and
    slopes (m, P) that give the same Jᵀe and JᵀJ with fewer rows.
    """

    @property
    def lags(self) -> Tensor:
        """Where the kernel is sampled: (n,) or (n, axes)."""

    def __call__(self, samples: Tensor) -> Tensor:
        """samples: (n,) -> (N,), differentiably."""

    def linearise(self, samples: Tensor, tangents: Tensor) -> tuple[Tensor, Tensor]:
        """Predictions (N,), and their changes (N, P) for P changes of the samples (n, P)."""
