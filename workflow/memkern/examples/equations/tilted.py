"""Two phases that separate on a periodic plane, with an exchange along fibres at any angle.

u_t = diffusion·∇²u + u − u³ + ∫K(x−y)·(u(y) − u(x)) dy

K(x, y) differs from K(x, −y), so the lags need their signs.
"""


class Tilted:
    space, boundary, lags = "x, y", "periodic", "x, y"
    signed = True
    diffusion = 0.01

    def rhs(self, u, laplacian, K):
        return self.diffusion * laplacian(u) + u - u**3 + K(u) - u * K(1)
