"""A neural field on a ring, as a user would write it: u_t = diffusion·u_xx − u + K∗tanh(u)."""

from collections.abc import Callable

import numpy as np


class Ring:
    space = lags = "x"
    boundary = "periodic"
    diffusion = 0.001

    def local(self, u: np.ndarray, laplacian: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return self.diffusion * laplacian(u) - u

    def integrand(self, u: np.ndarray) -> np.ndarray:
        return np.tanh(u)
