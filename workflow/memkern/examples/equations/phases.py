"""Two phases that separate on a ring, with an exchange over a distance.

u_t = diffusion·u_xx + u − u³ + ∫K(|x−y|)·(u(y) − u(x)) dy
"""


class Phases:
    space, boundary, lags = "x", "periodic", "x"
    diffusion = 0.01

    def rhs(self, u, laplacian, K):
        return self.diffusion * laplacian(u) + u - u**3 + K(u) - u * K(1)
