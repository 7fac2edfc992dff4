"""Diffusion on a periodic plane, with an inhibition that acts from a distance and from the past.

u_t = diffusion·∇²u − ∫∫∫K(t−s, |x−x′|, |y−y′|)·u(s, x′, y′) dx′ dy′ ds
"""


class Inhibition:
    space, boundary, lags = "x, y", "periodic", "t, x, y"
    diffusion = 0.01

    def rhs(self, u, laplacian, K):
        return self.diffusion * laplacian(u) - K(u)
