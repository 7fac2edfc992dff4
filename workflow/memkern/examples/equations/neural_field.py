"""Amari's neural field on a ring: K excites near neighbours, and inhibits distant ones.

u_t = −u + ∫K(|x−y|)·tanh(u(y)) dy
"""

import numpy as np


class NeuralField:
    space, boundary, lags = "x", "periodic", "x"

    def rhs(self, u, K):
        return -u + K(np.tanh(u))
