"""Two phases that separate on a periodic plane, with an exchange that depends on distance alone.

u_t = diffusion·∇²u + u − u³ + ∫K(|x−y|)·(u(y) − u(x)) dy
"""


class Isotropic:
    space, boundary, lags = "x, y", "periodic", "r"
    diffusion = 0.01

    def rhs(self, u, laplacian, K):
        return self.diffusion * laplacian(u) + u - u**3 + K(u) - u * K(1)
