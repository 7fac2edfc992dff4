"""A Tikhonov penalty on a kernel's weights, and its strength from the data alone."""

from dataclasses import dataclass

import numpy as np
import torch

# The strengths that are compared, relative to the curvature of the misfit.
RELATIVE_STRENGTHS = torch.logspace(-14, 2, 65, dtype=torch.float64)
# A quadratic model is believed until it promises this share of the present loss.
BELIEVED_SHARE = 1e-3


@dataclass(frozen=True)
class Tikhonov:
    """strength · |matrix · weights|², as a `Penalty`."""

    matrix: np.ndarray
    strength: float

    def residuals(self, kernel):
        return self.strength**0.5 * (self.matrix @ kernel.weights)

    def linearise(self, kernel):
        return self.residuals(kernel), self.strength**0.5 * self.matrix


def likeliest_penalty(matrix, weights, quadratic, observations):
    """The penalty of greatest restricted likelihood (REML).

    `quadratic` is the mean squared misfit at `weights`, with its Jᵀr and JᵀJ. The size of the
    noise is unknown, and profiled out.
    """
    given, misfit = matrix, quadratic.loss
    matrix, weights, gradient, gram = map(
        torch.tensor, (matrix, weights, quadratic.gradient, quadratic.gram)
    )
    roughness = matrix.T @ matrix
    rank = int(torch.linalg.matrix_rank(matrix))
    strengths = RELATIVE_STRENGTHS * gram.trace() / roughness.trace()
    factors, failed = torch.linalg.cholesky_ex(gram + strengths[:, None, None] * roughness)
    pulls = gradient + strengths[:, None] * (roughness @ weights)
    gains = torch.linalg.solve_triangular(factors, pulls[..., None], upper=False).square()
    losses = misfit + strengths * (matrix @ weights).square().sum() - gains.sum(dim=(1, 2))
    scores = (
        (observations - len(weights) + rank) * losses.clamp(min=BELIEVED_SHARE * misfit).log()
        + 2 * factors.diagonal(dim1=1, dim2=2).log().sum(dim=1)
        - rank * strengths.log()
    )
    return Tikhonov(given, float(strengths[scores.masked_fill(failed > 0, torch.inf).argmin()]))
